package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// sourceFor prefers the near end of the link, as long as the association has it.
func (n *node) sourceFor(to, near netip.Addr) netip.Addr {
	sources := n.assoc.Sources(n.assoc.Paths().Find(to))
	if !n.cfg.DynamicAddrs || slices.Contains(sources, near) {
		return near
	}
	if i := slices.IndexFunc(sources, func(addr netip.Addr) bool { return addr.Is4() == to.Is4() }); i >= 0 {
		return sources[i]
	}
	return netip.Addr{}
}

// finds reports whether the driver would give a packet to the association.
func (n *node) finds(p *assoc.Packet) bool {
	a := n.assoc
	if !n.cfg.DynamicAddrs {
		return true
	}
	known := func(addr netip.Addr) bool { return a.Paths().Find(addr) != nil }
	return slices.Contains(a.Destinations(), p.To) &&
		(known(p.From) || slices.ContainsFunc(n.host.OtherAddrs(n.w.now, p), known) || (len(a.Paths().All) == path.Max && p.Tag == a.LocalTag()))
}

// mobility is an app's freedom to change its addresses. The protocol cannot
// survive two things, so no app does them. If both ends delete at once, each may
// ask at the address that the other has just given up. And if an address comes
// back at once, the ABORT that its late packets drew ends the association.
type mobility struct {
	deletes bool
	choices []netip.Addr
	banned  map[netip.Addr]bool
}

const packetLife = 10 * time.Second

// randomMoves has a node that has a plan change its addresses as it writes. It
// may start with only some of them.
func (n *node) randomMoves(deletes bool) {
	w := n.w
	n.app.mobility = mobility{deletes, n.addrs, make(map[netip.Addr]bool)}
	// The handshake keeps no peer address of a family that we lack.
	if !slices.ContainsFunc(n.addrs, func(addr netip.Addr) bool { return addr.Is4() != n.addrs[0].Is4() }) {
		n.addrs = n.addrs[:1+w.rng.IntN(len(n.addrs))]
	}
	if n.cfg.DynamicAddrs = true; n.cfg.Auth == nil {
		n.cfg.Auth = &assoc.AuthConfig{Keys: []auth.Key{{}}}
	}
	// An end whose only address cannot be verified gives up, rightly.
	n.cfg.MaxPathRetransmits = 100
	odds := oneOf(w, 0, 0.05, 0.5)
	for i := range n.app.plan {
		for w.chance(odds) {
			n.app.plan[i].moves++
		}
	}
}

// move asks for an address change, and checks its effect when it is granted.
func (p *app) move() {
	n, w, a := p.node, p.node.w, p.node.assoc
	if w.restarting {
		return // a restart may bring no new address (RFC 9260 5.2.2)
	}
	kind, addr := wire.ParamAddAddr, oneOf(w, p.choices...)
	switch known := slices.Contains(a.PlannedAddrs(), addr); {
	case p.banned[addr]:
		return
	case known && p.deletes && w.chance(0.6):
		kind = wire.ParamDeleteAddr
	case known:
		kind = wire.ParamSetPrimary
	}
	answer := func(outcome assoc.Outcome, _ wire.Causes) {
		if kind == wire.ParamDeleteAddr {
			w.after(packetLife, func() { delete(p.banned, addr) })
		}
		if p.unanswered--; outcome != assoc.Granted {
			return
		}
		wanted := kind != wire.ParamDeleteAddr
		if slices.Contains(a.LocalAddrs(), addr) != wanted || (n.peer.assoc.Paths().Find(addr) != nil) != wanted {
			w.failf("%s was granted request %#x for %v, and has %v\n%v", n.name, kind, addr, a.LocalAddrs(), n.peer)
		}
	}
	if a.ChangeAddr(kind, addr, answer) == assoc.Sendable {
		p.unanswered++
		p.banned[addr] = kind == wire.ParamDeleteAddr
	}
}
