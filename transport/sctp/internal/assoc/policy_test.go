package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestNothingIsAbandonedOnACleanLink(t *testing.T) {
	inEachDialect(t, func(p *peer, _ func(int, ...skipped) chunk) {
		p.userSends(20, messageOf(3*fullPayload).retransmits(0))
		for tsn := 1; tsn <= 60; {
			sent := p.takeChunks()
			for _, c := range sent {
				equal(p, "each chunk goes once, with no FORWARD TSN", c.String(), data(tsn).String())
				tsn++
			}
			within(p, "chunks in a round trip", len(sent), 1, 60)
			p.wait(roundTrip)
			p.sends(sack(tsn - 1))
		}
		p.wantAbandoned("nothing was lost", 0)
		p.wantSenderEmpty("all is acknowledged")
	})
}

func TestRetransmissionLimitIsUsedUpExactly(t *testing.T) {
	for _, limit := range []int{0, 1, 3} {
		inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
			p.userSends(1, message{size: 100, ppid: 60}.on(2).retransmits(int64(limit)))
			p.wantData("the first transmission", 1)
			p.wantRepeated("draft 4.2 B2", limit, data(1))
			p.after(backedOff(limit)).want("RFC 7496 3.1", forward(1, skip(2, 0)))

			envelope := tx.Envelope{Stream: 2, PPID: 60, Policy: tx.Policy{Kind: tx.Retransmits, Value: int64(limit)}}
			equal(p, "the event", p.wantAbandoned("one event", 1)[0], tx.Abandoned{Envelope: envelope, Size: 100, Sent: true})
			equal(p, "the association's counters", p.a.Sender().Abandons(), tx.AbandonCounts{Sent: 1})
			equal(p, "the stream's", p.a.Sender().StreamAbandons(2), tx.AbandonCounts{Sent: 1})
			equal(p, "another stream's", p.a.Sender().StreamAbandons(3), tx.AbandonCounts{})
			p.wantCount("abandoned messages", &p.host.Stats.AbandonedMessages, 1)
		})
	}
}

func TestFastRetransmissionCountsTowardsTheLimit(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(4, messageOf(100).retransmits(1))
	p.wantData("the first transmission", 1, 2, 3, 4)
	for last := range uint16(3) {
		p.sends(sack(0, gap(2, 2+last)))
	}
	p.wantData("the one retransmission", 1)
	p.after(rto).want("RFC 7496 3.1", forwardTSN(1, skip(0, 0)))
}

func TestRefusedWindowProbeIsNoRetransmission(t *testing.T) {
	p := newPeer(t, bothRFC3758).established().hasInFlight(1, 100)
	p.sends(sack(1).offering(0))
	p.userSends(1, oneShot)
	for range 3 {
		p.waitForOutput()
		p.wantData("a probe (RFC 9260 6.1 A)", 2)
		p.sends(sack(1).offering(0))
	}
	p.sends(sack(1))
	p.wantData("the window has opened", 2)
	p.waitForOutput()
	p.want("that transmission was the real one", forwardTSN(2, skip(0, 1)))
}

func TestLifetimeEndsBetweenTransmissions(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSends(1, messageOf(100).lasts(2*rto))
		p.wantData("the first transmission", 1)
		p.after(rto).wantData("it is reliable while it lives (RFC 3758 4.1 TR2)", 1)
		p.after(2*rto).want("TR4", forward(1, skip(0, 0)))
	})
}

func TestMessageThatExpiresUnsentLeavesNoTrace(t *testing.T) {
	p := newPeer(t, bothRFC3758).established().hasInFlight(3, fullPayload)
	p.userSendsTogether(messageOf(100).lasts(roundTrip), messageOf(200), messageOf(300).lasts(roundTrip))
	p.wait(roundTrip + 1)
	p.sends(sack(3))
	next := p.wantData("no TSN and no FORWARD TSN (RFC 3758 4.1 TR3)", 4)[0]
	equal(p, "the size", len(next.payload()), 200)
	equal(p, "no sequence number was used either", next.ssn(), 3)
	equal(p, "sent", p.wantAbandoned("TR3", 2)[0].Sent, false)
	equal(p, "the counters", p.a.Sender().StreamAbandons(0), tx.AbandonCounts{Unsent: 2})
	p.sends(sack(4))
	p.wantSenderEmpty("the buffer is free")
}

func TestShutdownGoesOnWhenTheLastMessageExpires(t *testing.T) {
	p := newPeer(t, bothRFC3758).established().hasInFlight(1, 100)
	p.sends(sack(1).offering(0))
	p.userSends(1, messageOf(100).lasts(time.Millisecond))
	p.userShutsDown()
	p.waitForOutput()
	p.want("nothing is left to send", shutdown(0))
}

func TestFragmentsAreAbandonedTogether(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSends(1, messageOf(3*fullPayload).retransmits(0))
		p.wantData("three fragments", 1, 2, 3)
		p.sends(sack(0, gap(2, 3)))
		p.after(rto).want("RFC 3758 3.5 A3", forward(3, skip(0, 0)))
		p.wantAbandoned("one message", 1)
	})
}

func TestUnsentTailGoesWithItsMessage(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.userSendsTogether(messageOf(10*fullPayload).lasts(roundTrip), messageOf(100))
		p.wantData("the initial window", 1, 2, 3)
		p.wait(roundTrip + 1)
		p.sends(sack(3))
		next := p.want("the skip is news even to a peer that has all that left", forward(4, skip(0, 0)), data(5)).chunks[1]
		equal(p, "the next message begins", next.flags()&wire.FlagBegin, wire.FlagBegin)
		equal(p, "its sequence number", next.ssn(), 1)
		equal(p, "the size in the event", p.wantAbandoned("one message", 1)[0].Size, 10*fullPayload)
		p.sends(sack(5))
		p.wantSenderEmpty("the tail is freed")
	})
}

// withFullBuffer has three chunks in flight and the given messages unsent.
func withFullBuffer(t *testing.T, inFlight message, unsent []message, options ...option) *peer {
	t.Helper()
	p := newPeer(t, options...).established()
	p.userSends(3, inFlight)
	p.wantData("the initial window", 1, 2, 3)
	p.userSendsTogether(unsent...)
	p.a.SetSendBuffer(p.a.Sender().Buffered())
	return p
}

func TestPriorityEvictsTheLeastImportantUnsentMessage(t *testing.T) {
	m := messageOf(1000)
	p := withFullBuffer(t, messageOf(fullPayload).priority(9),
		[]message{m.on(1).priority(1), m.on(2).priority(5), m.on(3).priority(5), m.on(4)}, bothRFC3758)
	equal(p, "an equal priority waits (RFC 7496 3.2)", p.write(m.priority(5)), assoc.BufferFull)
	for i, c := range []struct {
		written message
		evicted uint16
	}{{m.priority(0), 2}, {m.retransmits(0), 3}, {m, 1}, {m, 0}} {
		equal(p, "a more important message is taken", p.write(c.written), assoc.NoRefusal)
		equal(p, "the stream of the one that made room", p.wantAbandoned("one is enough", 1)[0].Stream, c.evicted)
		equal(p, "the counters", p.a.Sender().Abandons(), tx.AbandonCounts{Unsent: uint64(i + 1)})
	}
	equal(p, "what has left is not evicted", p.write(m), assoc.BufferFull)
	p.after(rto).wantData("and is retransmitted", 1)
}

func TestPriorityEvictsNothingWhereItIsNotHonoured(t *testing.T) {
	for name, support := range map[string]option{"no support": offers(assoc.RFC3758), "unannounced stream": bothDraft} {
		t.Run(name, func(t *testing.T) {
			p := withFullBuffer(t, messageOf(fullPayload), []message{reliableMessage.priority(9)}, support)
			equal(p, "the write waits", p.write(reliableMessage), assoc.BufferFull)
			p.sends(sack(3))
			p.wantData("the message is sent", 4)
		})
	}
}

func TestIgnoredAbandonmentsAreBoundedAndCrowdNothingOut(t *testing.T) {
	const kept, surplus = 4096, 100
	p := newPeer(t, bothRFC3758).established().hasInFlight(3, fullPayload)
	p.sends(errorChunk(justCode(wire.CauseOutOfResource)))
	p.userSends(kept+surplus, messageOf(1).lasts(1))
	p.wait(roundTrip)
	p.sends(sack(3))
	first, _ := p.a.NextEvent()
	equal(p, "the first event", first.Kind, assoc.PeerError)
	p.wantAbandoned("the newest are kept", kept)
	equal(p, "dropped events", p.a.DroppedEvents(), surplus)
}

func TestMessageMayLeaveAtTheVeryEndOfItsLifetime(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.userSends(1, messageOf(100).lasts(rto))
	p.wantData("the first transmission", 1)
	p.after(rto).wantData("it has not yet outlived its time (RFC 3758 4.1 TR4)", 1)
}

func TestUnreliableMessageHasNoLessClaimToTheWindow(t *testing.T) {
	inEachDialect(t, func(p *peer, _ func(int, ...skipped) chunk) {
		unreliable, reliable := messageOf(fullPayload).retransmits(0), messageOf(fullPayload).on(reliableStream)
		p.userSendsTogether(unreliable, reliable, unreliable, reliable, unreliable)
		for i, c := range p.wantData("one TSN space and one window (draft 3)", 1, 2, 3) {
			equal(p, "the order of writing", c.stream(), uint16(i%2*reliableStream))
		}
	})
}

func TestWindowProbeThatWasNotRefusedCountsAsATransmission(t *testing.T) {
	inEachDialect(t, func(p *peer, forward func(int, ...skipped) chunk) {
		p.hasInFlight(1, 100).sends(sack(1).offering(0))
		p.userSends(1, oneShot)
		p.waitForOutput()
		p.wantData("a probe, which is lost", 2)
		p.sends(sack(1))
		p.waitForOutput()
		p.want("it may not be sent again (draft 4.2 B3)", forward(2, skip(0, 1)))
	})
}
