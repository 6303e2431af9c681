package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file changes our own addresses (RFC 5061 5.1, 5.3).

type addrRequest struct {
	kind   wire.ParamType
	addr   netip.Addr
	answer Answer
}

// addrReconfig asks the peer to change our addresses, and remembers our answers to
// its own requests (RFC 5061). Its queries may be made of a nil addrReconfig.
type addrReconfig struct {
	*tcb
	agreed *negotiation

	exchange
	queue []addrRequest // the first is out
	acks  []wire.Chunk  // our answers to the peer's last requests

	additions []addition // oldest first

	noSetPrimary bool // the peer does not know that request (F3b)
}

// pending returns the address of the request that is out, if it is of a kind.
func (c *addrReconfig) pending(kind wire.ParamType) netip.Addr {
	if c != nil && len(c.queue) > 0 && c.queue[0].kind == kind {
		return c.queue[0].addr
	}
	return netip.Addr{}
}

// withJoining returns our addresses, and any that the peer has yet to accept.
func (c *addrReconfig) withJoining(locals []netip.Addr) []netip.Addr {
	if joining := c.pending(wire.ParamAddAddr); joining.IsValid() {
		return append(slices.Clip(locals), joining)
	}
	return locals
}

// Destinations returns the local addresses that the peer may send to (F1, F4).
func (a *Assoc) Destinations() []netip.Addr { return a.addrs.withJoining(a.local.Addrs) }

func without(addrs []netip.Addr, addr netip.Addr) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(addrs), func(other netip.Addr) bool { return other == addr })
}

// PlannedAddrs returns our addresses as they will be if all requests are granted.
func (a *Assoc) PlannedAddrs() []netip.Addr {
	addrs := slices.Clone(a.local.Addrs)
	if a.addrs != nil {
		for _, r := range a.addrs.queue {
			addrs = r.applyTo(addrs)
		}
	}
	return addrs
}

// PossibleAddrs returns our addresses, and all that a waiting request would add, even
// if a later one deletes them again.
func (a *Assoc) PossibleAddrs() []netip.Addr {
	addrs := slices.Clone(a.local.Addrs)
	if a.addrs != nil {
		for _, r := range a.addrs.queue {
			if r.kind == wire.ParamAddAddr {
				addrs = r.applyTo(addrs)
			}
		}
	}
	return addrs
}

func (r addrRequest) applyTo(addrs []netip.Addr) []netip.Addr {
	switch r.kind {
	case wire.ParamAddAddr:
		return append(without(addrs, r.addr), r.addr)
	case wire.ParamDeleteAddr:
		return without(addrs, r.addr)
	}
	return addrs
}

func (r addrRequest) check(addrs []netip.Addr) Refusal {
	switch known := slices.Contains(addrs, r.addr); {
	case r.kind == wire.ParamAddAddr && known:
		return AddrInUse
	case r.kind == wire.ParamAddAddr && len(addrs) >= path.Max:
		return TooMany
	case r.kind != wire.ParamAddAddr && !known:
		return NoSuchAddr
	case r.kind == wire.ParamDeleteAddr && len(addrs) == 1:
		return LastAddr // F5
	}
	return NoRefusal
}

// ChangeAddr queues a request to add or delete one of our addresses, or to make
// it the peer's primary.
func (a *Assoc) ChangeAddr(kind wire.ParamType, addr netip.Addr, answer Answer) Refusal {
	r := addrRequest{kind, addr, answer}
	if refusal := a.mayRequest(DynamicAddrs); refusal != NoRefusal {
		return refusal
	}
	if refusal := r.check(a.PlannedAddrs()); refusal != NoRefusal {
		return refusal
	}
	a.needRequests()
	return a.addrs.request(r)
}

func (c *addrReconfig) request(r addrRequest) Refusal {
	if !c.peerKnows(r.kind) {
		return NotAgreed
	}
	if len(c.queue) >= MaxRequests {
		return TooSoon
	}
	c.queue = append(c.queue, r)
	if len(c.queue) == 1 {
		c.beginRequest()
	}
	return NoRefusal
}

func (c *addrReconfig) peerKnows(kind wire.ParamType) bool {
	return c.agreed.Has(DynamicAddrs) && (kind != wire.ParamSetPrimary || !c.noSetPrimary)
}

func (c *addrReconfig) beginRequest() {
	c.localsChanged()
	// A request may have counted on an earlier one that was then denied.
	for len(c.queue) > 0 && (c.queue[0].check(c.local.Addrs) != NoRefusal || !c.peerKnows(c.queue[0].kind)) {
		c.queue[0].answer(Denied, nil)
		c.queue = c.queue[1:]
	}
	if len(c.queue) == 0 {
		return
	}
	r, known := c.queue[0], c.local.Addrs
	if r.kind == wire.ParamDeleteAddr {
		known = without(known, r.addr) // so that it names us if the request comes twice
	}
	// The peer may have ignored our addresses of another family.
	to := c.paths.Current()
	sender := known[max(slices.IndexFunc(known, func(addr netip.Addr) bool { return addr.Is4() == to.Addr.Is4() }), 0)]
	params := wire.Params(nil).AppendAddr(sender).AppendCorrelated(r.kind, uint32(c.next), wire.Params(nil).AppendAddr(r.addr))
	c.begin(to, wire.AsconfValue(c.next, params))
	c.next++
}

// checkRoutesLeft takes back a deletion that would cut us off from the peer.
func (c *addrReconfig) checkRoutesLeft() {
	if !c.pending(wire.ParamDeleteAddr).IsValid() || c.sentAt != mono.Never ||
		slices.ContainsFunc(c.paths.All, func(p *path.Path) bool { return p.NeedsRoute }) {
		return
	}
	c.path = c.paths.Current()
	if !c.path.Source.IsValid() {
		c.next--
		c.endRequest(NoRoute, nil)
	}
}

func (a *Assoc) onAsconfAck(now mono.Time, ack wire.Asconf) {
	if a.state.Handshaking() {
		return
	}
	a.needRequests()
	c := a.addrs
	if !c.awaits(ack.Serial()) {
		if c.value == nil && int32(ack.Serial()-c.next) >= 0 {
			a.violated(wire.Cause{Code: wire.CauseIllegalAsconfAck}) // F0
		}
		return
	}
	a.failover.requestAnswered(&c.exchange)
	c.takeAck(now, ack)
}

// takeAck ends the request that is out.
func (c *addrReconfig) takeAck(now mono.Time, ack wire.Asconf) {
	for response := range ack.Params().All() {
		if response.Type() == wire.ParamFailure {
			_, causes := response.Correlated()
			if unknown := wire.Causes(causes).Has(wire.CauseUnrecognizedParams); c.queue[0].kind == wire.ParamSetPrimary {
				c.noSetPrimary = unknown
			} else if unknown {
				c.agreed.record(DynamicAddrs, true, false) // F3a
			}
			c.endRequest(Denied, wire.Causes(slices.Clone(causes)))
			return
		}
	}
	r := c.queue[0]
	if r.kind == wire.ParamAddAddr {
		c.noteAddition(now, r.addr)
	}
	c.local.Addrs = r.applyTo(c.local.Addrs)
	c.endRequest(Granted, nil)
}

// onUnrecognizedChunk follows a peer that turns out not to know ASCONF (A9).
func (c *addrReconfig) onUnrecognizedChunk(quote []byte) {
	if len(quote) > 0 && wire.ChunkType(quote[0]) == wire.TypeAsconf && c != nil && c.value != nil {
		c.agreed.record(DynamicAddrs, true, false)
		c.endRequest(Denied, nil)
	}
}

func (c *addrReconfig) endRequest(outcome Outcome, causes wire.Causes) {
	c.stop()
	c.queue[0].answer(outcome, causes)
	c.queue = c.queue[1:]
	c.beginRequest()
}

// joining reports whether source is an address that the peer has yet to accept.
func (c *addrReconfig) joining(source netip.Addr) bool {
	return source.IsValid() && source == c.pending(wire.ParamAddAddr)
}

// changing reports whether a request for one of our addresses is out.
func (c *addrReconfig) changing() bool { return c != nil && len(c.queue) > 0 }

// requestWay returns the way for a request that is due. An end whose old address
// has gone needs a path that the new address has a route on.
func (c *addrReconfig) requestWay(x *exchange) returnPath {
	way := x.returnPath
	if way.path.Usable() {
		return way
	}
	if current := c.paths.Current(); current != way.path {
		way = returnPath{path: current}
	}
	if way.path.Source.IsValid() || c.requestSource(x.kind, way).IsValid() {
		return way
	}
	for _, p := range c.paths.All {
		if p.State != path.Unconfirmed && p.Pairs.Find(c.pending(wire.ParamAddAddr)).Routed() {
			way = returnPath{path: p}
		}
	}
	return way
}

// requestSource returns the address that a request leaves from. One that is being
// added may carry its own request, and so alternates with a source that is
// silent (RFC 5061 5.3 F1, 5.3.2).
func (c *addrReconfig) requestSource(kind wire.ChunkType, way returnPath) netip.Addr {
	tryNew := !way.path.Source.IsValid() || way.path.Errors%2 == 1 // after every other timeout
	if kind == wire.TypeAsconf && tryNew {
		if joining := way.path.Pairs.Find(c.pending(wire.ParamAddAddr)); joining.Routed() {
			return joining.Source
		}
	}
	return way.source()
}

// addition is an address of either end that has joined the association.
type addition struct {
	addr netip.Addr
	at   mono.Time
}

func (c *addrReconfig) noteAddition(now mono.Time, addr netip.Addr) {
	const kept = 2 * path.Max
	c.additions = slices.DeleteFunc(c.additions, func(added addition) bool { return added.addr == addr })
	c.additions = append(c.additions[max(len(c.additions)+1-kept, 0):], addition{addr, now})
}

// inFlux reports whether a refusal may be owed to a change of either address.
// Packets that arrive while one is out of the association draw an ABORT (F13),
// which may still be on its way when the address has been added again.
func (c *addrReconfig) inFlux(now mono.Time, source, addr netip.Addr) bool {
	return c != nil && (c.joining(source) || source == c.pending(wire.ParamDeleteAddr) ||
		slices.ContainsFunc(c.additions, func(added addition) bool {
			return (added.addr == source || added.addr == addr) && now.Sub(added.at) < packetLife
		}))
}

// fail ends our requests.
func (c *addrReconfig) fail(why Outcome) {
	for _, r := range c.queue {
		r.answer(why, nil)
	}
	c.queue = nil
	c.stop()
	c.localsChanged()
}
