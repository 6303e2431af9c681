package core

import (
	"slices"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// outbox is an association's batches that are filled and wait for its transmitter,
// oldest first. It is nearly always empty, and then holds no memory.
type outbox struct{ batches *[]batch }

var outboxSlices = sync.Pool{New: func() any { return new([]batch) }}

func (o *outbox) all() []batch {
	if o.batches == nil {
		return nil
	}
	return *o.batches
}

// nextRoute returns nil if the outbox is empty.
func (o *outbox) nextRoute() *route {
	if o.batches == nil {
		return nil
	}
	return o.all()[0].route
}

func (o *outbox) newest() *batch { return &o.all()[len(o.all())-1] }

func (o *outbox) packets() (n int) {
	for _, b := range o.all() {
		n += b.packets
	}
	return n
}

// hasRoom allows a batch's worth of packets, so fewer on a way that is slow.
func (o *outbox) hasRoom(r *route) bool {
	return len(o.all()) < outboxBatches && o.packets() < r.way.pace.batchLimit()
}

// joins reports whether a further packet can go into the newest batch.
func (o *outbox) joins(r *route, via carrier.Via) bool {
	if o.batches == nil {
		return false
	}
	b := o.newest()
	return b.route == r && b.via == via && !b.sealed
}

func (o *outbox) add(b batch) { o.insert(len(o.all()), b) }

// putBack is for a batch that its way had no room for.
func (o *outbox) putBack(b batch) {
	b.sealed = true
	o.insert(0, b)
}

func (o *outbox) insert(at int, b batch) {
	if o.batches == nil {
		o.batches = outboxSlices.Get().(*[]batch)
	}
	*o.batches = slices.Insert(*o.batches, at, b)
}

func (o *outbox) take() batch {
	b := o.all()[0]
	*o.batches = slices.Delete(*o.batches, 0, 1)
	if len(*o.batches) == 0 {
		outboxSlices.Put(o.batches)
		o.batches = nil
	}
	return b
}

// dropObsolete is for an association that has closed, and needs only its last packet sent.
func (o *outbox) dropObsolete() {
	for o.batches != nil && o.all()[0].final == nil {
		b := o.take()
		b.release()
	}
}
