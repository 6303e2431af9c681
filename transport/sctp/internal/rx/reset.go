package rx

import (
	"maps"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/streams"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Renumber expects sequence numbers from 0 again on some streams, or on all
// (RFC 6525 5.2.2 E3).
func (r *Receiver) Renumber(ids []uint16) {
	if len(ids) == 0 {
		for _, id := range slices.Sorted(maps.Keys(r.lanes)) {
			r.closeLane(id)
		}
		// The maps go too, since an emptied one stays slow to walk.
		r.next, r.interleaving = streams.Table[wire.SSN]{}, interleaving{}
		return
	}
	for _, id := range ids {
		if next := r.next.Find(id); next != nil {
			*next = 0
		}
		r.closeLane(id)
	}
}

// Rebase goes on from another TSN, with all streams renumbered (RFC 6525 5.2.4).
func (r *Receiver) Rebase(first wire.TSN) { r.Start(first, r.inStreams, uint32(r.credit)) }

// SetStreams changes the number of inbound streams.
func (r *Receiver) SetStreams(count uint16) { r.inStreams = count }
