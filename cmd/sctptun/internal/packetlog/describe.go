package packetlog

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/transport/sctp"
)

const commonHeaderLen = 12

// Describe sums up an IP packet, however malformed, in a line that quotes none
// of its text.
func Describe(packet []byte) string {
	var ip header.Network
	var size int // without any padding of its frame
	switch v4, v6 := header.IPv4(packet), header.IPv6(packet); {
	case v6.IsValid(len(packet)):
		ip, size = v6, header.IPv6MinimumSize+int(v6.PayloadLength())
	case !v4.IsValid(len(packet)):
		return fmt.Sprintf("not IP, %d bytes", len(packet))
	case v4.More() || v4.FragmentOffset() != 0:
		return fmt.Sprintf("%v > %v IP fragment, %d bytes", v4.SourceAddress(), v4.DestinationAddress(), v4.TotalLength())
	default:
		ip, size = v4, int(v4.TotalLength())
	}
	from, to, body := ip.SourceAddress(), ip.DestinationAddress(), ip.Payload()
	what := fmt.Sprintf("IP protocol %d", ip.TransportProtocol())
	switch protocol := ip.TransportProtocol(); {
	case protocol == sctp.ProtocolNumber && len(body) >= commonHeaderLen:
		return describeSCTP(from, to, body)
	case protocol == header.ICMPv4ProtocolNumber && len(body) >= 2:
		what = fmt.Sprintf("ICMP type %d code %d", body[0], body[1])
	case protocol == header.ICMPv6ProtocolNumber && len(body) >= 2:
		what = cmp.Or(describeDiscovery(body), fmt.Sprintf("ICMPv6 type %d code %d", body[0], body[1]))
	}
	return fmt.Sprintf("%v > %v %s, %d bytes", from, to, what, size)
}

func describeSCTP(from, to tcpip.Address, packet []byte) string {
	return fmt.Sprintf("%v > %v tag %08x %s", withPort(from, packet), withPort(to, packet[2:]),
		binary.BigEndian.Uint32(packet[4:]), describeChunks(packet[commonHeaderLen:]))
}

func withPort(addr tcpip.Address, port []byte) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(addr.AsSlice())
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(port))
}
