package linkstack

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/ethernet"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// minFrameLen is Ethernet's least, without the frame check sequence (RFC 894).
const minFrameLen = 60

func (l *Link) isEthernet() bool { return l.MAC != "" }

// headerLen is the size of what precedes a packet on the link.
func (l *Link) headerLen() int {
	if l.isEthernet() {
		return header.EthernetMinimumSize
	}
	return 0
}

func networkProtocols(links []Link) []stack.NetworkProtocolFactory {
	if !slices.ContainsFunc(links, func(l Link) bool { return l.isEthernet() }) {
		return []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol}
	}
	// A switch that snoops passes neighbour solicitations only to those who
	// have reported their groups (RFC 4861 7.2.1).
	withMLD := ipv6.NewProtocolWithOptions(ipv6.Options{MLD: ipv6.MLDOptions{Enabled: true}})
	return []stack.NetworkProtocolFactory{ipv4.NewProtocol, withMLD, newARP}
}

// withFraming returns the endpoint to give netstack.
func (e *endpoint) withFraming() stack.LinkEndpoint {
	if e.link.isEthernet() {
		return ethernet.New(e)
	}
	return e
}

// allAddrs adds the link-local address from which MLD reports must come
// (RFC 3810 5.2.13).
func (l *Link) allAddrs() []netip.Prefix {
	if !l.isEthernet() || !slices.ContainsFunc(l.Addrs, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		return l.Addrs
	}
	linkLocal := netip.AddrFrom16(header.LinkLocalAddr(l.MAC).As16())
	return append(slices.Clone(l.Addrs), netip.PrefixFrom(linkLocal, 64))
}

// accepts is the filter that a network card would apply, which netstack relies
// on: a bridge floods others' frames, and may reflect our own.
func (l *Link) accepts(frame header.Ethernet) (tcpip.NetworkProtocolNumber, bool) {
	if len(frame) < header.EthernetMinimumSize {
		return 0, false
	}
	// The accessors would allocate.
	to, from := frame[:header.EthernetAddressSize], frame[header.EthernetAddressSize:][:header.EthernetAddressSize]
	isGroup := func(mac []byte) bool { return mac[0]&1 != 0 }
	if string(to) != string(l.MAC) && !isGroup(to) || string(from) == string(l.MAC) || isGroup(from) {
		return 0, false
	}
	protocol := frame.Type()
	return protocol, protocol == ipv4.ProtocolNumber || protocol == ipv6.ProtocolNumber || protocol == arp.ProtocolNumber
}

func padFrame(frame []byte) []byte {
	var zeros [minFrameLen]byte
	return append(frame, zeros[min(len(frame), minFrameLen):]...)
}
