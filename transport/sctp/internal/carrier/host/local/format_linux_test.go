package local

import (
	"bytes"
	"testing"

	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Processes of other releases depend on these bytes.
func TestFormatIsVersion1(t *testing.T) {
	want.Equal(t, "the name", nameOf(end("[::1]:7")), "@netsctp/1/[::1]:7")
	const mapped = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff"
	offer := greeting{kindOffer, Pair{end("127.0.0.1:258"), end("127.0.0.5:7")}, token([]byte("0123456789abcdef"))}
	want.Bytes(t, offer.encode(), []byte("O"+mapped+"\x7f\x00\x00\x01\x01\x02"+mapped+"\x7f\x00\x00\x05\x00\x070123456789abcdef"))
	packets, ok := frame("\x00\x0d\x03\x01\x02\x00\x07tag_sum_x").unpack(nil, offer.Pair, 1)
	want.Equal(t, "well formed", ok, true)
	want.Equal(t, "marked", packets[0].Marked, true)
	want.Bytes(t, packets[0].Chunks, []byte("x"))
}

func FuzzLocalMessage(f *testing.F) {
	pair := Pair{alice, bob}
	f.Add(greeting{kind: kindQuery, Pair: pair}.encode())
	f.Add([]byte(append(frameOf(pair, wire.TypeData, "a"), frameOf(pair, wire.TypeInit, "b")...)))
	f.Fuzz(func(t *testing.T, message []byte) {
		g, ok := parseGreeting(message)
		if ok && !bytes.Equal(g.encode(), message) {
			t.Errorf("%x was read as %+v", message, g)
		}
		frame(bytes.Clone(message)).mark()
		packets, ok := frame(message).unpack(nil, pair, 1)
		size, starts := 0, false
		for _, p := range packets {
			want.Equal(t, "the ports", [2]uint16{p.Header.SourcePort(), p.Header.DestinationPort()}, [2]uint16{alice.Port(), bob.Port()})
			size += prefixSize + wire.HeaderSize + len(p.Chunks)
			starts = starts || bytes.HasPrefix(p.Chunks, []byte{byte(wire.TypeInit)}) || bytes.HasPrefix(p.Chunks, []byte{byte(wire.TypeInitAck)})
		}
		want.Equal(t, "well formed", ok, size == len(message))
		if got := frame(message).startsHandshake(); ok {
			want.Equal(t, "starts a handshake", got, starts)
		}
	})
}
