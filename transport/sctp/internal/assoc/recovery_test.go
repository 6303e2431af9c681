package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// reportsMissing sends a SACK for each of count TSNs that follow a lost one.
func (p *peer) reportsMissing(lost, count int) {
	p.t.Helper()
	for i := range count {
		p.sends(sack(lost-1, gap(2, uint16(2+i))))
	}
}

func TestFastRetransmitAfterThreeMisses(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(4, messageOf(1000))
	p.wantData("the initial window goes out", 1, 2, 3, 4)
	p.sends(sack(0, gap(2, 2)))
	p.sends(sack(0, gap(2, 3)))
	p.wantSilence("two misses may be reordering")
	p.sends(sack(0, gap(2, 4)))
	p.wantData("the third miss resends at once (RFC 9260 7.2.4)", 1)
	p.wantCount("fast retransmits", &p.host.Stats.FastRetransmits, 1)
}

func TestRepeatedSackIsNoFurtherMiss(t *testing.T) {
	p := newPeer(t).established().hasInFlight(4, 1000)
	for range 5 {
		p.sends(sack(0, gap(2, 4)))
	}
	p.wantSilence("it acknowledges nothing new (RFC 9260 7.2.4, HTNA)")
}

func TestMissesCountOnlyBelowTheHighestNewTSN(t *testing.T) {
	p := newPeer(t).established().hasInFlight(6, 100)
	p.sends(sack(0, gap(6, 6)))
	p.sends(sack(0, gap(2, 2), gap(6, 6)))
	p.sends(sack(0, gap(2, 3), gap(6, 6)))
	p.wantData("4 and 5 have one miss each (RFC 9260 7.2.4, HTNA)", 1)
}

func TestChunkIsFastRetransmittedOnce(t *testing.T) {
	p := newPeer(t).established().hasInFlight(10, 100)
	p.after(rto/2).reportsMissing(1, 3)
	p.wantData("RFC 9260 7.2.4", 1)
	for end := uint16(5); end <= 10; end++ {
		p.sends(sack(0, gap(2, end)))
	}
	p.after(rto).wantData("only T3, restarted by the retransmission, sends it again (steps 4, 5)", 1)
}

func TestFastRetransmissionsShareAPacket(t *testing.T) {
	p := newPeer(t).established().hasInFlight(6, 100)
	for end := uint16(4); end <= 6; end++ {
		p.sends(sack(0, gap(2, 2), gap(4, end)))
	}
	p.want("RFC 9260 7.2.4 step 3", data(1), data(3))
}

func TestAdvancingSackInRecoveryCountsAllMisses(t *testing.T) {
	p := newPeer(t).established().hasInFlight(8, 100)
	p.reportsMissing(1, 3)
	p.wantData("recovery begins", 1)
	p.sends(sack(0, gap(2, 4), gap(6, 6)))
	p.sends(sack(0, gap(2, 4), gap(6, 7)))
	p.sends(sack(4, gap(2, 3)))
	p.wantData("although the only new TSN is below it (RFC 9260 7.2.4)", 5)
}

func TestFastRecovery(t *testing.T) {
	p := newPeer(t).established()
	acked := p.growsWindowTo(20)
	// The first and the fifth are lost. Each SACK before the third miss lets
	// slow start add a segment.
	for _, end := range []uint16{2, 3} {
		p.sends(sack(acked, gap(2, end)))
		p.takePackets()
	}
	exit := acked + 24
	p.sends(sack(acked, gap(2, 4)))
	p.wantData("one packet goes although cwnd is now exceeded (RFC 9260 7.2.4 step 3)", acked+1)
	halved := p.cwnd()
	within(p, "cwnd is halved (RFC 9260 7.2.3)", halved, 22*segment/2, 23*segment/2)
	equal(p, "ssthresh", p.path().CC.Threshold(), halved)

	for end := uint16(6); end <= 8; end++ {
		p.sends(sack(acked, gap(2, 4), gap(6, end)))
	}
	p.wantSilence("a second loss waits for cwnd (step 3)")
	p.sends(sack(acked+4, gap(2, 20)))
	equal(p, "and then goes first (RFC 9260 6.1 C)", p.takeChunks()[0].tsn(), acked+5)
	equal(p, "cwnd neither shrinks nor grows in recovery (step 6, 7.2.1)", p.cwnd(), halved)

	p.sends(sack(exit))
	p.takePackets()
	for i := range uint16(3) {
		p.sends(sack(exit, gap(2, 2+i)))
		p.takePackets()
	}
	within(p, "a loss after the exit point halves it again", p.cwnd(), 4*segment, halved/2+segment)
}

func TestRenegedChunkIsSentAgain(t *testing.T) {
	p := newPeer(t).established().hasInFlight(3, 100)
	p.sends(sack(0, gap(2, 3)))
	p.sends(sack(1))
	equal(p, "it is outstanding again", p.a.Sender().PeerWindow(), largeBuffer-200)
	for _, c := range p.after(rto).wantData("RFC 9260 6.3.2 R4", 2, 3) {
		p.wantBytes("a gap block frees nothing (RFC 9260 6.2)", c.payload(), pattern(100))
	}
}

func TestRenegingIsOneMiss(t *testing.T) {
	p := newPeer(t).established().hasInFlight(5, 100)
	p.sends(sack(0, gap(2, 2)))
	p.sends(sack(1, gap(2, 2)))
	p.sends(sack(1, gap(2, 3)))
	p.wantSilence("two SACKs have missed TSN 2 (RFC 9260 6.2.1 D iii)")
	p.sends(sack(1, gap(2, 4)))
	p.wantData("the third (RFC 9260 7.2.4)", 2)
}

func TestImpossibleSackChangesNothing(t *testing.T) {
	forEach(t, map[string]chunk{
		"cumulative TSN never sent": sack(5),
		"cumulative TSN far ahead":  sack(1 << 30),
		"gap never sent":            sack(1, gap(2, 4)),
		"gap ends at 65535":         sack(1, gap(2, 65535)),
		"gap is only 65535":         sack(1, gap(65535, 65535)),
		"gap starts at 0":           sack(1, gap(0, 2)),
		"gap runs backwards":        sack(1, gap(3, 2)),
		"good gap, then a bad one":  sack(0, gap(2, 2), gap(9, 9)),
		"SHUTDOWN, TSN never sent":  shutdown(5),
	}, func(p *peer, c chunk) {
		p.established().hasInFlight(4, 100).after(rto / 2).sends(c)
		p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
		equal(p, "the window", p.a.Sender().PeerWindow(), largeBuffer-400)
		p.after(rto/2).wantData("all is still outstanding, under the same timer", 1, 2, 3, 4)
	})
}

func TestUntidyGapBlocksCountOnce(t *testing.T) {
	forEach(t, map[string][]report{
		"overlapping": {gap(2, 4), gap(3, 5)},
		"nested":      {gap(2, 5), gap(3, 3)},
		"adjacent":    {gap(2, 3), gap(4, 5)},
		"descending":  {gap(5, 5), gap(2, 4)},
		"repeated":    slices.Repeat([]report{gap(2, 5)}, 300),
		// A block cannot hold the TSN after the cumulative one (RFC 9260 3.3.4).
		"from offset 1": {gap(1, 5)},
	}, func(p *peer, gaps []report) {
		p.established().hasInFlight(6, 100).sends(sack(0, gaps...))
		equal(p, "two chunks are outstanding", p.a.Sender().PeerWindow(), largeBuffer-200)
		p.after(rto).wantData("RFC 9260 6.3.3", 1, 6)
		p.sends(sack(6))
		equal(p, "all is acknowledged", p.a.Deadline(), mono.Never)
	})
}

func TestAlternatingRenegesAreNotAllBelieved(t *testing.T) {
	const count = 200
	p := newPeer(t).established().hasInFlight(count, 4)
	all := p.path().Flight
	renegesOnAll := func() (inFlight int) {
		p.sends(sack(0, gap(2, count)))
		p.sends(sack(0))
		return p.path().Flight
	}
	equal(p, "the first is (RFC 9260 6.2.1 D iii)", renegesOnAll(), all)
	for range 10 {
		equal(p, "each would cost work for the whole window", renegesOnAll(), all/count)
	}
	p.wait(rto / 100)
	equal(p, "a peer that means it is believed soon", renegesOnAll(), all)
}

func TestFastRetransmissionTakesThePathOfTheOriginal(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover, heartbeats)
	probe := p.losesOnPrimary(1)
	for _, tsn := range span(2, 5) {
		p.wantNewDataTo(peerAddr2, "the primary is suspect", tsn)
	}
	p.sends(answerTo(probe))
	p.reportsMissing(2, 3)
	p.wantTo(peerAddr2, "the primary has recovered, not changed (RFC 9260 6.4)", data(2))
}
