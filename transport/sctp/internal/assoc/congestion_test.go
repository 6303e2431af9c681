package assoc_test

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

const initialWindow = 4404 // three segments (RFC 9260 7.2.1)

// growsWindowTo slow starts with a long queue of full packets until cwnd, all
// of it in flight, is the given number of segments. It returns the cumulative ack.
func (p *peer) growsWindowTo(segments int) (acked int) {
	p.t.Helper()
	p.userSends(300, messageOf(fullPayload))
	p.wantData("the initial window", 1, 2, 3)
	for acked < segments-3 {
		acked++
		p.sends(sack(acked))
		p.wantData("one for the SACK and one for the growth (RFC 9260 7.2.1)", 2*acked+2, 2*acked+3)
	}
	equal(p, "cwnd", p.cwnd(), segments*segment)
	return acked
}

func TestInitialWindow(t *testing.T) {
	for _, c := range []struct {
		options []option
		cwnd    int
	}{
		{nil, initialWindow},
		{[]option{overIPv6}, 4344},
		{[]option{mtu(576)}, 4 * 544},
		{[]option{mtu(9000)}, 2 * 8968},
	} {
		p := newPeer(t, c.options...).established()
		equal(p, "RFC 9260 7.2.1", p.cwnd(), c.cwnd)
		within(p, "ssthresh is arbitrarily high", p.path().CC.Threshold(), 1<<30, math.MaxInt)
	}
}

func TestOnePacketMayExceedTheWindow(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(10, messageOf(1000))
	p.wantData("four leave room, the fifth overshoots (RFC 9260 6.1 B)", span(1, 5)...)
}

func TestHeadersAndPaddingCountAgainstTheWindow(t *testing.T) {
	p := newPeer(t).established()
	p.userSends(300, messageOf(1))
	p.wantData("each takes 20 bytes (RFC 9260 7.2)", span(1, initialWindow/20+1)...)
}

func TestSlowStartAddsAtMostOneSegmentPerSack(t *testing.T) {
	p := newPeer(t).established()
	p.growsWindowTo(3)
	p.sends(sack(3))
	p.wantData("RFC 9260 7.2.1, with L = 1", 4, 5, 6, 7)
	equal(p, "cwnd", p.cwnd(), 4*segment)
}

func TestSlowStartAddsNoMoreThanWasAcknowledged(t *testing.T) {
	p := newPeer(t).established().hasInFlight(38, 100)
	p.sends(sack(1))
	equal(p, "splitting SACKs gains nothing (RFC 9260 7.2.1)", p.cwnd(), initialWindow+116)
	p.sends(sack(1, duplicate(1), duplicate(1)))
	equal(p, "nor does reporting duplicates", p.cwnd(), initialWindow+116)
}

func TestWindowThatIsNotUsedDoesNotGrow(t *testing.T) {
	p := newPeer(t).established()
	for range 20 {
		p.userSends(2, messageOf(fullPayload))
		p.acknowledgesAll()
	}
	equal(p, "RFC 9260 7.2.1", p.cwnd(), initialWindow)
}

func TestCongestionAvoidanceAddsOneSegmentPerWindow(t *testing.T) {
	p := newPeer(t).established()
	acked := p.growsWindowTo(10)
	p.after(rto).wantData("a timeout sets ssthresh to five segments (RFC 9260 7.2.3)", acked+1)
	var windows []int
	for range 5 + 6 + 7 + 1 {
		acked++
		p.sends(sack(acked))
		p.takePackets()
		windows = append(windows, p.cwnd()/segment)
	}
	equalSlices(p, "slow start up to and including ssthresh, then RFC 9260 7.2.2", windows,
		2, 3, 4, 5, 6, 6, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 7, 8, 8)
}

func TestIdleWindowDecays(t *testing.T) {
	for _, idle := range []int{0, 1, 2, 100} {
		p := newPeer(t).established()
		p.growsWindowTo(20)
		p.sends(sack(37))
		p.acknowledgesAll()
		before := p.cwnd()
		within(p, "the window has grown", before, 17*segment, largeBuffer)

		p.wait(rto/2 + rto*time.Duration(idle))
		p.userSends(1, messageOf(1))
		p.wantData("the pause ends", 301)
		equal(p, "halved for each RTO, down to four segments (RFC 9260 7.2.1)", p.cwnd(), max(before>>idle, 4*segment))
		if idle > 0 {
			equal(p, "ssthresh remembers the window", p.path().CC.Threshold(), before)
		}
	}
}

func TestMaxBurst(t *testing.T) {
	p := newPeer(t).established()
	acked := p.growsWindowTo(20)
	highest := acked + 20
	p.sends(sack(highest))
	p.wantData("a SACK for a whole window releases four packets (RFC 9260 6.1 D)", span(highest+1, highest+4)...)
	equal(p, "cwnd is not changed for it", p.cwnd(), 21*segment)
	p.sends(sack(highest + 1))
	p.wantData("and so does the next", span(highest+5, highest+8)...)
}

func TestMaxBurstLimitsALargeWrite(t *testing.T) {
	p := newPeer(t, func(p *peer) { p.cfg.MaxBurst = 2 }).established()
	p.userSends(1, messageOf(10_000))
	p.wantData("cwnd would allow three (RFC 9260 6.1 D)", 1, 2)
}

func TestNewConditionsResetTheWindow(t *testing.T) {
	forEach(t, map[string]func(*peer){
		"DSCP (7.2.5.1)": func(p *peer) { p.a.ResetCongestion() },
		"source address (7.2.5.2)": func(p *peer) {
			p.locals = []netip.Addr{localAddr2}
			p.a.RouteFailed(peerAddr)
		},
		"restart (5.2.4 A)": func(p *peer) { p.restarts() },
	}, func(p *peer, change func(*peer)) {
		p.locals = []netip.Addr{localAddr, localAddr2}
		p.established().growsWindowTo(10)
		p.user(func() { change(p) })
		equal(p, "cwnd", p.cwnd(), initialWindow)
		p.takePackets() // what left from the old source goes again
	})
}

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
			for out := (assoc.Outbound{}); p.a.Plan(p.now, &out); {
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
