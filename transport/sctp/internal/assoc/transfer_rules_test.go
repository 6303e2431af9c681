package assoc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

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

func TestChunksMarkedForRetransmissionGiveTheirWindowBack(t *testing.T) {
	p := newPeer(t).established().hasInFlight(4, 1000)
	equal(p, "RFC 9260 6.2.1 B", p.a.Sender().PeerWindow(), largeBuffer-4000)
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
	equal(p, "only the one sent again counts (RFC 9260 6.2.1 B, C)", p.a.Sender().PeerWindow(), largeBuffer-1000)
}

func TestChunkIsTakenIntoAWindowTooSmallToAdvertise(t *testing.T) {
	p := newSmallReceiver(t)
	for _, tsn := range span(1, 16) {
		p.sendsEach(data(tsn).sized(500))
	}
	p.userReads(500)
	p.sends(data(17).sized(500).with(wire.FlagImmediate))
	p.wantExactly("there is room, although the last SACK said 0", sack(17).offering(0))
	p.sends(data(18).sized(500))
	p.wantExactly("now there is none (RFC 9260 6.2)", sack(17).offering(0))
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

func TestOldPathKeepsItsTimerAfterASwitch(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.after(rto / 4).a.SetPrimary(peerAddr2)
	p.wantNewDataTo(peerAddr2, "RFC 9260 6.4", 2)
	equal(p, "the new path starts its own (RFC 9260 6.3.3 F1)", p.pathTo(peerAddr2).T3, p.now.Add(rto))
	p.after(rto*3/4).wantTo(peerAddr2, "only what took the old path times out (F1)", data(1))
}

func TestSackGrowsTheWindowOfThePathThatCarriedTheData(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(3, fullPayload)
	p.a.SetPrimary(peerAddr2)
	p.userSends(3, messageOf(fullPayload))
	p.wantData("the other path starts with its own window (RFC 9260 7.1)", 4, 5, 6)
	p.sendsFrom(peerAddr2, sack(3))
	equal(p, "wherever the SACK comes from (RFC 9260 7.2.1)", p.cwnd(), initialWindow+segment)
	equal(p, "the other path", p.pathTo(peerAddr2).CC.Window(), initialWindow)
}

func TestFasterPathCausesNoMissIndications(t *testing.T) {
	p := newTwoPathPeer(t).hasInFlight(1, 100)
	p.a.SetPrimary(peerAddr2)
	p.userSends(3, messageOf(100))
	p.wantData("these overtake the first", 2, 3, 4)
	p.reportsMissing(1, 3)
	p.wantSilence("nothing later has arrived by its own path")
}
