package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file is what the engine asks of the driver's routing table.

// routeCheckInterval is how long a route is trusted, because netstack does not
// say when its table changes.
const routeCheckInterval = time.Second

// RouteQuery asks the driver for the routes to a peer address.
type RouteQuery struct {
	Peer netip.Addr
	// Sources are the local addresses that routes may start from. The driver must
	// not change the slice.
	Sources []netip.Addr

	version uint32 // of Sources
}

// RouteWanted returns a look-up that the driver should make.
func (a *Assoc) RouteWanted() (RouteQuery, bool) {
	for _, p := range a.paths.All {
		if p.NeedsRoute {
			return RouteQuery{p.Addr, a.sourceAddrs(), a.sourcesVersion}, true
		}
	}
	return RouteQuery{}, false
}

// sourceAddrs leaves out an address that is being deleted (RFC 5061 5.3 F4).
func (a *Assoc) sourceAddrs() []netip.Addr {
	if leaving := a.addrs.pending(wire.ParamDeleteAddr); leaving.IsValid() {
		return without(a.local.Addrs, leaving)
	}
	return a.Destinations()
}

// SetRoutes answers a query with a route from each of its Sources that has one, the
// routing table's own choice first. It may reorder them. If our addresses have
// changed meanwhile, the answer is ignored and RouteWanted asks again.
func (a *Assoc) SetRoutes(now mono.Time, query RouteQuery, routes []path.Route) {
	p := a.paths.Find(query.Peer)
	if p == nil || query.version != a.sourcesVersion {
		return
	}
	for i := range routes {
		routes[i].Joining = a.addrs.joining(routes[i].Source)
	}
	diversify(&a.paths, p, routes)
	before := p.Source
	p.Pairs.Keep(a.Destinations())
	p.SetRoutes(routes)
	p.RouteCheckAt = now.Add(routeCheckInterval)
	if a.state != Closed {
		a.failover.routesChanged(now, p, before)
	}
	a.addrs.checkRoutesLeft()
}

// diversify prefers a source that no earlier path prefers. One cut would otherwise
// take both paths, as with a default route on each NIC.
func diversify(paths *path.Set, p *path.Path, routes []path.Route) {
	taken := func(route path.Route) bool {
		return slices.ContainsFunc(paths.All[:slices.Index(paths.All, p)], func(q *path.Path) bool {
			preferred := q.Pairs.Preferred()
			return preferred != nil && preferred.Source == route.Source
		})
	}
	if len(routes) < 2 || routes[0].OnLink {
		return
	}
	if i := slices.IndexFunc(routes, func(route path.Route) bool { return !route.Joining && !taken(route) }); i > 0 {
		routes[0], routes[i] = routes[i], routes[0]
	}
}

// routesChanged follows a look-up. before was the path's source until then.
func (f *failover) routesChanged(now mono.Time, p *path.Path, before netip.Addr) {
	pair := p.Pair()
	switch {
	case p.Source == before:
	case p.State == path.Unconfirmed:
		if pair != nil && p.Errors > 0 && f.heartbeats.runsOn(p) {
			f.heartbeats.verifyAgain(now, p)
		}
	case before.IsValid() && (pair == nil || !pair.Known) && f.paths.StandIn(p) != nil:
		f.pathFailed(now, p)
	case pair == nil || f.state.Handshaking():
	case before.IsValid() || p.Outstanding > 0 || p.Errors > 0:
		// What left without a route, or by one that has gone, is lost.
		if !f.addrs.changing() || !before.IsValid() {
			f.sources.resend(p, p)
		}
		f.sources.probe(now, p, pair)
		f.sources.restartReview(now, p)
	}
	f.sources.ensureReview(now, p)
}

// RouteFailed asks for the routes to addr to be looked up again.
func (a *Assoc) RouteFailed(addr netip.Addr) {
	if p := a.paths.Find(addr); p != nil {
		p.NeedsRoute = true
	}
}

// returnPath is the way for a chunk. An answer leaves from the address that was
// called, which is the one that the peer and any firewall expect.
type returnPath struct {
	path   *path.Path
	called netip.Addr // invalid for the path's own source
}

// source returns the address to send from, which is invalid if there is no route.
func (r returnPath) source() netip.Addr {
	if r.called.IsValid() && r.called != r.path.Source && r.path.Pairs.Find(r.called).Usable() {
		return r.called
	}
	return r.path.Source
}

// is reports whether r is that of a packet from source on p.
func (r returnPath) is(p *path.Path, source netip.Addr) bool {
	return r.path == p && r.source() == source
}
