// Package cc holds a path's congestion control. It counts the bytes of whole
// DATA chunks, with header and padding.
package cc

import (
	"math"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Controller decides how much may be in flight on one path.
type Controller interface {
	// Window returns cwnd, and Threshold ssthresh.
	Window() int
	Threshold() int
	// SetSegment gives PMDCS, the largest DATA chunk that fits a packet.
	SetSegment(segment int)

	Acked(Ack)
	// Lost is called once for each episode of congestion.
	Lost()
	// Marked is Lost for congestion that a router reported. It never raises the window.
	Marked()
	TimedOut()
	// Idled is told how many RTOs have passed without traffic.
	Idled(periods int)

	// Clone returns a copy, to go back to if a loss turns out to be none.
	Clone() Controller
}

// Ack describes what one SACK acknowledged on the path.
type Ack struct {
	Bytes        int // newly acknowledged
	FlightBefore int
	Recovering   bool // in fast recovery
	Drained      bool // nothing is outstanding any more

	// The rest is zero under RFC 9260's plain rules.

	Now mono.Time
	// Limited says that the window or the pacer held data back in this round trip.
	Limited bool
	// NewRound says that the SACK is the first for data sent in the last round.
	NewRound bool
	// Sample is the newest chunk's round trip, or 0 if its SACK may have been
	// delayed. RTT is the smoothed one.
	Sample, RTT time.Duration
}

// windows is what the algorithms have in common.
type windows struct {
	window, threshold, segment int
	idle                       bool
}

// initialWindows is the state of a path that has sent nothing (RFC 9260 7.2.1).
func initialWindows(segment int, ipv6 bool) windows {
	floor := 4404
	if ipv6 {
		floor = 4344
	}
	return windows{window: min(4*segment, max(2*segment, floor)), threshold: math.MaxInt32, segment: segment}
}

// Window implements Controller.
func (w *windows) Window() int { return w.window }

// Threshold implements Controller.
func (w *windows) Threshold() int { return w.threshold }

// SetSegment implements Controller.
func (w *windows) SetSegment(segment int) {
	w.segment = segment
	w.window = max(w.window, segment)
}

// Idled halves the window once for each period (RFC 9260 7.2.1). It never raises it.
func (w *windows) Idled(periods int) {
	for ; periods > 0 && w.window > w.halved(); periods-- {
		if !w.idle {
			w.threshold, w.idle = w.window, true
		}
		w.window = w.halved()
	}
}

func (w *windows) halved() int { return max(w.window/2, 4*w.segment) }

func (w *windows) inFullUse(ack Ack) bool { return ack.Limited || ack.FlightBefore >= w.window }
