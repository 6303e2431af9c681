package assoc_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// fragmentSize is large enough for a few chunks to fill a small buffer.
const fragmentSize = 900

// erraticSender sends chunks near the cumulative TSN that need not fit together.
// Each payload repeats the chunk's TSN and flags, so a reader can check the joints.
type erraticSender struct {
	*peer
	random     *rand.Rand
	cumulative int

	reading bool // a message has begun
	lastTSN uint32
}

func (s *erraticSender) nextChunk() chunk {
	r := s.random
	stream, ssn := uint16(r.IntN(2)), uint16(r.IntN(4))
	switch r.IntN(100) {
	case 0:
		return forwardTSN(s.cumulative+math.MaxInt32-r.IntN(12), skip(stream, uint16(r.Uint32())))
	case 1, 2, 3, 4, 5, 6:
		return forwardTSN(s.cumulative+r.IntN(6), skip(stream, ssn))
	case 7:
		stream = 16
	}
	tsn, flags := s.cumulative+1+r.IntN(1+r.IntN(12)), wire.Flags(0)
	for _, flag := range []wire.Flags{wire.FlagBegin, wire.FlagEnd, wire.FlagUnordered} {
		if r.IntN(3) == 0 {
			flags |= flag
		}
	}
	if flags&(wire.FlagBegin|wire.FlagEnd) != wire.FlagBegin|wire.FlagEnd && r.IntN(4) > 0 {
		stream, flags = 0, flags|wire.FlagUnordered // so that long runs form too
	}
	payload := bytes.Repeat(append(u32(uint32(tsn)), byte(flags)), fragmentSize/5)
	return data(tsn).on(stream, ssn).without(0xff).with(flags | wire.FlagImmediate).carrying(payload)
}

// readsAll returns the number of messages that ended.
func (s *erraticSender) readsAll() (messages int) {
	for s.a.Receiver().Readable() {
		b, info := s.userReads(fragmentSize)
		if info.Interrupted {
			equal(s.peer, "only a message that has begun is interrupted", s.reading, true)
			s.reading = false
			continue
		}
		tsn, flags := be.Uint32(b), wire.Flags(b[4])
		equal(s.peer, "a message starts with its first fragment", flags&wire.FlagBegin != 0, !s.reading)
		equal(s.peer, "and ends with its last", flags&wire.FlagEnd != 0, info.End)
		equal(s.peer, "and lacks none", !s.reading || tsn == s.lastTSN+1, true)
		s.reading, s.lastTSN = !info.End, tsn
		if info.End {
			messages++
		}
	}
	return messages
}

func TestErraticSkipsNeverYieldABrokenMessage(t *testing.T) {
	for name, dialect := range map[string]option{"rfc3758": bothRFC3758, "draft": bothDraft} {
		messages := 0
		for seed := range uint64(150) {
			t.Run(fmt.Sprint(name, seed), func(t *testing.T) {
				p := newPeer(t, dialect, receiveBuffer(4096)).established()
				s := erraticSender{peer: p, random: rand.New(rand.NewPCG(3758, seed))}
				for step := 0; step < 300 && p.state() == assoc.Established; step++ {
					p.sends(s.nextChunk())
					if s.random.IntN(4) == 0 {
						messages += s.readsAll()
					}
					for _, c := range p.takeChunks() {
						if c.is(wire.TypeSack) {
							s.cumulative = c.tsn()
						}
					}
					equal(p, "the accounts", p.a.Receiver().Audit(), nil)
					within(p, "bytes held for the user", p.a.Receiver().Unread(), 0, 3*p.cfg.ReceiveBuffer)
				}
			})
		}
		if messages == 0 {
			t.Errorf("%s: no message was ever delivered", name)
		}
	}
}
