package rx

import (
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// run is consecutive chunks of one message that cannot be delivered yet.
type run struct {
	heap.Place
	lowPlace heap.Place
	wire.TSNRange
	Info
	begun  bool // holds the first fragment; Info.End says the same of the last
	pieces list
}

// runOverhead is the size of a run with its entries in the indexes.
const runOverhead = 192

// Precedes puts the highest TSNs on top, as the first to renege on.
func (r *run) Precedes(other *run) bool { return r.Last.After(other.Last) }

var runs = sync.Pool{New: func() any { return new(run) }}

// reassembly joins fragments. A message's fragments have consecutive TSNs
// (RFC 9260 3.3.1), so a chunk can only extend the runs on either side of it.
type reassembly struct {
	// open is the unfinished run that ends at the cumulative TSN. Without loss
	// it is the only one, and the indexes below stay empty.
	open *run

	byFirst map[wire.TSN]*run  // runs that lack their beginning
	byLast  map[wire.TSN]*run  // runs that lack their end
	held    heap.Heap[*run]    // every run but open
	low     heap.Heap[*lowRun] // the same runs
}

func (r *Receiver) neighbours(tsn wire.TSN) (left, right *run) {
	if tsn == r.tsns.cumulative+1 {
		left = r.open
	} else {
		left = r.byLast[tsn-1]
	}
	return left, r.byFirst[tsn+1]
}

// fitsBeside checks one side of a chunk. continues says that its message goes
// on there, and neighbour is the run that waits for it, if any.
func (r *Receiver) fitsBeside(info Info, continues bool, neighbour *run, tsn wire.TSN) bool {
	if neighbour != nil {
		return continues && neighbour.sameMessage(info)
	}
	return !continues || !r.tsns.contains(tsn)
}

func (r *Receiver) assemble(h wire.DataHeader, payload []byte) Verdict {
	info, begins := infoOf(h), h.Flags&wire.FlagBegin != 0
	left, right := r.neighbours(h.TSN)
	if !r.fitsBeside(info, !begins, left, h.TSN-1) || !r.fitsBeside(info, !info.End, right, h.TSN+1) {
		if !r.lossy {
			return BadFragment
		}
		if !r.dropMisfits(info, begins, h.TSN) {
			r.tsns.add(h.TSN)
			return Accepted
		}
		left, right = r.neighbours(h.TSN)
	}
	r.tsns.add(h.TSN)
	chunk := listOf(newPiece(info, payload))
	r.used.add(chunk.usage)
	if begins && info.End && r.inTurn(info) {
		r.deliver(info, &chunk)
		return Accepted
	}

	joined := left
	if joined == nil {
		joined = r.newRun(info, h.TSN, begins)
	} else {
		r.unindex(joined)
	}
	joined.pieces.take(&chunk)
	joined.Last, joined.End = h.TSN, info.End
	if right != nil {
		joined.pieces.take(&right.pieces)
		joined.Last, joined.End = right.Last, right.End
		r.dropRun(right)
	}
	if !joined.begun || !joined.End {
		r.index(joined)
		return Accepted
	}
	if joined.First != joined.Last {
		r.stats.ReassembledMessages.Add(1)
	}
	r.complete(joined)
	return Accepted
}

func (r *Receiver) newRun(info Info, tsn wire.TSN, begun bool) *run {
	fresh := runs.Get().(*run)
	*fresh = run{TSNRange: wire.TSNRange{First: tsn, Last: tsn}, Info: info, begun: begun}
	r.used.memory += runOverhead
	return fresh
}

// dropRun frees a run and the pieces that it still has.
func (r *Receiver) dropRun(old *run) {
	r.unindex(old)
	r.used.sub(old.pieces.usage)
	r.used.memory -= runOverhead
	for !old.pieces.empty() {
		old.pieces.pop().release()
	}
	runs.Put(old)
}

// index files an unfinished run under the TSNs that would extend it.
func (r *Receiver) index(unfinished *run) {
	if unfinished.Last == r.tsns.cumulative {
		r.open = unfinished
		return
	}
	if r.byFirst == nil {
		r.byFirst, r.byLast = make(map[wire.TSN]*run), make(map[wire.TSN]*run)
	}
	if !unfinished.begun {
		r.byFirst[unfinished.First] = unfinished
	}
	if !unfinished.End {
		r.byLast[unfinished.Last] = unfinished
	}
	r.hold(unfinished)
}

func (r *Receiver) hold(waiting *run) {
	r.held.Push(waiting)
	r.low.Push((*lowRun)(waiting))
}

func (r *Receiver) unindex(old *run) {
	if old == r.open {
		r.open = nil
	}
	if !old.Queued() {
		return
	}
	r.held.Remove(old)
	r.low.Remove((*lowRun)(old))
	if !old.begun || !old.End {
		delete(r.byFirst, old.First)
		delete(r.byLast, old.Last)
	} else if r.waiting[orderedIDOf(old.Info)] == old {
		delete(r.waiting, orderedIDOf(old.Info))
	}
}

// findOpen promotes the run that the cumulative TSN has caught up with.
func (r *Receiver) findOpen() {
	if caught := r.byLast[r.tsns.cumulative]; caught != nil {
		r.unindex(caught)
		r.open = caught
	}
}
