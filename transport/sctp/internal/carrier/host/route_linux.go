package host

import (
	"fmt"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/local"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/topology"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/ipsock"
)

type route struct {
	carrier *Carrier
	found   topology.Route
	peer    netip.Addr
	// nic is the one that was asked for. With 0 the host chooses for each packet.
	nic carrier.NIC
}

// Route implements [carrier.Carrier].
func (c *Carrier) Route(nic carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	found, ok := c.topology.Route(nic, source, peer)
	switch {
	case !ok:
		return nil, carrier.ErrNoRoute
	case found.Local:
	case c.remote.unavailable != nil:
		return nil, fmt.Errorf("%w: %w", carrier.ErrNotPermitted, c.remote.unavailable)
	case c.remote.socketFor(peer) == nil:
		return nil, carrier.ErrNoRoute
	}
	return &route{c, found, peer, nic}, nil
}

func (r *route) Source() netip.Addr { return r.found.Source }
func (r *route) MTU() int           { return r.found.MTU }
func (r *route) OnLink() bool       { return r.found.OnLink }
func (r *route) Release()           {}

func (r *route) Way() carrier.Way {
	if r.found.Local {
		return carrier.Way{} // No local batch ever waits.
	}
	return carrier.Way{Peer: r.peer}
}

func (r *route) NewBatch(e carrier.Envelope) carrier.Batch {
	c := r.carrier
	if r.found.Local {
		return c.local.NewBatch(local.Pair{From: netip.AddrPortFrom(r.Source(), e.LocalPort), To: netip.AddrPortFrom(r.peer, e.PeerPort)})
	}
	h := ipsock.Header{Source: r.Source(), Peer: r.peer, NIC: r.nic, TTL: e.IP.TTL, HasTTL: e.IP.TTL != 0, TOS: e.IP.TOS}
	if r.peer.Is6() {
		h.TTL, h.HasTTL, h.TOS = e.IP.HopLimit, e.IP.HopLimit >= 0, e.IP.TrafficClass
	}
	b := c.remote.socketFor(r.peer).NewBatch(h)
	if c.tap.watched() {
		return &watchedBatch{Batch: b, route: r}
	}
	return b
}
