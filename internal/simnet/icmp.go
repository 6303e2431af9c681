package simnet

import (
	"encoding/binary"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// ICMP is a kind of error, in either version of IP.
type ICMP struct {
	// V4 and V6 are its type and code.
	V4, V6 [2]byte
	info   uint32
}

// TooBig is the error that reports an MTU.
func TooBig(mtu int) ICMP {
	return ICMP{V4: [2]byte{3, 4}, V6: [2]byte{2, 0}, info: uint32(mtu)}
}

// About returns the error as the destination of an IP packet would send it.
// The packet may be cut short after its IP header.
func (e ICMP) About(ip []byte) []byte {
	const longestQuote = 512
	h := IPHeader(ip)
	back := IP{From: fromTCPIP(h.DestinationAddress()), To: fromTCPIP(h.SourceAddress()), Protocol: header.ICMPv4ProtocolNumber}
	rest := slices.Concat(binary.BigEndian.AppendUint32([]byte{0, 0}, e.info), ip[:min(len(ip), longestQuote)])

	message, pseudoHeader := slices.Concat(e.V4[:], rest), uint16(0)
	if back.To.Is6() {
		message, back.Protocol = slices.Concat(e.V6[:], rest), header.ICMPv6ProtocolNumber
		pseudoHeader = header.PseudoHeaderChecksum(back.Protocol, h.DestinationAddress(), h.SourceAddress(), uint16(len(message)))
	}
	binary.BigEndian.PutUint16(message[2:], ^checksum.Checksum(message, pseudoHeader))
	return back.Wrap(message)
}
