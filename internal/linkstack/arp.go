package linkstack

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// arpProtocol is netstack's ARP with a rule that it lacks: any packet updates
// the MAC of a sender that is already known (RFC 826, "Packet Reception"). A
// standby that takes over an address relies on that.
type arpProtocol struct{ stack.NetworkProtocol }

func newARP(s *stack.Stack) stack.NetworkProtocol { return arpProtocol{arp.NewProtocol(s)} }

func (p arpProtocol) NewEndpoint(nic stack.NetworkInterface, dispatcher stack.TransportDispatcher) stack.NetworkEndpoint {
	return &arpEndpoint{p.NetworkProtocol.NewEndpoint(nic, dispatcher).(resolvingEndpoint), nic}
}

// resolvingEndpoint is all that a NIC looks for in an ARP endpoint.
type resolvingEndpoint interface {
	stack.NetworkEndpoint
	stack.LinkAddressResolver
	stack.DuplicateAddressDetector
}

type arpEndpoint struct {
	resolvingEndpoint
	nic stack.NetworkInterface
}

func (e *arpEndpoint) HandlePacket(pkt *stack.PacketBuffer) {
	// Netstack's own handling comes second, so that an answer to its request
	// leaves the neighbour confirmed.
	if packet, ok := pkt.Data().PullUp(header.ARPSize); ok {
		e.updateSender(packet)
	}
	e.resolvingEndpoint.HandlePacket(pkt)
}

// updateSender adds no neighbour, so a busy LAN does not fill the table.
func (e *arpEndpoint) updateSender(packet header.ARP) {
	sender, mac := tcpip.AddrFrom4Slice(packet.ProtocolAddressSender()), tcpip.LinkAddress(packet.HardwareAddressSender())
	if packet.IsValid() && header.IsValidUnicastEthernetAddress(mac) {
		// It fails only on a link that has no neighbours.
		_ = e.nic.HandleNeighborConfirmation(header.IPv4ProtocolNumber, sender, mac, stack.ReachabilityConfirmationFlags{Override: true})
	}
}
