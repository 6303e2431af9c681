package rx

import (
	"math"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file judges how far the peer can have got. A skip to where it has never
// been would turn all its later DATA into duplicates.
//
// No bound is exact, since abandoned chunks leave the sender's window (RFC 3758
// 3.5 A2) and may never have been sent. But a real sender can get no further
// until its FORWARD TSN is taken, so it repeats it.

const (
	// maxUnsent is the allowance, beyond one TSN for each byte of the window, for
	// messages that were numbered and then abandoned.
	maxUnsent = 1 << 20
	// repeatAfter tells a sender's repeat from a copy that the network made.
	repeatAfter = 100 * time.Millisecond
)

// doubt is a FORWARD TSN that waits to be repeated.
type doubt struct {
	since      mono.Time
	point      wire.TSN
	cumulative wire.TSN // ours at the time
}

// WithinReach reports whether the peer is likely to have assigned a TSN: a SACK
// could report it after the highest received, and the window had a byte for each.
func (r *Receiver) WithinReach(tsn wire.TSN) bool {
	return !tsn.After(r.tsns.cumulative) || tsn.Sub(r.tsns.highest()) <= min(r.largest, maxAhead)
}

// Believes reports whether to take a FORWARD TSN now.
func (r *Receiver) Believes(now mono.Time, f wire.ForwardTSN) bool {
	point, excess := f.CumulativeTSN(), r.excessMessages(f)
	if r.WithinReach(point) && excess == 0 {
		return true
	}
	if !point.After(r.tsns.cumulative) {
		return false // a late copy, whose numbers may be from before a stream reset
	}
	if max(point.Sub(r.tsns.cumulative), excess, maxUnsent)-maxUnsent > r.largest {
		r.stats.Malformed.Add(1)
		return false
	}
	// A sender that goes on abandoning messages repeats it with a later TSN.
	d := r.doubt
	if d.since != mono.Never && d.cumulative == r.tsns.cumulative && uint32(point-d.point) <= maxAhead {
		return now.Sub(d.since) >= repeatAfter
	}
	r.doubt = doubt{now, point, r.tsns.cumulative}
	r.stats.Malformed.Add(1)
	return false
}

// excessMessages returns the most messages that f skips on one stream beyond
// those that there can be. Each takes a TSN that f skips, or is held here.
func (r *Receiver) excessMessages(f wire.ForwardTSN) (excess int) {
	possible := max(f.CumulativeTSN().Sub(r.tsns.cumulative), 0)
	held := r.held.Len() + len(r.assemblies)
	if r.open != nil {
		held++
	}
	for i := range f.Skips() {
		if skip := f.Skip(i); skip.Stream < r.inStreams {
			excess = max(excess, max(r.messagesSkipped(skip, f.Interleaved())-held, 0)-possible)
		}
	}
	return excess
}

// messagesSkipped returns how many messages an entry moves its stream on.
func (r *Receiver) messagesSkipped(skip wire.Skip, interleaved bool) int {
	if interleaved {
		var next wire.MID
		switch l := r.lanes[skip.Stream]; {
		case l == nil:
		case skip.Unordered:
			next = l.nextUnordered
		default:
			next = l.next
		}
		return int(min(max(int64(int32(skip.MID-next))+1, 0), math.MaxInt32))
	}
	if r.byTSN {
		return 0 // a wrong number holds nothing up
	}
	var next wire.SSN
	if used := r.next.Find(skip.Stream); used != nil {
		next = *used
	}
	return max(int(int16(skip.SSN-next))+1, 0)
}
