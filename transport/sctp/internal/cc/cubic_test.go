package cc_test

import (
	"math"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// flow drives CUBIC with a window that is always full.
type flow struct {
	*cc.Cubic
	now mono.Time
}

func newFlow(segments int) *flow {
	f := &flow{cc.NewCubic(segment, false), mono.Time(time.Second)}
	f.Acked(cc.Ack{Bytes: (segments - 4) * segment, Limited: true, Now: f.now})
	return f
}

// round acknowledges a window in ten parts.
func (f *flow) round(rtt time.Duration, drains bool) {
	part := f.Window() / 10
	for i := range 10 {
		f.now = f.now.Add(rtt / 10)
		f.Acked(cc.Ack{Bytes: part, Limited: true, Now: f.now, NewRound: i == 0, Sample: rtt, RTT: rtt, Drained: drains && i == 9})
	}
}

func (f *flow) run(rounds int, rtt time.Duration) {
	for range rounds {
		f.round(rtt, false)
	}
}

func (f *flow) want(t *testing.T, why string, segments float64) {
	t.Helper()
	if got := float64(f.Window()) / segment; math.Abs(got-segments) > segments/100 {
		t.Errorf("%s: cwnd is %.1f segments, want %.1f", why, got, segments)
	}
}

const longTrip = 100 * time.Millisecond

func TestCubicFollowsItsCurve(t *testing.T) {
	f := newFlow(1000)
	f.Lost()
	f.want(t, "RFC 9438 4.6", 700)
	f.run(45, longTrip)
	f.want(t, "concave (RFC 9438 4.4)", 961)
	f.run(46, longTrip)
	f.want(t, "at K", 1000)
	f.run(91, longTrip)
	f.want(t, "convex (RFC 9438 4.5)", 1300)
}

func TestCubicConvergesFast(t *testing.T) {
	f := newFlow(1000)
	f.Lost()
	f.Lost()
	f.run(64, longTrip)
	f.want(t, "the plateau is below the last window (RFC 9438 4.7)", 595)
}

func TestCubicKeepsUpWithRenoOnAShortPath(t *testing.T) {
	f := newFlow(100)
	f.Lost()
	f.run(34, time.Millisecond)
	f.want(t, "9/17 of a segment per round (RFC 9438 4.3)", 88)
}

func TestCubicKeepsItsThresholdOverRepeatedTimeouts(t *testing.T) {
	f := newFlow(100)
	f.TimedOut()
	f.TimedOut()
	f.want(t, "RFC 9438 4.8", 1)
	if got := (f.Threshold() + 1) / segment; got != 70 {
		t.Errorf("ssthresh is %d segments, want 70", got)
	}
}

func TestCubicDoesNotCountPausesBetweenBursts(t *testing.T) {
	f := newFlow(1000)
	f.Lost()
	for range 10 {
		f.round(longTrip, true)
		f.now = f.now.Add(800 * time.Millisecond)
	}
	if got := f.Window() / segment; got > 860 {
		t.Errorf("cwnd is %d segments after ten round trips (RFC 9438 4.2)", got)
	}
}

func TestRisingDelayEndsSlowStart(t *testing.T) {
	f := newFlow(10)
	f.run(2, longTrip)
	f.round(longTrip+12*time.Millisecond, false)
	f.want(t, "less than an eighth more is no sign (RFC 9406 4.2)", 80)
	f.round(2*longTrip, false)
	before := float64(f.Window()) / segment
	f.run(4, 2*longTrip)
	f.want(t, "conservative slow start", before*math.Pow(1.25, 4))
	f.round(2*longTrip, false)
	if f.Threshold() > f.Window() {
		t.Error("still in slow start after five conservative rounds")
	}
}

func TestFallingDelayResumesSlowStart(t *testing.T) {
	f := newFlow(10)
	f.round(longTrip, false)
	f.round(2*longTrip, false)
	f.round(longTrip, false)
	before := float64(f.Window()) / segment
	f.round(longTrip, false)
	f.want(t, "RFC 9406 4.2", 2*before)
}
