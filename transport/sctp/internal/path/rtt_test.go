package path_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

const ms = time.Millisecond

var limits = path.RTOLimits{Initial: 1000 * ms, Min: 100 * ms, Max: 5000 * ms}

func wantRTO(t *testing.T, why string, r *path.RTT, want time.Duration) {
	t.Helper()
	if r.RTO() != want {
		t.Errorf("%s: the RTO is %v, want %v", why, r.RTO(), want)
	}
}

func TestEstimate(t *testing.T) {
	r := path.NewRTT(limits)
	wantRTO(t, "RFC 9260 6.3.1 C1", &r, limits.Initial)
	r.Sample(80 * ms)
	wantRTO(t, "C2", &r, (80+4*40)*ms)
	r.Sample(160 * ms)
	wantRTO(t, "C3, where RTTVAR uses the old SRTT", &r, (90+4*50)*ms)
	r.Sample(10 * ms)
	wantRTO(t, "C3, with a shorter round trip", &r, (80+230)*ms)
}

func TestRTOStaysWithinItsLimits(t *testing.T) {
	r := path.NewRTT(limits)
	r.Sample(0)
	wantRTO(t, "RFC 9260 6.3.1 C6", &r, limits.Min)
	r.Sample(time.Hour)
	wantRTO(t, "C7", &r, limits.Max)
}

func TestRTOExceedsASteadyRoundTrip(t *testing.T) {
	r := path.NewRTT(limits)
	for range 1000 {
		r.Sample(200 * ms)
	}
	if r.Smoothed() != 200*ms || r.RTO() <= 200*ms {
		t.Errorf("SRTT is %v and the RTO %v, but RTTVAR must not reach 0 (RFC 9260 6.3.1 G1)", r.Smoothed(), r.RTO())
	}
}

func TestBackOff(t *testing.T) {
	r := path.NewRTT(limits)
	for _, want := range []time.Duration{2000 * ms, 4000 * ms, limits.Max, limits.Max} {
		r.BackOff()
		wantRTO(t, "RFC 9260 6.3.3 E2", &r, want)
	}
	r.Sample(80 * ms)
	wantRTO(t, "a measurement ends it", &r, 240*ms)
}
