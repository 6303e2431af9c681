package assoc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

func TestPeerWindowLimitsNewData(t *testing.T) {
	p := newPeer(t, peerWindow(2500)).established()
	p.userSends(5, messageOf(1000))
	p.wantData("the third does not fit, and is not cut to fit (RFC 9260 6.1 A)", 1, 2)
	p.sends(sack(1).offering(1999))
	equal(p, "a_rwnd less what is outstanding (RFC 9260 6.2.1 D ii)", p.a.Sender().PeerWindow(), 999)
	p.sends(sack(1).offering(2000))
	p.wantData("a pure window update counts", 3)
	p.sends(sack(1, gap(2, 2)).offering(2000))
	p.wantData("a gap block ends being outstanding too", 4)
}

func TestOvertakenSackDoesNotSetTheWindow(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 1000)
	p.sends(sack(2).offering(0))
	p.userSends(1, messageOf(1000))
	p.sends(sack(1))
	p.wantSilence("it is dropped (RFC 9260 6.2.1 D i)")
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 0)
}

// facingZeroWindow has TSN 1 acknowledged and two messages waiting.
func (p *peer) facingZeroWindow() *peer {
	p.t.Helper()
	p.established().hasInFlight(1, 1000).sends(sack(1).offering(0))
	p.userSends(2, messageOf(1000))
	return p
}

func TestZeroWindowIsProbedForAsLongAsThePeerAnswers(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	cwnd := p.cwnd()
	p.after(rto).wantData("the first probe waits one RTO (RFC 9260 6.1 A)", 2)
	for probes := range 5 * maxAssocRetransmits {
		p.sends(sack(1).offering(0))
		p.after(backedOff(probes)).wantData("the interval doubles", 2)
	}
	equal(p, "probing does not affect cwnd", p.cwnd(), cwnd)
	equal(p, "nor the path", p.path().State, path.Active)
	p.sends(sack(1))
	p.wantData("the refused probe goes as soon as there is room", 2, 3)
}

func TestOccasionalLostProbesDoNotAddUp(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	for probes := range 6 * maxAssocRetransmits {
		p.waitForOutput()
		p.wantData("SACKs keep coming, so the peer is alive (RFC 9260 6.1 A)", 2)
		if probes%4 != 0 {
			p.sends(sack(1).offering(0))
		}
	}
	p.wantEvents("the path never went down")
}

func TestUnansweredProbesEndTheAssociation(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	p.after(rto).wantData("RFC 9260 6.1 A", 2)
	p.wantRepeated("the peer has gone", maxAssocRetransmits, data(2))
	p.after(rtoMax).wantTimeout("RFC 9260 8.1")
}

func TestProbeFindsALostWindowUpdate(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	p.after(rto).wantData("RFC 9260 6.1 A", 2)
	p.sends(sack(2))
	p.wantData("the transfer goes on", 3)
}

func TestAcceptedProbeIsFollowedByAnother(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	p.after(rto).wantData("RFC 9260 6.1 A", 2)
	p.sends(sack(2).offering(0))
	p.after(rto).wantData("the window is still closed", 3)
}

func TestWindowUpdateCancelsTheProbe(t *testing.T) {
	p := newPeer(t).facingZeroWindow()
	p.after(rto / 2).sends(sack(1))
	p.wantData("the window is open", 2, 3)
	p.sends(sack(3))
	p.wantSilenceFor(time.Hour, "no timer is left")
}

func TestNoProbeWhileDataIsOutstanding(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 1000)
	p.sends(sack(1).offering(0))
	p.userSends(1, messageOf(100))
	p.after(rto).wantData("the retransmission does that job (RFC 9260 6.1 A)", 2)
}

func TestSmallWindowIsProbedAtOnceWithOneChunk(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, 1000)
	p.sends(sack(1).offering(10))
	p.userSends(2, messageOf(1000))
	probe := p.wantData("the peer may be waiting for it to start partial delivery", 2)[0]
	equal(p, "it is no sliver (RFC 1122 4.2.3.4)", len(probe.payload()), 1000)
	p.sends(sack(1).offering(10))
	p.after(rto).wantData("a refusal does not bring it back at once", 2)
}

func TestProbeThatCrossesAWindowUpdateIsNotRepeated(t *testing.T) {
	const roundTrip = 20 * time.Millisecond
	p := newPeer(t).establishedOver(roundTrip).hasInFlight(1, 1000)
	p.after(roundTrip).sends(sack(1).offering(10))
	p.userSends(1, messageOf(1000))
	p.wantData("a small window is probed at once", 2)
	p.after(roundTrip / 2).sends(sack(1))
	p.wantSilence("the window opened before the probe can have arrived")
	p.after(rto-roundTrip/2).wantData("it was lost after all", 2)
}

func TestChunksFitThePeersWholeBuffer(t *testing.T) {
	p := newPeer(t, mtu(65536), peerWindow(4000)).established()
	p.userSends(1, messageOf(50_000))
	for _, c := range p.takeChunks() {
		within(p, "the peer could never take more (RFC 9260 6.1 A)", len(c.payload()), 1, 4000)
	}
	within(p, "what is left of the window", p.a.Sender().PeerWindow(), 0, 3999)
}

func TestAnswerToAnAbandonedProbeExcusesOneTimeoutOnly(t *testing.T) {
	p := newPeer(t, bothRFC3758).established()
	p.sends(sack(0).offering(500))
	p.userSends(1, messageOf(1000).lasts(rto/2))
	p.wantData("it overflows the window", 1)
	p.sends(sack(0).offering(500))
	p.waitForOutput()
	p.want("it has expired", forwardTSN(1, skip(0, 0)))
	p.userSends(1, messageOf(100))
	p.wantData("this one fits, and so is no probe", 2)
	p.wait(time.Hour)
	p.takePackets()
	p.wantFailure("the peer has been silent since (RFC 9260 8.1)", assoc.TimedOut)
}

func TestOneHoleCannotPutHalfTheSequenceNumbersInFlight(t *testing.T) {
	const most, window = 1<<15 - 1, 16 * largeBuffer
	p := newPeer(t, peerWindow(window), func(p *peer) { p.cfg.SendBuffer = window }).established()
	p.userSendsTogether(slices.Repeat([]message{messageOf(1)}, most+1)...)
	highest := 0
	for len(p.output) > 0 {
		for _, c := range p.takeChunks() {
			highest = max(highest, c.tsn())
		}
		p.sends(sack(0, gap(2, uint16(highest))).offering(window))
	}
	equal(p, "messages in the send window (RFC 9260 6.1)", highest, most)
	p.sends(sack(most).offering(window))
	p.wantData("the window has moved", most+1)
}

func TestChunksMarkedForRetransmissionGiveTheirWindowBack(t *testing.T) {
	p := newPeer(t).established().hasInFlight(4, 1000)
	equal(p, "RFC 9260 6.2.1 B", p.a.Sender().PeerWindow(), largeBuffer-4000)
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
	equal(p, "only the one sent again counts (RFC 9260 6.2.1 B, C)", p.a.Sender().PeerWindow(), largeBuffer-1000)
}
