package path

import "time"

// RTOLimits are RTO.Initial, RTO.Min and RTO.Max.
type RTOLimits struct{ Initial, Min, Max time.Duration }

const clockGranularity = time.Microsecond

// RTT estimates a path's round-trip time and timeout (RFC 9260 6.3.1).
type RTT struct {
	limits    RTOLimits
	smoothed  time.Duration
	variation time.Duration // zero until the first sample
	rto       time.Duration
}

// NewRTT returns an estimate without samples.
func NewRTT(limits RTOLimits) RTT { return RTT{limits: limits, rto: limits.Initial} }

// SetLimits brings the timeout within new limits, and ends any back-off if they differ.
func (r *RTT) SetLimits(limits RTOLimits) {
	if limits == r.limits {
		return
	}
	r.limits, r.rto = limits, limits.Initial
	if r.variation != 0 {
		r.compute()
	}
}

// Smoothed returns SRTT, which is zero before the first sample.
func (r *RTT) Smoothed() time.Duration { return r.smoothed }

// RTO returns the retransmission timeout, with any back-off.
func (r *RTT) RTO() time.Duration { return r.rto }

// Sample takes a measurement, which also ends any back-off.
func (r *RTT) Sample(rtt time.Duration) {
	if r.variation == 0 {
		r.smoothed, r.variation = rtt, rtt/2
	} else {
		r.variation += ((r.smoothed - rtt).Abs() - r.variation) / 4
		r.smoothed += (rtt - r.smoothed) / 8
	}
	r.variation = max(r.variation, clockGranularity)
	r.compute()
}

func (r *RTT) compute() { r.rto = r.estimate() }

func (r *RTT) estimate() time.Duration {
	return min(max(r.smoothed+4*r.variation, r.limits.Min), r.limits.Max)
}

// BackedOff reports whether the timeout has doubled since the last sample.
func (r *RTT) BackedOff() bool { return r.variation != 0 && r.rto > r.estimate() }

// BackOff doubles the timeout (RFC 9260 6.3.3 E2).
func (r *RTT) BackOff() { r.rto = min(2*r.rto, r.limits.Max) }
