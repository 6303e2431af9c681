package core

import "github.com/netsctp/netsctp/transport/sctp/internal/carrier"

// batch is a carrier's, which keeps its route and counts what becomes of its packets.
type batch struct {
	carrier.Batch
	route   *route
	user    User // nil for a stateless reply
	packets int  // not yet handed to the network
	bytes   int
}

func (r *route) newBatch(user User, e carrier.Envelope) batch {
	r.refs.Add(1)
	return batch{Batch: r.NewBatch(e), route: r, user: user}
}

func (b *batch) commit(p carrier.Packet) {
	b.Commit(p)
	b.packets++
	b.bytes += p.Size
}

func (b *batch) send(wait bool) (result carrier.Result) {
	if b.packets > 0 {
		result = b.Send(wait)
		b.count(result.Sent, result.Refused)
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
