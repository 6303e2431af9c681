package rx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/streams"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// orderedID names an ordered message.
type orderedID struct {
	stream uint16
	ssn    wire.SSN
}

func orderedIDOf(info Info) orderedID { return orderedID{info.Stream, info.SSN} }

// ordering holds whole messages back until their stream's earlier ones have
// been delivered (RFC 9260 6.6). It only ever tests sequence numbers for
// equality, so their wrapping does not matter.
type ordering struct {
	next    streams.Table[wire.SSN]
	waiting map[orderedID]*run
}

// delivery is the queue that the user reads.
type delivery struct {
	ordering
	ready list
	read  int    // bytes of the first ready piece that the user has had
	taken uint64 // the memory of all the pieces that the user has had

	// While partial is set, the open run is delivered as it arrives. Other
	// messages are deferred meanwhile, so that pieces never alternate.
	deferred   list
	partialEnd *uint64 // for the Marks made meanwhile
	partial    bool

	discarding bool // the user will not read again
}

func (r *Receiver) inTurn(info Info) bool {
	return info.Unordered || *r.next.Get(info.Stream) == info.SSN
}

// complete takes a run that has become a whole message.
func (r *Receiver) complete(whole *run) {
	if r.partial && !whole.First.After(r.tsns.cumulative) {
		r.ready.take(&whole.pieces)
		r.endPartial()
	} else if !r.inTurn(whole.Info) {
		r.wait(whole)
		return
	}
	r.deliver(whole.Info, &whole.pieces)
	r.dropRun(whole)
}

func (r *Receiver) wait(whole *run) {
	r.hold(whole)
	if r.waiting[orderedIDOf(whole.Info)] != nil {
		r.distrustNumbers()
		return
	}
	if r.waiting == nil {
		r.waiting = make(map[orderedID]*run)
	}
	r.waiting[orderedIDOf(whole.Info)] = whole
}

// distrustNumbers follows a stream sequence number that the peer has repeated or
// left out. Its TSNs still tell the order in which it sent the messages.
func (r *Receiver) distrustNumbers() {
	if !r.byTSN {
		r.byTSN = true
		r.stats.Malformed.Add(1)
	}
}

// deliver hands over a message whose turn it is, and those that waited for it.
func (r *Receiver) deliver(info Info, message *list) {
	queue := &r.ready
	if r.partial {
		queue = &r.deferred
	}
	queue.take(message)
	if info.Unordered {
		return
	}
	next := r.next.Get(info.Stream)
	for *next++; len(r.waiting) > 0; *next++ {
		waited := r.waiting[orderedID{info.Stream, *next}]
		if waited == nil {
			break
		}
		queue.take(&waited.pieces)
		r.dropRun(waited)
	}
}

// deliverPartial hands over the start of a message that takes up most of the
// buffer, so that the rest can come (RFC 9260 6.9).
func (r *Receiver) deliverPartial(force bool) {
	if r.open == nil {
		return
	}
	held := &r.open.pieces
	if !r.partial && (force || held.payload >= r.limit-r.limit/4 || held.memory >= r.limit) {
		if r.byTSN {
			r.catchUp(r.open.Info)
		}
		r.partial = r.inTurn(r.open.Info)
	}
	if r.partial {
		r.ready.take(held)
	}
}

// interruptPartial tells the user that the message being read will not end.
func (r *Receiver) interruptPartial() {
	r.announceInterruption(r.open.Info)
	r.endPartial()
}

func (r *Receiver) announceInterruption(info Info) {
	info.Interrupted, info.End = true, true
	notice := listOf(newPiece(info, nil))
	r.used.add(notice.usage)
	r.ready.take(&notice)
}
