package cc

// Reno is the algorithm of RFC 9260 7.2.
type Reno struct {
	windows
	credit int // partial_bytes_acked
}

// NewReno returns the state of a path that has sent nothing.
func NewReno(segment int, ipv6 bool) *Reno { return &Reno{windows: initialWindows(segment, ipv6)} }

// Acked grows the window if it was in full use (RFC 9260 7.2.1, 7.2.2).
func (r *Reno) Acked(ack Ack) {
	r.idle = false
	switch {
	case ack.Recovering:
	case r.window <= r.threshold:
		if r.inFullUse(ack) {
			r.window += min(ack.Bytes, r.segment)
		}
	case !r.inFullUse(ack):
		r.credit = min(r.credit+ack.Bytes, r.window)
	default:
		r.credit += ack.Bytes
		if r.credit >= r.window {
			r.credit -= r.window
			r.window += r.segment
		}
	}
	if ack.Drained {
		r.credit = 0
	}
}

// Lost halves the window (RFC 9260 7.2.3).
func (r *Reno) Lost() {
	r.threshold = r.halved()
	r.window, r.credit = r.threshold, 0
}

// Marked implements Controller.
func (r *Reno) Marked() {
	before := r.window
	r.Lost()
	r.window = min(r.window, before)
}

// TimedOut returns to slow start (RFC 9260 7.2.3).
func (r *Reno) TimedOut() {
	r.threshold = r.halved()
	r.window, r.credit = r.segment, 0
}

// Clone implements Controller.
func (r *Reno) Clone() Controller {
	clone := *r
	return &clone
}
