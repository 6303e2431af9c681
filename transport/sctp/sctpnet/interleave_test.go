package sctpnet_test

import (
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const interleavedSize = 100_000

// interleaved has a message that is far larger than the receive buffer on its way
// on each of three streams. It returns the reader.
func interleaved(t *testing.T, l *testnet.Link) *sctpnet.Conn {
	t.Helper()
	client, server := l.Associate(testnet.Both(sctp.Config{Interleave: true, ReceiveBuffer: 8 << 10}))
	for stream := range 3 {
		_, err := client.WriteMsg(testnet.Payload(stream, interleavedSize), sctp.SendInfo{Stream: uint16(stream), Unordered: stream == 1})
		want.NoError(t, err)
	}
	return server
}

// wantInterleavedRest reads until all three messages have ended, and returns how
// often the stream changed.
func wantInterleavedRest(t *testing.T, c *sctpnet.Conn, got [3][]byte) (changes int) {
	t.Helper()
	buf := make([]byte, 3000)
	for ended, last := 0, uint16(0); ended < len(got); {
		n, info, err := c.ReadMsg(buf)
		want.NoError(t, err)
		if got[info.Stream] = append(got[info.Stream], buf[:n]...); info.End {
			want.Bytes(t, got[info.Stream], testnet.Payload(int(info.Stream), interleavedSize))
			ended++
		}
		if info.Stream != last {
			last = info.Stream
			changes++
		}
	}
	return changes
}

func TestPiecesOfInterleavedMessagesAlternate(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		want.Between(t, "changes of stream", wantInterleavedRest(t, interleaved(t, l), [3][]byte{}), 20, 1000)
	})
}

func TestReadWholeMsgGathersInterleavedMessages(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		server := interleaved(t, l)
		var seen [3]bool
		for range seen {
			message, info, err := server.ReadWholeMsg(interleavedSize)
			want.NoError(t, err)
			want.Bytes(t, message, testnet.Payload(int(info.Stream), interleavedSize))
			seen[info.Stream] = true
		}
		want.Elements(t, "streams read", seen[:], true, true, true)
	})
}

func TestReadMsgGoesOnAfterATooLargeInterleavedMessage(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		server := interleaved(t, l)
		start, info, err := server.ReadWholeMsg(interleavedSize / 2)
		want.Is(t, err, sctp.ErrMessageTooLarge)
		var got [3][]byte
		got[info.Stream] = start
		wantInterleavedRest(t, server, got)
	})
}
