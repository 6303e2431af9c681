package sim

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// randomMoves has a node that has a plan change its addresses as it writes. It
// may start with only some of them.
func (n *node) randomMoves() {
	w := n.w
	w.crossing = carried
	n.addrs = n.addrs[:1+w.rng.IntN(len(n.addrs))]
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
	kind, addr := wire.ParamAddAddr, oneOf(w, n.owned...)
	switch known := slices.Contains(a.PlannedAddrs(), addr); {
	case known && w.chance(0.6):
		kind = wire.ParamDeleteAddr
	case known:
		kind = wire.ParamSetPrimary
	}
	answer := func(outcome assoc.Outcome, _ wire.Causes) {
		if p.unanswered--; outcome != assoc.Granted {
			return
		}
		wanted := kind != wire.ParamDeleteAddr
		if slices.Contains(a.LocalAddrs(), addr) != wanted || (n.peer.assoc.Paths().Find(addr) != nil) != wanted {
			w.failf("%s was granted request %#x for %v, and has %v\n%v", n.name, kind, addr, a.LocalAddrs(), n.peer)
		}
	}
	n.socket.Do(func(mono.Time, *assoc.Assoc) {
		if n.socket.ChangeAddrLocked(kind, addr, answer) == assoc.NoRefusal {
			p.unanswered++
		}
	})
}
