package assoc_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var fuzzTrace = flag.Bool("steps", false, "print every step of a fuzz input")

// fuzzScript is a fuzzer's input. It reads as zeros once it has run out.
type fuzzScript []byte

func (s *fuzzScript) byte() (b byte) {
	if len(*s) > 0 {
		b, *s = (*s)[0], (*s)[1:]
	}
	return b
}

func (s *fuzzScript) below(n int) int { return int(s.byte()) % n }

// oneIn is false for a zero.
func (s *fuzzScript) oneIn(n int) bool { return s.below(n) == n-1 }

func (s *fuzzScript) bytes(n int) []byte {
	b := make([]byte, n)
	*s = (*s)[copy(b, *s):]
	return b
}

func fuzzPick[T any](s *fuzzScript, choices ...T) T { return choices[s.below(len(choices))] }

// offset is mostly small, and otherwise near where some sum wraps.
func (s *fuzzScript) offset() int {
	switch b := int(s.byte()); {
	case b < 96:
		return 0
	case b < 208:
		return b%8 + 1
	case b < 232:
		return -b%4 - 1
	case b < 240:
		return int(s.byte())
	}
	return fuzzPick(s, 1<<15, 1<<16, 1<<29, 1<<30, -1<<31, -1<<15) + s.below(5) - 2
}

// FuzzAssociation takes two engines to some state, and then plays their users,
// their clock and a network that knows their secrets.
func FuzzAssociation(f *testing.F) {
	// Any bytes are a script that does something, so random ones make good seeds.
	random := rand.NewChaCha8([32]byte{})
	for i := range 280 {
		script := make([]byte, 400)
		_, _ = random.Read(script) // never fails
		f.Add(uint16(random.Uint64()), uint8(i), script)
	}
	f.Fuzz(func(t *testing.T, settings uint16, opening uint8, input []byte) {
		w := newFuzzWorld(t, fuzzSettings(settings))
		w.open(opening)
		script := fuzzScript(input)
		for steps := 0; len(script) > 0 && steps < 500; steps++ {
			w.step(&script)
		}
		w.fallSilent()
	})
}

// FuzzListener offers a listener any chunks. If it answers with a cookie, that
// must open an association, whatever is bundled with it.
func FuzzListener(f *testing.F) {
	random := rand.NewChaCha8([32]byte{1})
	for i := range 100 {
		script := make(fuzzScript, 100)
		_, _ = random.Read(script) // never fails
		first := wire.NewWriter(make([]byte, 1<<16), wire.MaxChunks)
		first.Init(wire.TypeInit, wire.InitHeader{Tag: 1, Window: 5000, OutStreams: 3, InStreams: 3}, script.offerParams(0))
		f.Add(uint16(random.Uint64()), uint8(i), []byte(first.Chunks()), []byte(script))
	}
	for _, kind := range []wire.ChunkType{wire.TypeAbort, wire.TypeShutdownAck, wire.TypeError, wire.TypeCookieEcho, wire.TypeCookieAck, wire.TypePad} {
		f.Add(uint16(0), uint8(0), []byte{byte(kind), 0, 0, 8, 0, byte(wire.CauseStaleCookie), 0, 4}, []byte{})
	}
	f.Fuzz(func(t *testing.T, settings uint16, source uint8, first, bundled []byte) {
		if len(first) == 0 || len(first) > wire.MaxChunks {
			return
		}
		w := newFuzzWorld(t, fuzzSettings(settings))
		listener, from := w.ends[1], fuzzAddrs[0][int(source)%len(fuzzAddrs[0])]
		packet := fuzzPacket{from: from, to: listener.addrLike(from), chunks: first}
		if wire.ChunkType(first[0]) != wire.TypeInit {
			packet.tag = 1
		}
		listener.receive(packet)
		if listener.a != nil || len(listener.sent) > 1 {
			t.Fatalf("one packet drew %d, and made the association %v", len(listener.sent), listener.a)
		}
		if listener.cookie == nil {
			return
		}
		echo := wire.NewWriter(make([]byte, 1<<16), wire.MaxChunks)
		echo.Chunk(wire.TypeCookieEcho, 0, listener.cookie)
		packet.tag, packet.chunks = listener.cookieTag, slices.Concat(echo.Chunks(), wire.Chunks(bundled))
		listener.receive(packet)
		if p, ok := listener.parse(packet); listener.a != nil {
			listener.write(3000, tx.Envelope{})
		} else if ok && p.Opens() && listener.host.Stats.AuthFailures.Load() == 0 {
			t.Fatal("the listener refused its own cookie")
		}
		w.fallSilent()
	})
}
