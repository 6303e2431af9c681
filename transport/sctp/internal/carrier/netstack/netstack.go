// Package netstack carries SCTP on the IP layer of a gVisor stack.
package netstack

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// ProtocolNumber is SCTP's IP protocol number.
const ProtocolNumber tcpip.TransportProtocolNumber = 132

// Carrier is a stack's addresses, routes and demultiplexer.
type Carrier struct {
	stack    *stack.Stack
	random   func() uint64
	receiver Receiver
}

var _ carrier.Carrier = (*Carrier)(nil)

// New returns a carrier that needs a call of DeliverTo. random identifies IP fragments.
func New(s *stack.Stack, random func() uint64) *Carrier { return &Carrier{stack: s, random: random} }

// Traits says that netstack can do everything, but that a link's write may block.
func (*Carrier) Traits() carrier.Traits {
	return carrier.Traits{ECN: true, AddrLists: true, IPOptions: true, Forwarding: true, Blocks: true}
}

// Owns does not ask CheckLocalAddress, which says yes to anything on a NIC that allows
// spoofing.
func (c *Carrier) Owns(addr netip.Addr) bool {
	for _, assigned := range c.stack.AllAddresses() {
		if slices.ContainsFunc(assigned, func(a tcpip.ProtocolAddress) bool { return Addr(a.AddressWithPrefix.Address) == addr }) {
			return true
		}
	}
	return false
}

// CanBind takes any address that the stack would send from.
func (c *Carrier) CanBind(addr netip.Addr) bool {
	return c.stack.CheckLocalAddress(0, Family(addr), Address(addr)) != 0 && !c.stack.IsSubnetBroadcast(0, Family(addr), Address(addr))
}

// Addrs returns the addresses of the NICs that are enabled.
func (c *Carrier) Addrs(nic carrier.NIC) (addrs []netip.Addr) {
	for id, assigned := range c.stack.AllAddresses() {
		if (nic != 0 && id != tcpip.NICID(nic)) || !c.stack.CheckNIC(id) {
			continue
		}
		for _, a := range assigned {
			addrs = append(addrs, Addr(a.AddressWithPrefix.Address))
		}
	}
	return addrs
}
