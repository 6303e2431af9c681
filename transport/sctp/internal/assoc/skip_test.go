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

func TestCumulativeTSNExampleOfRFC3758(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		for _, tsn := range span(1, 102) {
			p.sendsEach(data(tsn))
		}
		p.userReadsAll()
		p.sendsEach(data(104), data(105), data(107))
		p.sends(forward(103, skip(0, 102)))
		p.want("the point goes to 103 and on to 105 (3.6)", sack(105, gap(2, 2)))
		p.wantRead("107 still waits for 106", "104", "105")
		p.sends(data(103))
		p.want("a skipped chunk that comes late is a duplicate", sack(105, gap(2, 2), duplicate(103)))
		p.wantRead("and is dropped")
	})
}

func TestOutOfDateForwardTSNIsOnlyAcknowledged(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(data(1), data(2))
	for _, tsn := range []int{2, 0, 2 + math.MinInt32} {
		p.sends(forwardTSN(tsn, skip(0, 50)))
		p.want("RFC 3758 3.6", sack(2))
	}
	p.sendsEach(data(3))
	p.wantRead("the stream has not moved", "1", "2", "3")
}

func TestSkipFreesStrandedMessagesInOrder(t *testing.T) {
	permutations([]chunk{data(2), data(4), data(5), data(7)}, func(order []chunk) {
		p := newPeer(t, bothRFC3758).established()
		p.sendsEach(order...)
		p.sendsEach(forwardTSN(6, skip(0, 5)))
		p.wantRead("RFC 3758 3.6", "2", "4", "5", "7")
		p.wantReceiverEmpty("nothing is stranded")
	})
}

func TestSkipLeavesOtherStreamsInOrder(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(data(3).on(1, 1), data(4).on(0, 1), forwardTSN(1, skip(0, 0)))
	p.wantRead("stream 0 does not wait for TSN 2", "4")
	p.sendsEach(data(2).on(1, 0))
	p.wantRead("stream 1 does", "2", "3")
}

func TestSkipsAcrossTheWrapOfSequenceNumbers(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		for tsn := 30_000; tsn < 200_000; tsn += 30_000 {
			p.sendsEach(forward(tsn-1, skip(0, uint16(tsn-2))), data(tsn))
			_, info := p.userReads(100)
			equal(p, "the number shows the jump (draft 4.4.3)", info.SSN, wire.SSN(tsn-1))
		}
	})
}

func TestOddSkipEntriesDoNoHarm(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(data(1), forwardTSN(3, skip(16, 0), skip(65535, 9), skip(0, 2), skip(0, 1), skip(0, 0)).with(0xff), data(4))
	p.wantRead("flags, unknown streams and old numbers are ignored", "1", "4")
}

func TestMalformedForwardTSNHasNoEffect(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	for _, length := range []int{4, 7, 9, 10} {
		p.sends(cutTo(forwardTSN(5, skip(0, 4)), length))
	}
	p.sendsTagged(p.local.tag+1, forwardTSN(5))
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 4)
	p.wantWorking("the cumulative TSN has not moved")
}

func TestLeftoverFragmentsAreFreed(t *testing.T) {
	parts := data(1).with(wire.FlagUnordered).sized(4000).fragments(1000)
	for arrived := range 1<<len(parts) - 1 {
		inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
			for i, part := range parts {
				if arrived>>i&1 == 1 {
					p.sendsEach(part)
				}
			}
			equal(p, "the window is full again", p.sendsEach(forward(4)).window(), smallBuffer)
			p.wantRead("no part is delivered (RFC 3758 3.6)")
			p.wantReceiverEmpty("the fragments are freed")
		}, receiveBuffer(smallBuffer))
	}
}

func TestMessageBeyondTheSkipIsStillCompleted(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		parts := data(2).carrying([]byte("abc")).fragments(1)
		p.sendsEach(parts[0], parts[2], forward(1, skip(0, 0)), parts[1])
		p.wantRead("it misses nothing before the point (RFC 3758 3.6)", "abc")
	})
}

func TestSkipInterruptsAPartialDelivery(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.sendsEach(data(1).sized(10_000).fragments(1000)[:6]...)
		start, info := p.userReads(largeBuffer)
		p.wantBytes("the start", start, pattern(6000))
		equal(p, "the message has ended", info.End, false)
		p.takePackets()
		p.sendsEach(data(11).on(1, 0), data(12).on(0, 1))
		p.wantRead("other messages wait for the end")

		p.sendsEach(forward(10, skip(0, 0)))
		rest, info := p.userReads(largeBuffer)
		equal(p, "the user is told (RFC 3758 3.6)", info.Interrupted && len(rest) == 0, true)
		p.wantRead("the others follow", "11", "12")
		p.wantReceiverEmpty("nothing is held")
	}, receiveBuffer(smallBuffer))
}

func TestSkipIsTakenWithAFullBuffer(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		equal(p, "the window", p.sendsEach(kilobytes(2, 9)...).window(), 0)
		p.sendsEach(forward(1, skip(0, 0)))
		_, messages := p.userReadsAll()
		equal(p, "messages freed", messages, 8)
		equal(p, "the window reopens", p.lastWindow(0) >= smallBuffer/2, true)
	}, receiveBuffer(smallBuffer))
}

func TestSkipIsTakenWhileShuttingDown(t *testing.T) {
	p := newPeer(t, bothRFC3758).in(assoc.ShutdownSent)
	p.sends(data(2), forwardTSN(1, skip(0, 0)))
	p.wantAll("it is answered like DATA (RFC 9260 9.2)", shutdown(2), sack(2))
	p.wantRead("the message is freed", "2")
}

// A sender that gives its unsent tail no TSN leaves no hole, so its FORWARD TSN
// is out of date when it comes.
func TestStreamGoesOnAfterAMessageThatWasCutShort(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.sendsEach(data(1).sized(300).fragments(100)[:2]...)
		p.sendsEach(forward(2, skip(0, 0)), data(3).on(0, 1), data(4).on(0, 2))
		p.wantRead("a message that was dropped is not waited for", "3", "4")
		p.wantReceiverEmpty("nothing is held")
	})
}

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

func TestSkipOfAMessageThatWasCutShortInterruptsItsDelivery(t *testing.T) {
	p := newPeer(t, bothRFC3758, receiveBuffer(smallBuffer)).established()
	p.sendsEach(data(1).sized(10_000).fragments(1000)[:6]...)
	p.userReads(largeBuffer)
	p.takePackets()
	p.sendsEach(forwardTSN(6, skip(0, 0)))
	_, info := p.userReads(largeBuffer)
	equal(p, "the user is told (RFC 3758 3.6)", info.Interrupted, true)
}
