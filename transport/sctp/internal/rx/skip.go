package rx

import (
	"maps"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// skipping is the receiver's side of partial reliability (RFC 3758 3.6).
type skipping struct {
	// lossy says that the peer may abandon messages. Fragments that do not fit
	// together are then the remains of one, and no offence.
	lossy bool
	// byTSN says that stream sequence numbers cannot be waited for, so a message
	// is also due once no TSN is missing before it. A peer of the 2001 draft does
	// not name the numbers that it skips, and another may have got them wrong.
	byTSN bool

	doubt doubt
}

// lowRun orders runs by their first TSN.
type lowRun run

func (r *lowRun) HeapPlace() *heap.Place      { return &r.lowPlace }
func (r *lowRun) Precedes(other *lowRun) bool { return r.First.Before(other.First) }

// SetPartial takes the result of the negotiation.
func (r *Receiver) SetPartial(enabled, draft bool) {
	r.skipping = skipping{lossy: enabled, byTSN: draft}
}

// Forward takes a FORWARD TSN that Believes has passed, and reports whether it was news.
func (r *Receiver) Forward(f wire.ForwardTSN) bool {
	point := f.CumulativeTSN()
	if !point.After(r.tsns.cumulative) {
		r.dropNamed(f)
		r.settle()
		return false
	}
	// A stream may have 65,535 messages outstanding (RFC 9260 6.1), and after half
	// as many a new sequence number looks like an old one.
	r.byTSN = r.byTSN || (!f.Interleaved() && point.Sub(r.tsns.cumulative)+r.held.Len() >= 1<<15)
	r.tsns.skipTo(point)
	if r.open != nil {
		r.dropBroken(r.open)
	}
	r.sweep(point)
	for i := range f.Skips() {
		switch skip := f.Skip(i); {
		case skip.Stream >= r.inStreams:
		case f.Interleaved():
			r.skipMessages(skip)
		default:
			r.skipPast(skip)
		}
	}
	r.findOpen()
	r.dropNamed(f)
	r.settle()
	return true
}

// dropNamed frees the messages of which all that was sent has arrived. A sender
// need not give an abandoned tail a TSN, so no hole shows that they are broken.
func (r *Receiver) dropNamed(f wire.ForwardTSN) {
	point := f.CumulativeTSN()
	for i := range f.Skips() {
		skip := f.Skip(i)
		if m := r.assemblies[messageID{skip.Stream, skip.Unordered, skip.MID}]; m != nil && m.begun && !m.firstTSN.After(point) {
			r.skipMessages(skip)
		}
		if r.open != nil && r.open.Last == point && r.open.sameMessage(Info{Stream: skip.Stream, SSN: skip.SSN}) {
			r.dropCutShort(r.open)
		}
	}
}

// PeerFinished gives up on unfinished messages, whose sender must have abandoned them.
func (r *Receiver) PeerFinished() {
	if !r.lossy || !r.Incomplete() {
		return
	}
	if r.open != nil {
		r.dropCutShort(r.open)
	}
	for _, stream := range slices.Sorted(maps.Keys(r.lanes)) {
		l := r.lanes[stream]
		for m := l.first(); m != nil; m = l.first() {
			r.finish(l, m)
		}
	}
	r.settle()
}

// sweep deals with the runs that have nothing more to wait for before them,
// since every TSN up to point has come or never will. A sender numbers the
// messages of a stream in TSN order, so the whole ones are due, in that order.
func (r *Receiver) sweep(point wire.TSN) {
	for r.low.Len() > 0 && !r.low.Top().First.After(point+1) {
		switch lowest := (*run)(r.low.Top()); {
		case lowest.begun && lowest.End:
			r.catchUp(lowest.Info)
			r.unindex(lowest)
			r.deliver(lowest.Info, &lowest.pieces)
			r.dropRun(lowest)
		case !lowest.begun || lowest.Last.Before(point):
			r.dropBroken(lowest)
		default:
			return // the rest of it may yet come
		}
	}
}

// catchUp makes it an ordered message's turn.
func (r *Receiver) catchUp(info Info) {
	if !info.Unordered {
		*r.next.Get(info.Stream) = info.SSN
	}
}

// skipPast moves a stream beyond a message that will not come.
func (r *Receiver) skipPast(skip wire.Skip) {
	if next := r.next.Get(skip.Stream); !skip.SSN.Before(*next) {
		*next = skip.SSN
		r.deliver(Info{Stream: skip.Stream, SSN: skip.SSN}, &list{})
	}
}

// dropBroken frees a run that can never be completed.
func (r *Receiver) dropBroken(broken *run) {
	if broken == r.open && r.partial {
		r.interruptPartial()
	}
	r.dropRun(broken)
}

// dropCutShort frees a message that its sender broke off. If all that was sent
// of it has arrived, no FORWARD TSN will name it, so it takes its turn empty.
func (r *Receiver) dropCutShort(broken *run) {
	info, tsn, begun := broken.Info, broken.First, broken.begun
	r.dropBroken(broken)
	if !begun || info.Unordered || info.SSN.Before(*r.next.Get(info.Stream)) {
		return
	}
	info.End = true
	if r.inTurn(info) {
		r.deliver(info, &list{})
	} else if r.waiting[orderedIDOf(info)] == nil {
		r.wait(r.newRun(info, tsn, true))
	}
}

// dropMisfits frees the neighbours that a chunk shows to be broken, and reports
// whether the chunk is of any use itself.
func (r *Receiver) dropMisfits(info Info, begins bool, tsn wire.TSN) (useful bool) {
	left, right := r.neighbours(tsn)
	joinsLeft := left != nil && !begins && left.sameMessage(info)
	joinsRight := right != nil && !info.End && right.sameMessage(info)
	useful = (begins || joinsLeft || !r.tsns.contains(tsn-1)) && (info.End || joinsRight || !r.tsns.contains(tsn+1))
	if left != nil && (!useful || !joinsLeft) {
		r.dropCutShort(left)
	}
	if right != nil && (!useful || !joinsRight) {
		r.dropBroken(right)
	}
	return useful
}
