// Package cc holds a path's congestion control.
package cc

import "math"

// Reno is the algorithm of RFC 9260 7.2. It counts the bytes of whole DATA
// chunks, with header and padding.
type Reno struct {
	window    int
	threshold int
	credit    int // partial_bytes_acked
	segment   int // PMDCS: the largest DATA chunk that fits a packet
	idle      bool
}

// NewReno returns the state of a path that has sent nothing (RFC 9260 7.2.1).
func NewReno(segment int, ipv6 bool) Reno {
	floor := 4404
	if ipv6 {
		floor = 4344
	}
	return Reno{window: min(4*segment, max(2*segment, floor)), threshold: math.MaxInt32, segment: segment}
}

// Window returns cwnd.
func (r *Reno) Window() int { return r.window }

// Threshold returns ssthresh.
func (r *Reno) Threshold() int { return r.threshold }

// SetSegment follows a change of the path's MTU.
func (r *Reno) SetSegment(segment int) {
	r.segment = segment
	r.window = max(r.window, segment)
}

// Ack describes what one SACK acknowledged on the path.
type Ack struct {
	Bytes        int // newly acknowledged
	FlightBefore int
	Recovering   bool // in fast recovery
	Drained      bool // nothing is outstanding any more
}

// Acked grows the window if it was in full use (RFC 9260 7.2.1, 7.2.2).
func (r *Reno) Acked(ack Ack) {
	r.idle = false
	inFullUse := ack.FlightBefore >= r.window
	switch {
	case ack.Recovering:
	case r.window <= r.threshold:
		if inFullUse {
			r.window += min(ack.Bytes, r.segment)
		}
	case !inFullUse:
		r.credit = min(r.credit+ack.Bytes, r.window)
	default:
		if r.credit += ack.Bytes; r.credit >= r.window {
			r.credit -= r.window
			r.window += r.segment
		}
	}
	if ack.Drained {
		r.credit = 0
	}
}

// Lost halves the window for a loss that SACKs revealed (RFC 9260 7.2.3).
func (r *Reno) Lost() {
	r.threshold = r.halved()
	r.window, r.credit = r.threshold, 0
}

// TimedOut returns to slow start (RFC 9260 7.2.3).
func (r *Reno) TimedOut() {
	r.threshold = r.halved()
	r.window, r.credit = r.segment, 0
}

// Idled halves the window once for each RTO without traffic (RFC 9260 7.2.1).
// It never raises it.
func (r *Reno) Idled(periods int) {
	for ; periods > 0 && r.window > r.halved(); periods-- {
		if !r.idle {
			r.threshold, r.idle = r.window, true
		}
		r.window = r.halved()
	}
}

func (r *Reno) halved() int { return max(r.window/2, 4*r.segment) }
