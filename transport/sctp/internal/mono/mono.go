// Package mono is the engine's notion of time: a reading of a monotonic clock
// that the caller supplies.
package mono

import "time"

// Time counts nanoseconds from an arbitrary start. Readings are positive.
type Time int64

// Never is the deadline of a timer that is not running.
const Never Time = 0

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Due reports whether the deadline t has been reached.
func (t Time) Due(now Time) bool { return t != Never && t <= now }

// Earliest returns the deadline that comes first.
func Earliest(t, u Time) Time {
	if t == Never || (u != Never && u < t) {
		return u
	}
	return t
}
