package core

import "github.com/netsctp/netsctp/transport/sctp/internal/carrier"

// batch wraps a carrier.Batch. It keeps its route alive, and counts what becomes of
// its packets.
type batch struct {
	carrier.Batch
	route   *route
	via     carrier.Via
	user    User // nil for a stateless reply
	packets int  // not yet handed to the network
	bytes   int
	sealed  bool // it takes no further packet

	// final is set if it has the last packet of an association, which nothing will repeat.
	final *Association
}

func (r *route) newBatch(user User, e carrier.Envelope) batch {
	r.refs.Add(1)
	return batch{Batch: r.NewBatch(e), route: r, via: e.Via, user: user}
}

func (b *batch) commit(p carrier.Packet) {
	if p.FragmentAt != 0 {
		// A path's MTU has a floor, and the link may be narrower still.
		p.FragmentAt = min(p.FragmentAt, b.route.MTU())
	}
	b.Commit(p)
	b.packets++
	b.bytes += p.Size
}

func (b *batch) send(wait bool) (result carrier.Result) {
	if b.packets > 0 {
		result = b.Send(wait)
	}
	if result.Sent+result.Refused > 0 {
		b.count(result.Sent, result.Refused)
		b.route.way.moved()
	}
	return result
}

// release counts the packets that are left as refused.
func (b *batch) release() {
	if b.packets > 0 {
		b.count(0, b.packets)
	}
	b.Release()
	b.route.release()
	if b.final != nil {
		b.final.finalBatchEnded()
	}
}

func (b *batch) count(sent, refused int) {
	b.packets -= sent + refused
	if refused > 0 {
		b.route.way.table.stats.SendErrors.Add(uint64(refused))
	}
	if b.user != nil {
		b.user.CountSent(sent, refused)
	}
}
