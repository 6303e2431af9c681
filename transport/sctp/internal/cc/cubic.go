package cc

import (
	"math"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// The constants of RFC 9438 4.1.1.
const (
	cubicC     = 0.4 // segments per second cubed
	cubicBeta  = 0.7
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
)

// Cubic is the algorithm of RFC 9438, with HyStart++ as its first slow start.
type Cubic struct {
	windows
	hystart hystart

	// In bytes.
	prior    float64 // the window before the last reduction
	peak     float64 // W_max
	estimate float64 // W_est
	fraction float64 // growth of less than a byte

	epoch   mono.Time // the start of this stage of congestion avoidance
	k       float64   // seconds from the epoch to the peak
	lastAck mono.Time
	drained bool // by the last SACK
	silent  bool // no SACK since the last timeout
}

// NewCubic returns the state of a path that has sent nothing.
func NewCubic(segment int, ipv6 bool) *Cubic { return &Cubic{windows: initialWindows(segment, ipv6)} }

// Acked implements Controller.
func (c *Cubic) Acked(ack Ack) {
	c.idle, c.silent = false, false
	c.skipUnusedTime(ack)
	switch {
	case ack.Recovering, !c.inFullUse(ack):
	case c.window >= c.threshold:
		c.avoidCongestion(ack)
	case c.threshold < math.MaxInt32:
		c.window = min(c.window+ack.Bytes, c.threshold)
	default:
		growth, done := c.hystart.acked(ack)
		c.window += growth
		if done {
			c.threshold, c.prior = c.window, float64(c.window) // RFC 9438 4.10
		}
	}
}

// skipUnusedTime stops the curve while the window is not in use (RFC 9438 4.2, 5.8).
func (c *Cubic) skipUnusedTime(ack Ack) {
	switch sinceLast := ack.Now.Sub(c.lastAck); {
	case c.epoch == mono.Never:
	case !c.inFullUse(ack):
		c.epoch = c.epoch.Add(sinceLast)
	case c.drained:
		c.epoch = c.epoch.Add(max(sinceLast-ack.RTT, 0))
	}
	c.lastAck, c.drained = ack.Now, ack.Drained
}

// avoidCongestion is RFC 9438 4.2 to 4.5.
func (c *Cubic) avoidCongestion(ack Ack) {
	window, segment, acked := float64(c.window), float64(c.segment), float64(ack.Bytes)
	if c.epoch == mono.Never {
		c.epoch, c.estimate, c.peak = ack.Now, window, max(c.peak, window)
		c.k = math.Cbrt((c.peak - window) / segment / cubicC)
	}
	curve := func(t float64) float64 { return cubicC*(t-c.k)*(t-c.k)*(t-c.k)*segment + c.peak }

	alpha := cubicAlpha
	if c.estimate >= c.prior {
		alpha = 1
	}
	c.estimate += alpha * segment * acked / window

	t := ack.Now.Sub(c.epoch).Seconds()
	if curve(t) < c.estimate {
		c.window = max(c.window, int(c.estimate))
		return
	}
	target := min(max(curve(t+ack.RTT.Seconds()), window), 1.5*window)
	growth, fraction := math.Modf(c.fraction + (target-window)*min(acked/window, 1))
	c.window, c.fraction = c.window+int(growth), fraction
}

// Lost is RFC 9438 4.6 and 4.7.
func (c *Cubic) Lost() {
	window := float64(c.window)
	if window < c.peak {
		c.peak = window * (1 + cubicBeta) / 2
	} else {
		c.peak = window
	}
	c.prior, c.epoch = window, mono.Never
	c.threshold = max(int(window*cubicBeta), 2*c.segment)
	c.window = c.threshold
}

// Marked goes down to one segment (RFC 9438 4.6).
func (c *Cubic) Marked() {
	reduced := int(float64(c.window) * cubicBeta)
	c.Lost()
	c.window = max(reduced, c.segment)
}

// TimedOut is RFC 9438 4.8.
func (c *Cubic) TimedOut() {
	if !c.silent { // a repeat keeps the threshold
		c.Lost()
	}
	c.window, c.peak, c.silent = c.segment, 0, true
}

// Idled never lowers the threshold, since a pause says nothing about the path's
// limit (RFC 9406 4.3).
func (c *Cubic) Idled(periods int) {
	window, threshold := c.window, c.threshold
	c.windows.Idled(periods)
	if c.window != window {
		c.epoch, c.hystart, c.threshold = mono.Never, hystart{}, max(c.threshold, threshold)
	}
}

// Clone implements Controller.
func (c *Cubic) Clone() Controller {
	clone := *c
	return &clone
}
