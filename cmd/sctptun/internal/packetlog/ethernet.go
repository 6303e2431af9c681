package packetlog

import (
	"encoding/binary"
	"fmt"
	"net"

	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// DescribeFrame is [Describe] for an Ethernet frame.
func DescribeFrame(frame []byte) string {
	if len(frame) < header.EthernetMinimumSize {
		return fmt.Sprintf("not Ethernet, %d bytes", len(frame))
	}
	body := frame[header.EthernetMinimumSize:]
	if header.Ethernet(frame).Type() != header.ARPProtocolNumber {
		return Describe(body)
	}
	arp := header.ARP(body)
	switch {
	case !arp.IsValid():
	case arp.Op() == header.ARPRequest:
		return fmt.Sprintf("ARP request for %v from %v at %v",
			net.IP(arp.ProtocolAddressTarget()), net.IP(arp.ProtocolAddressSender()), net.HardwareAddr(arp.HardwareAddressSender()))
	case arp.Op() == header.ARPReply:
		return fmt.Sprintf("ARP reply: %v is at %v", net.IP(arp.ProtocolAddressSender()), net.HardwareAddr(arp.HardwareAddressSender()))
	}
	return fmt.Sprintf("ARP of another kind, %d bytes", len(body))
}

// AppendFrame appends an IP packet in a frame whose addresses are zero.
func AppendFrame(b, packet []byte) []byte {
	protocol := header.IPv4ProtocolNumber
	if header.IPVersion(packet) == header.IPv6Version {
		protocol = header.IPv6ProtocolNumber
	}
	b = append(b, make([]byte, 2*header.EthernetAddressSize)...)
	return append(binary.BigEndian.AppendUint16(b, uint16(protocol)), packet...)
}

// describeDiscovery returns "" for all but a neighbour solicitation or
// advertisement (RFC 4861 4.3, 4.4).
func describeDiscovery(icmp header.ICMPv6) string {
	if len(icmp) < header.ICMPv6NeighborSolicitMinimumSize {
		return ""
	}
	target := header.NDPNeighborSolicit(icmp.MessageBody()).TargetAddress()
	if icmp.Type() == header.ICMPv6NeighborSolicit {
		return fmt.Sprintf("neighbour solicitation for %v", target)
	}
	if icmp.Type() == header.ICMPv6NeighborAdvert {
		return fmt.Sprintf("neighbour advertisement for %v", target)
	}
	return ""
}
