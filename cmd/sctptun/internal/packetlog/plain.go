package packetlog

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/transport/sctp"
)

// madeUpTTL stands in for what a socket does not tell.
const madeUpTTL = 64

// Plain is an SCTP packet that came without its IP header, with addresses of one IP version.
type Plain struct {
	From, To netip.Addr
	SCTP     []byte
}

// Describe is like the function of that name.
func (p Plain) Describe() string { return Describe(p.AppendPacket(nil)) }

// AppendPacket appends the packet behind a made-up IP header.
func (p Plain) AppendPacket(b []byte) []byte {
	from, to := tcpip.AddrFromSlice(p.From.AsSlice()), tcpip.AddrFromSlice(p.To.AsSlice())
	return append(appendIPHeader(b, from, to, sctp.ProtocolNumber, uint16(len(p.SCTP))), p.SCTP...)
}

func appendIPHeader(b []byte, from, to tcpip.Address, protocol tcpip.TransportProtocolNumber, payloadSize uint16) []byte {
	if from.Len() == header.IPv6AddressSize {
		ip := make(header.IPv6, header.IPv6MinimumSize)
		ip.Encode(&header.IPv6Fields{PayloadLength: payloadSize, HopLimit: madeUpTTL, TransportProtocol: protocol, SrcAddr: from, DstAddr: to})
		return append(b, ip...)
	}
	ip := make(header.IPv4, header.IPv4MinimumSize)
	ip.Encode(&header.IPv4Fields{TotalLength: header.IPv4MinimumSize + payloadSize, TTL: madeUpTTL, Protocol: uint8(protocol), SrcAddr: from, DstAddr: to})
	ip.SetChecksum(^ip.CalculateChecksum())
	return append(b, ip...)
}
