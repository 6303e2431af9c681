package core

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// route is a carrier.Route and its way out. A batch that is stuck in that way keeps
// it after the association has let go.
type route struct {
	carrier.Route
	source, peer netip.Addr
	way          *way
	refs         atomic.Int32
}

func (s *Stack) adopt(found carrier.Route, peer netip.Addr) *route {
	r := &route{Route: found, source: found.Source(), peer: peer, way: s.ways.acquire(found.Way())}
	r.refs.Store(1)
	return r
}

func (r *route) release() {
	if r.refs.Add(-1) == 0 {
		r.Release()
		r.way.table.release(r.way)
	}
}

func releaseRoutes(all []*route) {
	for _, r := range all {
		r.release()
	}
}

// routes holds every route that an association has to its peer.
type routes struct {
	all         []*route
	severalWays bool
}

// find returns nil if there is no route.
func (rs *routes) find(source, peer netip.Addr) *route {
	for _, r := range rs.all {
		if r.peer == peer && r.source == source {
			return r
		}
	}
	return nil
}

func (rs *routes) add(found []*route) {
	rs.all = append(rs.all, found...)
	rs.severalWays = slices.ContainsFunc(rs.all, func(r *route) bool { return r.way != rs.all[0].way })
}

// remove returns the routes that the caller must release.
func (rs *routes) remove(unwanted func(*route) bool) (removed []*route) {
	rs.all = slices.DeleteFunc(rs.all, func(r *route) bool {
		if !unwanted(r) {
			return false
		}
		removed = append(removed, r)
		return true
	})
	return removed
}

func (rs *routes) watchInterval() time.Duration {
	if rs.severalWays {
		return watchSeveralWays
	}
	return watchOneWay
}

// lookUpRoutesLocked is for the transmitter. It drops mu while it calls the carrier,
// and returns the time after that.
func (a *Association) lookUpRoutesLocked(now mono.Time) mono.Time {
	for query, wanted := a.engine.RouteWanted(); wanted; query, wanted = a.engine.RouteWanted() {
		peer, peers := query.Peer, a.engine.Paths().Addrs()
		outdated := a.routes.remove(func(r *route) bool { return r.peer == peer || !slices.Contains(peers, r.peer) })
		a.mu.Unlock()
		found, forEngine := a.stack.routesTo(Scope{query.Sources, a.nic}, peer)
		releaseRoutes(outdated) // only now, so that their ways live on
		now = a.lockAndReadClock()
		a.routes.add(found)
		a.engine.SetRoutes(now, query, forEngine)
		a.reindexLocked()
	}
	return now
}

// routesTo returns a route to peer from each address of a scope without a wildcard,
// with the carrier's own choice first.
func (s *Stack) routesTo(from Scope, peer netip.Addr) (found []*route, forEngine []path.Route) {
	first, err := s.routeFromScope(from, peer)
	if err != nil {
		return nil, nil
	}
	found = append(found, s.adopt(first, peer))
	for _, source := range from.Addrs {
		if source == found[0].source {
			continue
		}
		if other, err := s.route(from.NIC, source, peer); err == nil {
			found = append(found, s.adopt(other, peer))
		}
	}
	for _, r := range found {
		forEngine = append(forEngine, path.Route{Source: r.source, MTU: r.MTU()})
	}
	forEngine[0].OnLink = len(found) > 1 && first.OnLink()
	return found, forEngine
}

// routeFromScope prefers the source that the carrier would choose, which may not
// be one that the peer knows us by.
func (s *Stack) routeFromScope(from Scope, peer netip.Addr) (carrier.Route, error) {
	chosen, failure := s.route(from.NIC, netip.Addr{}, peer)
	if failure == nil {
		if from.covers(chosen.Source()) {
			return chosen, nil
		}
		chosen.Release()
		failure = carrier.ErrNoRoute
	}
	for _, source := range from.Addrs {
		if source.IsUnspecified() {
			continue
		}
		if r, err := s.route(from.NIC, source, peer); err == nil {
			return r, nil
		}
	}
	return nil, failure
}

func (s *Stack) route(nic carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	if source.IsValid() && source.Is4() != peer.Is4() {
		return nil, carrier.ErrNoRoute
	}
	return s.carrier.Route(nic, source, peer)
}
