package rx

import "math"

// Mark is a place between two pieces of the data that the user reads. Places
// are counted in the memory of the pieces, which even an interruption has.
type Mark struct {
	// from, unless nil, is the end of the message that was being delivered in
	// pieces, and offset counts from there.
	from   *uint64
	offset uint64
}

// unreached stands for a place that is not known yet.
const unreached = math.MaxUint64 / 2

// Mark returns the place after all that has been delivered so far. While DATA
// is delivered in pieces, nothing may come between them, so that place is after
// the message's end and after the messages that already wait for it.
func (r *Receiver) Mark() Mark {
	if !r.partial {
		return Mark{offset: r.readyEnd()}
	}
	if r.partialEnd == nil {
		r.partialEnd = new(uint64)
		*r.partialEnd = unreached
	}
	return Mark{from: r.partialEnd, offset: uint64(r.deferred.memory)}
}

// Reached reports whether the user has read all that comes before m, or will
// not read again.
func (r *Receiver) Reached(m Mark) bool {
	if m.from != nil {
		m.offset += *m.from
	}
	return r.taken >= m.offset || r.discarding
}

func (r *Receiver) readyEnd() uint64 { return r.taken + uint64(r.ready.memory) }

// endPartial follows the last piece of a message that was delivered in pieces,
// and lets the messages go that waited for it.
func (r *Receiver) endPartial() {
	if r.partialEnd != nil {
		*r.partialEnd = r.readyEnd()
	}
	r.partial, r.partialEnd = false, nil
	r.ready.take(&r.deferred)
}
