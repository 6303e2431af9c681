package testnet

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// ICMP is a kind of error, in either version of IP.
type ICMP struct {
	v4, v6 typeAndCode
	info   uint32
}

type typeAndCode [2]byte

// The errors of RFC 792 and RFC 4443 that RFC 9260 10 speaks of.
var (
	NetworkUnreachable  = ICMP{v4: typeAndCode{3, 0}, v6: typeAndCode{1, 0}}
	HostUnreachable     = ICMP{v4: typeAndCode{3, 1}, v6: typeAndCode{1, 3}}
	ProtocolUnreachable = ICMP{v4: typeAndCode{3, 2}, v6: typeAndCode{4, 1}}
	PortUnreachable     = ICMP{v4: typeAndCode{3, 3}, v6: typeAndCode{1, 4}}
)

// TooBig is the error that reports an MTU.
func TooBig(mtu int) ICMP {
	return ICMP{v4: typeAndCode{3, 4}, v6: typeAndCode{2, 0}, info: uint32(mtu)}
}

// About returns the error as the destination of an IP packet would send it.
// The packet may be cut short after its IP header.
func (e ICMP) About(ip []byte) []byte {
	const longestQuote = 512
	h := ipHeader(ip)
	portless := func(addr tcpip.Address) netip.AddrPort {
		parsed, _ := netip.AddrFromSlice(addr.AsSlice())
		return netip.AddrPortFrom(parsed, 0)
	}
	back := Packet{From: portless(h.DestinationAddress()), To: portless(h.SourceAddress())}
	rest := slices.Concat(binary.BigEndian.AppendUint32([]byte{0, 0}, e.info), ip[:min(len(ip), longestQuote)])

	message, protocol, pseudoHeader := slices.Concat(e.v4[:], rest), header.ICMPv4ProtocolNumber, uint16(0)
	if back.To.Addr().Is6() {
		message, protocol = slices.Concat(e.v6[:], rest), header.ICMPv6ProtocolNumber
		pseudoHeader = header.PseudoHeaderChecksum(protocol, h.DestinationAddress(), h.SourceAddress(), uint16(len(message)))
	}
	binary.BigEndian.PutUint16(message[2:], ^checksum.Checksum(message, pseudoHeader))
	return back.wrap(protocol, message, fragment{})
}
