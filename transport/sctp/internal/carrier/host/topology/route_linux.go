package topology

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Route is the host's way to a peer.
type Route struct {
	Source netip.Addr
	NIC    carrier.NIC
	MTU    int
	OnLink bool
	// Local says that the peer is one of the host's own addresses.
	Local bool
}

type question struct {
	nic          carrier.NIC
	source, peer netip.Addr
}

// Route returns a unicast route. nic may be 0, and source invalid, for any.
func (t *Topology) Route(nic carrier.NIC, source, peer netip.Addr) (_ Route, found bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	_ = t.catchUpLocked() // The last snapshot serves until the next attempt.
	s, q := t.Latest(), question{nic, source, peer}
	switch {
	case t.kernel == nil, source.IsValid() && s.Owner(source, nic) == 0:
		return Route{}, false
	case s.Owner(peer, nic) != 0:
		return s.localRoute(q)
	case source.IsLoopback(), peer.IsLoopback(), needsZone(peer) && nic == 0:
		return Route{}, false
	}
	r := t.routes.get(q, func() Route { return s.askKernel(t.kernel, q) })
	return r, r.Source.IsValid()
}

// localRoute chooses the source as Linux does.
func (s *Snapshot) localRoute(q question) (_ Route, found bool) {
	r := Route{Source: q.peer, NIC: s.Owner(q.peer, q.nic), MTU: math.MaxUint16, OnLink: true, Local: true}
	if len(s.assigned[q.peer]) == 0 {
		i := slices.IndexFunc(s.loopbackSubnets, func(subnet netip.Prefix) bool { return subnet.Contains(q.peer) })
		r.Source = s.loopbackSubnets[i].Addr()
	}
	r.Source = cmp.Or(q.source, r.Source)
	return r, q.nic == 0 || q.nic == r.NIC || q.nic == s.Owner(r.Source, q.nic)
}

// askKernel returns the zero Route if there is none.
func (s *Snapshot) askKernel(kernel *netlink.Handle, q question) Route {
	options := netlink.RouteGetOptions{OifIndex: int(q.nic), SrcAddr: q.source.AsSlice()}
	answers, err := kernel.RouteGetWithOptions(q.peer.AsSlice(), &options)
	if err != nil || len(answers) == 0 || answers[0].Type != unix.RTN_UNICAST {
		return Route{}
	}
	answer := answers[0]
	r := Route{Source: cmp.Or(q.source, addrOf(answer.Src)), NIC: carrier.NIC(answer.LinkIndex)}
	iface := s.Interfaces[r.NIC]
	// For want of a better source, the kernel may name one that cannot reach the peer.
	if !iface.Up || r.Source.IsLoopback() || s.Owner(r.Source, r.NIC) == 0 || q.nic != 0 && q.nic != r.NIC {
		return Route{}
	}
	r.OnLink = answer.Gw == nil && slices.ContainsFunc(iface.prefixes, func(p netip.Prefix) bool { return p.Contains(q.peer) })
	r.MTU = min(iface.MTU, math.MaxUint16)
	if answer.MTU == 0 {
		return r
	}
	// That MTU may come from an ICMP error, which the kernel believes without checking
	// its verification tag (RFC 9260 10). Only the routing table's own counts.
	options.FIBMatch = true
	entries, err := kernel.RouteGetWithOptions(q.peer.AsSlice(), &options)
	if err == nil && len(entries) > 0 && entries[0].MTU != 0 {
		r.MTU = min(r.MTU, entries[0].MTU)
	}
	return r
}

const (
	// Strangers choose the peers that stateless replies go to.
	maxCachedRoutes = 8192
	// Not every change is announced: a redirect is not, nor a next hop's replacement.
	routeCacheLife = 5 * time.Second
)

// routeCache holds the kernel's answers, also that there is no route.
type routeCache struct {
	answers map[question]Route
	since   time.Time
}

func (c *routeCache) clear() { c.answers = nil }

func (c *routeCache) get(q question, ask func() Route) Route {
	if c.answers == nil || len(c.answers) >= maxCachedRoutes || time.Since(c.since) > routeCacheLife {
		c.answers, c.since = make(map[question]Route), time.Now()
	}
	r, cached := c.answers[q]
	if !cached {
		r = ask()
		c.answers[q] = r
	}
	return r
}
