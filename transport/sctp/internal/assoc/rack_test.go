package assoc_test

import (
	"testing"
	"time"
)

const (
	pathDelay   = 10 * time.Millisecond // the round trip of a timed peer
	reducedOnce = initialWindow * 7 / 10
)

func timed(p *peer) { p.cfg.Timed, p.cfg.Cubic = true, true }

func newRACKPeer(t *testing.T, options ...option) *peer {
	t.Helper()
	return newPeer(t, append(options, timed)...).establishedOver(pathDelay)
}

// answers sends a SACK one round trip from now.
func (p *peer) answers(c chunk) {
	p.t.Helper()
	p.after(pathDelay).sends(c)
}

// missesTheFirst reports TSNs 2 to 4 one by one, which starts recovery.
func (p *peer) missesTheFirst() *peer {
	p.t.Helper()
	p.answers(sack(0, gap(2, 2)))
	p.sends(sack(0, gap(2, 3)))
	p.sends(sack(0, gap(2, 4)))
	p.wantData("three reports close the reordering window (RFC 8985 6.2 step 4)", 1)
	equal(p, "RFC 9438 4.6", p.cwnd(), reducedOnce)
	return p
}

// missesTwo has TSNs 1 and 3 sent again.
func (p *peer) missesTwo() *peer {
	p.t.Helper()
	p.hasInFlight(4, 100).answers(sack(0, gap(2, 2), gap(4, 4)))
	p.after(pathDelay/4).wantData("both were overtaken", 1, 3)
	return p
}

func TestOvertakenChunkIsLostAfterTheReorderingWindow(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(2, 100)
	p.answers(sack(0, gap(2, 2)))
	p.after(pathDelay/4).wantData("RFC 8985 6.2 step 5", 1)
	equal(p, "RFC 9438 4.6", p.cwnd(), reducedOnce)
}

func TestReorderingKeepsTheWindowOpen(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(2, 100)
	p.answers(sack(0, gap(2, 2)))
	p.after(time.Millisecond).sends(sack(2))
	equal(p, "nothing was lost", p.cwnd(), initialWindow)

	p.userSends(4, messageOf(100))
	p.wantData("the next flight", 3, 4, 5, 6)
	p.answers(sack(2, gap(2, 2)))
	p.sends(sack(2, gap(2, 3)))
	p.sends(sack(2, gap(2, 4)))
	p.after(pathDelay/4).wantData("three reports are no longer enough (RFC 8985 6.2 step 4)", 3)
}

func TestLostRetransmissionIsSentAgain(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(4, 100).missesTheFirst()
	p.wantNewDataTo(peerAddr, "the window has room", 5)
	p.answers(sack(0, gap(2, 5)))
	p.wantData("a later packet overtook it", 1)
	equal(p, "it is new congestion (RFC 8985 9.3)", p.cwnd(), 2*segment)
}

func TestLossesOfOneFlightReduceTheWindowOnce(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(5, 100).missesTheFirst()
	p.answers(sack(4))
	p.wantData("the retransmission overtook the tail", 5)
	equal(p, "it left before the reduction", p.cwnd(), reducedOnce)
}

func TestDuplicateReportsUndoTheReduction(t *testing.T) {
	p := newRACKPeer(t).missesTwo()
	p.sends(sack(4))
	p.answers(sack(4, duplicate(1)))
	equal(p, "the other may have been lost", p.cwnd(), reducedOnce)
	p.sends(sack(4, duplicate(3)))
	equal(p, "RFC 9438 4.9", p.cwnd(), initialWindow)

	p.userSends(2, messageOf(100))
	p.wantData("the next flight", 5, 6)
	p.answers(sack(4, gap(2, 2)))
	p.after(pathDelay/2).wantData("the reordering window is a step wider (RFC 8985 6.2 step 4)", 5)
}

func TestOtherDuplicatesUndoNothing(t *testing.T) {
	for name, tsn := range map[string]int{"the same chunk twice": 1, "a chunk that was sent once": 2} {
		t.Run(name, func(t *testing.T) {
			p := newRACKPeer(t).missesTwo()
			p.answers(sack(4, duplicate(1), duplicate(tsn)))
			equal(p, "TSN 3 was lost (RFC 3708 3)", p.cwnd(), reducedOnce)
		})
	}
}

func TestUndoDoesNotOutliveNewConditions(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(3, fullPayload)
	p.answers(sack(3))
	within(p, "slow start", p.cwnd(), initialWindow+1, 2*initialWindow)
	p.userSends(2, messageOf(100))
	p.wantData("the next flight", 4, 5)
	p.answers(sack(3, gap(2, 2)))
	p.after(pathDelay/4).wantData("it was overtaken", 4)
	p.user(p.a.ResetCongestion)
	p.answers(sack(5, duplicate(4)))
	equal(p, "RFC 9260 7.2.5", p.cwnd(), initialWindow)
}

func TestSkippedChunksDoNotMeasureThePath(t *testing.T) {
	p := newRACKPeer(t, bothRFC3758)
	p.userSends(1, messageOf(5*fullPayload).lasts(pathDelay))
	p.wantData("the initial window", 1, 2, 3)
	p.wait(2 * pathDelay)
	p.want("the rest expires when the probe is due", forwardTSN(4, skip(0, 0)))
	p.answers(sack(4))
	equal(p, "the SACK answers the FORWARD TSN", p.path().Delay.Smoothed, pathDelay)
}

// everyOther reports count lone TSNs from offset first on.
func everyOther(first, count uint16) (blocks []report) {
	for i := range count {
		blocks = append(blocks, gap(first+2*i, first+2*i))
	}
	return blocks
}

// hasManyInFlight sends tiny messages in as few packets as the window takes.
func (p *peer) hasManyInFlight(count int) *peer {
	p.t.Helper()
	for range count {
		p.write(messageOf(4))
	}
	p.transmit()
	p.wantData("the windows have room", span(1, count)...)
	return p
}

func TestLongSackTakesBackOnlyUnderThePlainRules(t *testing.T) {
	forEach(t, map[string]bool{"plain": false, "timed": true}, func(p *peer, isTimed bool) {
		p.cfg.Timed = isTimed
		p.establishedOver(pathDelay).hasManyInFlight(40).sends(sack(0, everyOther(2, 17)...))
		p.takePackets()
		want := p.path().Flight
		if !isTimed {
			want += 20
		}
		p.sends(sack(0, everyOther(2, 16)...))
		equal(p, "the flight (RFC 9260 6.2.1 D iii)", p.path().Flight, want)
	})
}

func TestManySmallRenegesAreNotAllBelieved(t *testing.T) {
	p := newPeer(t).established().hasManyInFlight(200)
	blocks := []report{gap(2, 60), gap(62, 120), gap(122, 180)}
	p.sends(sack(0, blocks...))
	p.sends(sack(0))
	p.sends(sack(0, blocks...))
	flight := p.path().Flight
	p.sends(sack(0))
	equal(p, "they cost as much as one large one", p.path().Flight, flight)
}

func TestRenegingDoesNotGrowTheLog(t *testing.T) {
	p := newRACKPeer(t).hasManyInFlight(200)
	p.wait(pathDelay)
	for range 1000 {
		p.sends(sack(0, gap(2, 180)))
		p.takePackets()
		p.sends(sack(0))
		p.wait(200 * time.Microsecond)
		p.takePackets()
		within(p, "entries", p.path().Log.Len(), 0, 1000)
	}
	equal(p, "the accounts", p.a.Sender().Audit(), nil)
}

func TestLateArrivalLengthensRACKsRoundTrip(t *testing.T) {
	const late = 2 * time.Millisecond
	p := newRACKPeer(t).hasInFlight(3, 100)
	p.answers(sack(0, gap(3, 3)))
	p.after(late).sends(sack(0, gap(2, 3)))
	p.after(pathDelay/4).wantData("RACK.rtt is that of the last to arrive (RFC 8985 6.2 step 2)", 1)
}
