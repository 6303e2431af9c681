package rx

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// headroom is how many round trips of reading the buffer should hold: the
// sender may double its rate, and a full queue doubles the round trip.
const headroom = 4

// growth sizes the buffer by how fast the user reads, so a slow reader never
// has a large one.
type growth struct {
	least, most int
	consumed    int // since the period began
	periodFrom  mono.Time
}

// BoundBuffer sets the sizes between which the receive buffer grows and shrinks.
func (r *Receiver) BoundBuffer(least, most int) {
	size := max(min(r.limit, most), least)
	if size < r.limit && r.grace == 0 {
		r.grace = 2 * min(r.used.memory, r.limit)
	}
	r.limit, r.least, r.most = size, least, most
	r.settle()
}

// Buffer returns the size of the receive buffer.
func (r *Receiver) Buffer() int { return r.limit }

// Grow is called as DATA arrives.
func (r *Receiver) Grow(now mono.Time, rtt time.Duration) {
	elapsed := now.Sub(r.periodFrom)
	// A shorter period would measure the scheduler's bursts.
	if r.limit >= r.most || elapsed < max(rtt, time.Millisecond) {
		return
	}
	wanted := headroom * float64(r.consumed) * float64(rtt) / float64(elapsed)
	r.limit = max(r.limit, int(min(wanted, float64(r.most))))
	r.consumed, r.periodFrom = 0, now
}

// Shrink gives back what only a busy association needs.
func (r *Receiver) Shrink() {
	if r.used.memory > 0 || r.HasGaps() {
		return
	}
	r.limit, r.consumed = r.least, 0
	r.reassembly, r.waiting, r.tsns.ahead = reassembly{}, nil, nil
}
