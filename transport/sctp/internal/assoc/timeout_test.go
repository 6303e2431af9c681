package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// newTimedPeer lets the RTO follow the round trip, and takes a first sample of
// 100 ms from the peer's acknowledgement of TSN 1.
func newTimedPeer(t *testing.T) *peer {
	t.Helper()
	p := newPeer(t, func(p *peer) { p.cfg.RTO.Min = time.Millisecond }).accepted().hasInFlight(1, 100)
	p.after(100 * time.Millisecond).sends(sack(1))
	return p
}

func (p *peer) wantSRTT(why string, want time.Duration) {
	p.t.Helper()
	equal(p, why, p.path().RTT.Smoothed(), want)
}

func TestRTOFollowsTheRoundTrip(t *testing.T) {
	p := newTimedPeer(t)
	p.userSends(1, messageOf(100))
	p.wantData("the second message", 2)
	p.after(300*time.Millisecond).wantData("R + 4 * R/2 (RFC 9260 6.3.1 C2)", 2)
}

func TestOneMeasurementPerRoundTrip(t *testing.T) {
	p := newTimedPeer(t)
	p.userSends(2, messageOf(100))
	p.wantData("two in one round trip", 2, 3)
	p.after(180 * time.Millisecond).sends(sack(2))
	p.after(50 * time.Millisecond).sends(sack(3))
	p.wantSRTT("7/8 of 100 and 1/8 of 180 (RFC 9260 6.3.1 C3, C4)", 110*time.Millisecond)
}

func TestKarnsAlgorithm(t *testing.T) {
	p := newTimedPeer(t)
	p.userSends(1, messageOf(100))
	p.wantData("this one is lost", 2)
	p.after(300*time.Millisecond).wantData("T3", 2)
	p.after(10 * time.Millisecond).sends(sack(2))
	p.wantSRTT("either copy may have been answered (RFC 9260 6.3.1 C5)", 100*time.Millisecond)
	equal(p, "the back-off stays", p.path().RTT.RTO(), 600*time.Millisecond)

	p.userSends(1, messageOf(100))
	p.wantData("new data", 3)
	p.after(100 * time.Millisecond).sends(sack(3))
	equal(p, "a measurement ends it (RFC 9260 6.3.3)", p.path().RTT.RTO(), 250*time.Millisecond)
}

func TestFastRetransmissionIsNotMeasured(t *testing.T) {
	p := newPeer(t).accepted().hasInFlight(4, 1000)
	p.reportsMissing(1, 3)
	p.wantData("RFC 9260 7.2.4", 1)
	p.after(50 * time.Millisecond).sends(sack(4))
	p.wantSRTT("RFC 9260 6.3.1 C5", 0)
}

func TestHandshakeIsMeasuredUnlessRepeated(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.after(rto).wantInit("T1")
	p.after(10 * time.Millisecond).sends(p.initAck())
	p.want("RFC 9260 5.1 C", anyCookieEcho)
	p.wantSRTT("RFC 9260 6.3.1 C5", 0)
	p.after(80 * time.Millisecond).sends(cookieAck)
	p.wantSRTT("the cookie went once", 80*time.Millisecond)
}

func TestT3Rules(t *testing.T) {
	type script struct {
		midway func(*peer)
		left   time.Duration
		resent []int
	}
	forEach(t, map[string]script{
		"R1, more data does not restart it": {func(p *peer) {
			p.userSends(1, messageOf(100))
			p.wantData("new data", 3)
		}, rto * 3 / 4, []int{1, 2, 3}},
		"R3, the earliest TSN restarts it": {func(p *peer) { p.sends(sack(1)) }, rto, []int{2}},
		"R3, a later TSN does not":         {func(p *peer) { p.sends(sack(0, gap(2, 2))) }, rto * 3 / 4, []int{1}},
		"R3, nor an empty SACK":            {func(p *peer) { p.sends(sack(0)) }, rto * 3 / 4, []int{1, 2}},
	}, func(p *peer, s script) {
		s.midway(p.established().hasInFlight(2, 100).after(rto / 4))
		p.after(s.left).wantData("RFC 9260 6.3.2", s.resent...)
	})
}

func TestT3StopsWhenAllIsAcknowledged(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 100)
	p.sends(sack(2))
	equal(p, "RFC 9260 6.3.2 R2", p.a.Deadline(), mono.Never)
}

func TestTimeoutResendsOnePacket(t *testing.T) {
	p := newPeer(t).established().hasInFlight(6, 600)
	p.after(rto).want("the earliest that fit (RFC 9260 6.3.3 E3)", data(1), data(2))
	equal(p, "cwnd (E1)", p.cwnd(), segment)
	equal(p, "ssthresh (RFC 9260 7.2.3)", p.path().CC.Threshold(), 4*segment)
	p.userSends(1, messageOf(10))
	p.wantSilence("one packet is in flight until it is acknowledged (RFC 9260 7.2.3)")
	p.sends(sack(2))
	p.wantData("what was marked goes before new data (RFC 9260 6.1 C)", 3, 4, 5, 6, 7)
	p.wantCount("timeouts", &p.host.Stats.Timeouts, 1)
	p.wantCount("retransmitted chunks", &p.host.Stats.RetransmittedChunks, 6)
}

func TestSmallRetransmissionIsStillTheOnlyPacket(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 10)
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
	p.userSends(1, messageOf(10))
	p.wantSilence("although cwnd has room (RFC 9260 7.2.3)")
	p.sends(sack(1))
	p.wantData("the acknowledgement lifts the limit", 2)
}

func TestLateSackCancelsRetransmissions(t *testing.T) {
	p := newPeer(t).established().hasInFlight(4, 1000)
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
	p.sends(sack(2, gap(2, 2)))
	p.wantData("only what is still missing", 3)
}

func TestRetransmissionIsTheSameChunk(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(1, message{size: 333, stream: 2, ppid: 9})
	original := p.wantData("the first copy", 1)[0]
	p.after(rto).wantExactly("the second", original)
}

func TestSilentPeerEndsTheAssociation(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 100)
	for timeouts := 1; timeouts <= maxAssocRetransmits; timeouts++ {
		p.after(backedOff(timeouts-1)).wantData("the RTO doubles up to RTO.Max (RFC 9260 6.3.3 E2)", 1)
		if timeouts == maxPathRetransmits+1 {
			p.wantPathEvent("Path.Max.Retrans is exceeded (RFC 9260 8.2)", peerAddr, path.Down)
		}
		p.wantEvents("at no other time")
	}
	p.after(rtoMax).wantTimeout("Association.Max.Retrans is exceeded (RFC 9260 8.1)")
	p.wantEvents("the message comes back", assoc.Undelivered)
}

func TestAcknowledgementClearsTheErrorCounts(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 1000)
	p.wantRepeated("RFC 9260 6.3.3", maxAssocRetransmits, data(1))
	p.wantPathEvent("RFC 9260 8.2", peerAddr, path.Down)
	p.sends(sack(1))
	p.wantPathEvent("RFC 9260 8.2", peerAddr, path.Active)
	p.wantData("the next one", 2)
	for range maxAssocRetransmits {
		p.after(rtoMax).wantData("the count starts afresh (RFC 9260 8.1)", 2)
	}
}

func TestSacksThatAcknowledgeNothingDoNotKeepItAlive(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 100)
	for timeouts := range maxAssocRetransmits {
		p.after(backedOff(timeouts)).wantData("the window is open, so this is no probe", 1)
		p.sends(sack(0))
	}
	p.after(rtoMax).wantTimeout("RFC 9260 8.1")
}

func TestSackClearsTheErrorsOfTheLastPathTaken(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.after(rto).wantTo(peerAddr2, "RFC 9260 6.4", data(1))
	p.after(rto).wantTo(peerAddr, "RFC 9260 6.4", data(1))
	p.sendsFrom(peerAddr2, sack(1))
	equal(p, "where the chunk was last sent (RFC 9260 8.2)", p.path().Errors, 0)
	equal(p, "where the SACK came from", p.pathTo(peerAddr2).Errors, 1)
}

func TestGapBlockClearsTheAssociationsErrors(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 1000)
	p.wantRepeated("RFC 9260 6.3.3", maxAssocRetransmits, data(1))
	p.sends(sack(0, gap(2, 2)))
	p.after(rtoMax).wantData("any chunk that is acknowledged counts (RFC 9260 8.1)", 1)
}

func TestResendingALaterChunkLeavesT3Alone(t *testing.T) {
	p := newPeer(t).established().hasInFlight(8, 100)
	p.reportsMissing(1, 3)
	p.wantData("this restarts the timer", 1)
	p.after(rto / 2)
	for end := uint16(6); end <= 8; end++ {
		p.sends(sack(0, gap(2, 4), gap(6, end)))
	}
	p.wantData("this does not", 5)
	p.after(rto/2).wantData("RFC 9260 6.1, 7.2.4 step 4", 1, 5)
}

func TestChunkBehindARetransmissionIsNotMeasured(t *testing.T) {
	p := newPeer(t).accepted().hasInFlight(2, 1000)
	p.after(80 * time.Millisecond).sends(sack(1))
	p.userSends(1, messageOf(1000))
	p.wantData("this one is timed", 3)
	p.after(rto).wantData("only the one before it is sent again", 2)
	p.sends(sack(3))
	p.wantSRTT("RFC 9260 6.3.1 C5", 80*time.Millisecond)
}

func TestRetransmissionFromAnotherPathSpoilsTheMeasurement(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	second := p.pathTo(peerAddr2)
	before := second.RTT.Smoothed()
	p.after(rto / 2).a.SetPrimary(peerAddr2)
	p.wantNewDataTo(peerAddr2, "this one is timed", 2)
	p.after(rto/2).wantTo(peerAddr2, "a lower TSN is sent again", data(1))
	p.sendsFrom(peerAddr2, sack(2))
	equal(p, "SRTT (RFC 9260 6.3.1 C5)", second.RTT.Smoothed(), before)
}
