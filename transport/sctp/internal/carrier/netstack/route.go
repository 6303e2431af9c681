package netstack

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

type route struct {
	carrier *Carrier
	route   *stack.Route
}

// Route asks the stack's routing table.
func (c *Carrier) Route(nic carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	found, err := c.stack.FindRoute(tcpip.NICID(nic), Address(source), Address(peer), Family(peer), false)
	if err != nil {
		return nil, carrier.ErrNoRoute
	}
	// The route knows only its source's subnet, and the NIC may have others.
	if found.IsOutboundBroadcast() || c.stack.IsSubnetBroadcast(found.NICID(), Family(peer), Address(peer)) {
		found.Release()
		return nil, carrier.ErrNoRoute
	}
	return &route{c, found}, nil
}

func (r *route) Source() netip.Addr { return Addr(r.route.LocalAddress()) }

// MTU puts back the IP header, which netstack has taken off.
func (r *route) MTU() int { return int(r.route.MTU()) + path.IPHeaderSize(r.Source()) }

// OnLink cannot go by the next hop alone, which a point-to-point link does without.
func (r *route) OnLink() bool {
	return r.route.NextHop().Len() == 0 && slices.ContainsFunc(r.carrier.stack.AllAddresses()[r.route.NICID()], func(a tcpip.ProtocolAddress) bool {
		subnet := a.AddressWithPrefix.Subnet()
		return subnet.Contains(r.route.RemoteAddress())
	})
}

func (r *route) Way() carrier.Way { return carrier.Way{NIC: carrier.NIC(r.route.OutgoingNIC())} }

func (r *route) Release() { r.route.Release() }
