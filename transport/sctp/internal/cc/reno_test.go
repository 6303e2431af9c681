package cc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
)

const segment = 1101 // so that the initial window is four of them

// grownTo slow starts to a window of the given number of segments.
func grownTo(segments int) *cc.Reno {
	r := cc.NewReno(segment, false)
	for range segments - 4 {
		ackFull(r, segment)
	}
	return r
}

// avoiding is in congestion avoidance with a window of 11 segments.
func avoiding() *cc.Reno {
	r := grownTo(20)
	r.Lost()
	ackFull(r, segment)
	return r
}

func ackFull(r *cc.Reno, bytes int) { r.Acked(cc.Ack{Bytes: bytes, FlightBefore: r.Window()}) }

func want(t *testing.T, why string, r *cc.Reno, window, threshold int) {
	t.Helper()
	if r.Window() != window*segment || r.Threshold() != threshold*segment {
		t.Errorf("%s: cwnd and ssthresh are %d and %d, want %d and %d",
			why, r.Window(), r.Threshold(), window*segment, threshold*segment)
	}
}

func TestLossHalvesTheWindowDownToFourSegments(t *testing.T) {
	r := grownTo(20)
	for _, half := range []int{10, 5, 4, 4} {
		r.Lost()
		want(t, "RFC 9260 7.2.3", r, half, half)
	}
}

func TestTimeoutLeavesOneSegment(t *testing.T) {
	r := grownTo(20)
	r.TimedOut()
	want(t, "RFC 9260 7.2.3", r, 1, 10)
	r.TimedOut()
	want(t, "the second in a row", r, 1, 4)
}

func TestSlowStartNeedsAFullWindowAndNoRecovery(t *testing.T) {
	r := grownTo(20)
	r.Lost()
	r.Acked(cc.Ack{Bytes: segment, FlightBefore: r.Window() - 1})
	r.Acked(cc.Ack{Bytes: segment, FlightBefore: r.Window(), Recovering: true})
	want(t, "RFC 9260 7.2.1", r, 10, 10)
	ackFull(r, 5*segment)
	want(t, "cwnd equal to ssthresh is still slow start, with L = 1", r, 11, 10)
}

func TestCongestionAvoidanceCarriesItsCreditOver(t *testing.T) {
	r := avoiding()
	ackFull(r, 11*segment-1)
	want(t, "a byte short of a window (RFC 9260 7.2.2)", r, 11, 10)
	ackFull(r, 2*segment+1)
	want(t, "two segments more than a window", r, 12, 10)
	ackFull(r, 10*segment)
	want(t, "those two count", r, 13, 10)
}

func TestUnusedWindowBanksAtMostOneIncrease(t *testing.T) {
	r := avoiding()
	for range 100 {
		r.Acked(cc.Ack{Bytes: segment, FlightBefore: segment})
	}
	want(t, "it was not full (RFC 9260 7.2.2)", r, 11, 10)
	for range 5 {
		ackFull(r, 1)
	}
	want(t, "partial_bytes_acked was held at cwnd", r, 12, 10)
}

func TestCreditEndsWhenAllIsAcknowledged(t *testing.T) {
	r := avoiding()
	r.Acked(cc.Ack{Bytes: 10 * segment, FlightBefore: 10 * segment, Drained: true})
	ackFull(r, 10*segment)
	want(t, "RFC 9260 7.2.2", r, 11, 10)
}

func TestIdleDecay(t *testing.T) {
	r := grownTo(40)
	for _, window := range []int{20, 10, 5, 4, 4} {
		r.Idled(1)
		want(t, "ssthresh is set before the first adjustment only (RFC 9260 7.2.1)", r, window, 40)
	}
	r.TimedOut()
	r.Idled(3)
	want(t, "idling earns no larger window", r, 1, 4)
}

func TestWindowHoldsAPacketAfterTheMTUGrows(t *testing.T) {
	r := grownTo(4)
	r.TimedOut()
	r.SetSegment(8 * segment)
	want(t, "one new segment", r, 8, 4)
}
