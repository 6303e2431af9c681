package rx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// window is the account of the receive buffer.
//
// Payload may fill it to limit. Memory, which includes bookkeeping, closes the
// window at one and a half times that, and chunks are dropped at twice: the
// difference is for tiny messages that were already on their way.
type window struct {
	limit   int
	used    usage
	lent    int // to DATA that is kept elsewhere
	credit  int // what is left of the window last advertised
	largest int // ever advertised
	// grace is the memory that may be used to fill the holes that were there when
	// the buffer shrank. Each would otherwise take the peer a timeout.
	grace int
}

func (w *window) free() int {
	free := w.limit - w.used.payload
	if w.used.memory > w.limit/2 {
		// The peer counts payload, so convert at the rate seen so far.
		memory := int64(w.limit) + int64(w.limit/2) - int64(w.used.memory)
		free = int(min(int64(free), memory*int64(w.used.payload)/int64(w.used.memory)))
	}
	return max(free, 0)
}

func (w *window) advertise(size int) { w.credit, w.largest = size, max(w.largest, size) }

// step is the least growth worth advertising (RFC 1122 4.2.3.3).
func (w *window) step() int { return min(w.limit/8, wire.MinWindow) }

// Window returns the window to advertise. It never opens by a sliver, which is
// the receiver's half of silly-window avoidance (RFC 9260 6.2).
func (w *window) Window() int {
	if free := w.free(); free < w.credit || free-w.credit >= w.step() {
		return free
	}
	return w.credit
}

// UpdateDue reports whether reading has opened the window enough to send a SACK
// just for that. Asking it to double keeps updates few (RFC 9260 6.2).
func (r *Receiver) UpdateDue() bool {
	if r.credit > r.limit/2 {
		return false
	}
	growth := r.Window() - r.credit
	return growth > 0 && growth >= r.credit && (growth >= r.limit/8 || r.ready.empty())
}

func (w *window) outOfMemory() bool { return (w.used.memory+w.lent)/2 >= w.limit }

func (w *window) mayFillHole() bool { return !w.outOfMemory() || w.used.memory+w.lent < w.grace }

// Lend gives up to half the buffer to DATA that cannot be taken yet, and reports
// whether there was room.
func (w *window) Lend(size int) bool {
	if w.lent+size > w.limit/2 || w.outOfMemory() {
		return false
	}
	w.lent += size
	return true
}

// Reclaim undoes every Lend.
func (w *window) Reclaim() { w.lent = 0 }

// What the state of an inbound stream costs, under DATA and under I-DATA. The
// latter allows for a message that is being delivered in pieces.
const streamOverhead, laneOverhead = 48, 320

// Memory returns what the buffer and the streams take, in bytes.
func (r *Receiver) Memory() int {
	return r.used.memory + r.lent + r.next.Len()*streamOverhead + len(r.lanes)*laneOverhead
}

// admit decides whether there is room for a new chunk (RFC 9260 6.2).
func (r *Receiver) admit(h wire.DataHeader) Verdict {
	if h.TSN.Before(r.tsns.highest()) {
		// It fills a hole, so it is worth more than anything beyond it.
		for !r.mayFillHole() && r.renegeAfter(h.TSN) {
		}
		if r.mayFillHole() {
			return Accepted
		}
	} else if r.used.payload < r.limit && !r.outOfMemory() {
		return Accepted
	}
	if h.TSN != r.tsns.cumulative+1 || !r.ready.empty() {
		return Dropped
	}
	// The user has nothing to read, so no room will come by waiting.
	r.deliverPartial(true)
	if r.partial || (r.open == nil && (r.byTSN || r.inTurn(infoOf(h)))) {
		return Accepted
	}
	// No TSN is missing, so the buffer waits for a number that was never sent.
	r.distrustNumbers()
	r.settle()
	r.deliverPartial(true)
	return Accepted
}

// renegeAfter drops the highest run that is held, if it lies beyond tsn.
func (r *Receiver) renegeAfter(tsn wire.TSN) bool {
	if r.held.Len() == 0 {
		return false
	}
	top := r.held.Top()
	if !top.First.After(tsn) || top.Last.After(r.tsns.highest()) {
		return false
	}
	r.tsns.remove(top.TSNRange)
	mib.Add(&r.stats.RenegedChunks, top.Last.Sub(top.First)+1)
	r.dropRun(top)
	return true
}
