package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// setPaths makes addrs the peer's addresses, keeping what is known about them.
// A confirmed address is kept even if addrs lacks it, when no other is.
func (a *Assoc) setPaths(addrs []netip.Addr, confirmed ...netip.Addr) {
	if !slices.ContainsFunc(addrs, a.paths.Confirmed) && !slices.Contains(addrs, confirmed[0]) {
		addrs = append(slices.Clone(addrs[:min(len(addrs), path.Max-1)]), confirmed[0])
	}
	all := make([]*path.Path, len(addrs))
	for i, addr := range addrs {
		all[i] = a.paths.Find(addr)
		if all[i] == nil {
			all[i] = a.newPath(addr)
		}
		if all[i].State == path.Unconfirmed && slices.Contains(confirmed, addr) {
			all[i].State = path.Active
		}
	}
	old := a.paths.All
	a.paths.All, a.pathsChanged = all, true
	if !slices.Contains(all, a.paths.Primary) {
		a.paths.Primary = all[slices.IndexFunc(addrs, a.paths.Confirmed)]
	}
	for _, p := range old {
		if !slices.Contains(all, p) {
			a.tx.ReplacePath(p, a.paths.Primary) // DATA may have gone with a COOKIE ECHO
		}
	}
	// Whatever else was waiting for a path that has gone goes with it.
	a.control.dropFor(func(p *path.Path) bool { return !slices.Contains(all, p) })
	a.tx.ResendOn(nil)
	if r := a.stateTimer(); r != nil && !slices.Contains(all, r.path) {
		r.returnPath = returnPath{path: a.paths.Primary}
	}
}

func (a *Assoc) newPath(addr netip.Addr) *path.Path {
	p := path.New(addr, path.Unconfirmed, a.host.Random.Uint64(), path.Options{RTO: a.cfg.RTO, ProbeMTU: a.cfg.ProbeMTU, Cubic: a.cfg.Cubic, UDP: a.host.UDPPort != 0})
	p.Reserve, p.MaxErrors, p.Heartbeat.Interval = a.auth.Overhead(), a.cfg.MaxPathRetransmits, a.cfg.HeartbeatInterval
	return p
}

// TakePathsChanged reports whether Destinations, PeerAddrs or LocalTag have
// changed since the last call.
func (a *Assoc) TakePathsChanged() bool {
	changed := a.pathsChanged
	a.pathsChanged = false
	return changed
}

// PeerAddrs returns the addresses that the peer is known to own, and those that
// it only claims. An invalid address among the latter stands for any that did
// not fit. A closed association has none.
func (a *Assoc) PeerAddrs() (confirmed, claimed []netip.Addr) {
	if a.state == Closed {
		return nil, nil
	}
	for _, p := range a.paths.All {
		if p.State == path.Unconfirmed {
			claimed = append(claimed, p.Addr)
		} else {
			confirmed = append(confirmed, p.Addr)
		}
	}
	if len(a.paths.All) == path.Max {
		claimed = append(claimed, netip.Addr{})
	}
	return confirmed, claimed
}

// LocalTag returns the verification tag of the peer's packets.
func (a *Assoc) LocalTag() wire.Tag { return a.local.Tag }
