package assoc_test

import (
	"math"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

func TestPauseDoesNotEndCubicsFirstSlowStart(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(3, fullPayload)
	p.answers(sack(3))
	equal(p, "slow start", p.cwnd(), 6*segment)
	p.after(2*rto).wantNewDataTo(peerAddr, "the pause ends", 4)
	equal(p, "cwnd decays (RFC 9260 7.2.1)", p.cwnd(), 4*segment)
	within(p, "no limit of the path has been found (RFC 9406 4.3)", p.path().CC.Threshold(), 1<<30, math.MaxInt)
}

func TestRepeatedTimeoutKeepsCubicsThresholdWhenTheMTUFallsBack(t *testing.T) {
	p := newRACKPeer(t, probesMTU)
	p.sends(answerTo(p.outgrowsTheBaseMTU()))
	p.mayFragment = true
	p.userSends(3, messageOf(fullPayload))
	timesOut := func(count uint64) {
		for p.host.Stats.Timeouts.Load() < count {
			p.now = p.a.Deadline()
			p.a.Tick(p.now)
			for out, ok := p.a.Plan(p.now); ok; out, ok = p.a.Plan(p.now) {
				p.a.Fill(p.now, &out, make([]byte, out.Size))
			}
			p.a.Pause(p.now)
		}
	}
	p.takePackets()
	timesOut(1)
	threshold := p.path().CC.Threshold()
	timesOut(2)
	equal(p, "the MTU", p.path().MTU.Size(), 1280)
	equal(p, "ssthresh (RFC 9438 4.8)", p.path().CC.Threshold(), threshold)
}

func TestFlightLostBeforeAFailoverReducesTheWindow(t *testing.T) {
	p := newTwoPathPeer(t, timed, quickFailover).hasInFlight(1, 100)
	p.answers(sack(1))
	p.userSends(4, messageOf(fullPayload))
	p.wantData("the initial window", 2, 3, 4)
	p.after(2*pathDelay).wantTo(peerAddr, "the probe is new data", data(5))
	p.wait(probeAnswer)
	p.wantPathEvent("the whole flight is lost", peerAddr, path.Suspect)
	equal(p, "the other path delivers it", len(p.acknowledgesAll()), 4)
	within(p, "the window that traffic will return to (RFC 9438 4.6)", p.cwnd(), segment, reducedOnce)
}

func TestOneDuplicateDoesNotExcuseTwoProbes(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(2, 100)
	p.after(2*pathDelay).wantData("the first probe", 2)
	p.after(probeAnswer).wantData("the second", 2)
	p.answers(sack(2, duplicate(2)))
	equal(p, "one of three copies was lost (RFC 8985 7.4.2)", p.cwnd(), reducedOnce)
}

func TestMarksReduceCubicToOneSegment(t *testing.T) {
	p := newRACKPeer(t, bothECN)
	for _, tsn := range span(1, 6) {
		p.wantNewDataTo(peerAddr, "one message in each round trip", tsn)
		p.after(pathDelay).sends(ecne(p.local, tsn), sack(tsn))
		p.takePackets()
	}
	p.wantCount("echoes", &p.host.Stats.CongestionEchoes, 6)
	equal(p, "RFC 9438 4.6", p.cwnd(), segment)
}

func TestLateArrivalLengthensRACKsRoundTrip(t *testing.T) {
	const late = 2 * time.Millisecond
	p := newRACKPeer(t).hasInFlight(3, 100)
	p.answers(sack(0, gap(3, 3)))
	p.after(late).sends(sack(0, gap(2, 3)))
	p.after(pathDelay/4).wantData("RACK.rtt is that of the last to arrive (RFC 8985 6.2 step 2)", 1)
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
