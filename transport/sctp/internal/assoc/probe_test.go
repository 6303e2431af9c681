package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const probeAnswer = 100 * time.Millisecond

func TestTwoProbesComeBeforeTheTimeout(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(3, 100)
	probe := p.after(2*pathDelay).wantData("the newest chunk (RFC 8985 7.2, 7.3)", 3)[0]
	equal(p, "it asks for a SACK at once", probe.flags()&wire.FlagImmediate, wire.FlagImmediate)
	p.after(probeAnswer).wantData("there is no other path to try", 3)
	p.after(rto-probeAnswer).wantData("T3-rtx runs from the first probe (RFC 8985 7.3)", 1, 2, 3)
	p.after(2*rto).wantData("no probes follow a timeout", 1, 2, 3)
	p.wantCount("probes", &p.host.Stats.TailProbes, 2)
}

func TestProbeOnALongPathHasTimeToBeAnswered(t *testing.T) {
	const roundTrip = 350 * time.Millisecond
	p := newPeer(t, timed).establishedOver(roundTrip).hasInFlight(2, 100)
	p.after(2*roundTrip).wantData("the probe", 2)
	p.after(roundTrip).sends(sack(0, gap(2, 2)))
	p.wantData("RACK does the rest (RFC 8985 7.4.1)", 1)
	p.wantCount("timeouts", &p.host.Stats.Timeouts, 0)
}

func TestProbePrefersNewData(t *testing.T) {
	p := newRACKPeer(t)
	p.userSends(6, messageOf(fullPayload))
	p.wantData("the initial window", 1, 2, 3)
	p.after(2*pathDelay).wantData("one packet beyond the window (RFC 8985 7.3)", 4)
}

func TestLossRepairedByAProbeReducesTheWindow(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(1, 100)
	p.after(2*pathDelay+sackDelay).wantData("a lone packet's SACK may be delayed (RFC 8985 7.2)", 1)
	p.answers(sack(1))
	equal(p, "RFC 8985 7.4.2", p.cwnd(), reducedOnce)
	p.sends(sack(1, duplicate(1)))
	equal(p, "unless both arrived", p.cwnd(), initialWindow)
}

func TestUnreliableMessageIsNotResentAsAProbe(t *testing.T) {
	p := newRACKPeer(t, bothRFC3758)
	p.userSends(1, oneShot)
	p.wantData("its one transmission", 1)
	p.after(2*pathDelay+sackDelay+probeAnswer).want("it is given up when a probe would have been", forwardTSN(1, skip(0, 0)))
	for _, wait := range []time.Duration{2 * pathDelay, 4 * pathDelay, 8 * pathDelay, 16 * pathDelay} {
		p.after(wait).want("which is repeated ahead of the timeout", forwardTSN(1, skip(0, 0)))
	}
	p.sends(sack(1))
	p.wantSenderEmpty("no timer is left")
}

func TestUnansweredProbeMovesToAnotherPath(t *testing.T) {
	p := newTwoPathPeer(t, timed, quickFailover).hasInFlight(1, 100)
	p.answers(sack(1))
	p.wantNewDataTo(peerAddr, "the primary is in use", 2)
	p.wantNewDataTo(peerAddr, "the primary is in use", 3)
	p.after(2*pathDelay).wantTo(peerAddr, "one loss is no reason to move", data(3))
	p.after(probeAnswer).wantTo(peerAddr2, "the whole flight moves", data(2), data(3))
	p.wantPathEvent("RFC 7829 3.2", peerAddr, path.Suspect)
	p.sendsFrom(peerAddr2, sack(3))
	p.wantSenderEmpty("no timer is left on either path")
}

func TestDelayedSacksAreWaitedFor(t *testing.T) {
	p := newRACKPeer(t)
	for burst, sent := 0, 0; burst < 40; burst++ {
		count := 1 + burst%4
		p.userSends(count, messageOf(100))
		p.wantData("the burst", span(sent+1, sent+count)...)
		p.after(pathDelay)
		for ; count >= 2; count -= 2 {
			sent += 2
			p.sends(sack(sent))
		}
		if count == 1 {
			sent++
			p.after(sackDelay).sends(sack(sent))
		}
	}
	p.wantCount("probes", &p.host.Stats.TailProbes, 0)
	equal(p, "the delay does not pass for the round trip", p.path().Delay.Smoothed, pathDelay)
}

func TestProbesDoNotHideALongerRoundTrip(t *testing.T) {
	p := newRACKPeer(t)
	resent := false
	for tsn := 2; tsn <= 40; tsn += 2 {
		p.userSends(2, messageOf(100))
		p.wantData("the pair", tsn-1, tsn)
		p.wait(10 * pathDelay)
		resent = len(p.takePackets()) > 0
		p.sends(sack(tsn))
	}
	equal(p, "the probes go on (RFC 8985 7.3)", resent, false)
}

func TestOneDuplicateDoesNotExcuseTwoProbes(t *testing.T) {
	p := newRACKPeer(t).hasInFlight(2, 100)
	p.after(2*pathDelay).wantData("the first probe", 2)
	p.after(probeAnswer).wantData("the second", 2)
	p.answers(sack(2, duplicate(2)))
	equal(p, "one of three copies was lost (RFC 8985 7.4.2)", p.cwnd(), reducedOnce)
}
