package packetlog

import (
	"fmt"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// Datagram is a UDP datagram that should hold SCTP, with addresses of one IP version.
type Datagram struct {
	From, To netip.AddrPort
	Payload  []byte
}

// Describe is like the function of that name.
func (d Datagram) Describe() string {
	if len(d.Payload) < commonHeaderLen {
		return fmt.Sprintf("%v > %v UDP, %d bytes, too short for SCTP", d.From, d.To, len(d.Payload))
	}
	return fmt.Sprintf("%s (UDP %d > %d)", describeSCTP(toTCPIP(d.From), toTCPIP(d.To), d.Payload), d.From.Port(), d.To.Port())
}

// AppendPacket appends the datagram behind made-up IP and UDP headers.
func (d Datagram) AppendPacket(b []byte) []byte {
	from, to, size := toTCPIP(d.From), toTCPIP(d.To), uint16(header.UDPMinimumSize+len(d.Payload))
	b = appendIPHeader(b, from, to, header.UDPProtocolNumber, size)
	udp := make(header.UDP, header.UDPMinimumSize)
	udp.Encode(&header.UDPFields{SrcPort: d.From.Port(), DstPort: d.To.Port(), Length: size})
	sum := udp.CalculateChecksum(checksum.Checksum(d.Payload, header.PseudoHeaderChecksum(header.UDPProtocolNumber, from, to, size)))
	// Zero would mean that there is none (RFC 768).
	if sum != 0xffff {
		sum = ^sum
	}
	udp.SetChecksum(sum)
	return append(append(b, udp...), d.Payload...)
}

func toTCPIP(addr netip.AddrPort) tcpip.Address { return tcpip.AddrFromSlice(addr.Addr().AsSlice()) }
