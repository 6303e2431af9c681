package simnet

import (
	"encoding/binary"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Sizes and chunk types from RFC 9260 3.
const (
	commonHeaderSize = 12
	chunkHeaderSize  = 4

	typeInit      = 1
	typeHeartbeat = 4
)

// NAT hides one address behind another, and passes only the SCTP packets of the
// flows in its table. As in Linux, an INIT or a lone HEARTBEAT from the inside
// adds a flow, and DATA does not. It keeps the ports, so the checksum holds.
type NAT struct {
	private, public tcpip.Address

	mu    sync.Mutex
	flows map[flow]bool
}

type flow struct {
	outside                 tcpip.Address
	insidePort, outsidePort uint16
}

// NewNAT returns a NAT whose table is empty. Its methods Outward and Inward are
// for [Wire.Translate], and change packets in place.
func NewNAT(private, public netip.Addr) *NAT {
	return &NAT{private: toTCPIP(private), public: toTCPIP(public), flows: make(map[flow]bool)}
}

// Forget empties the table.
func (n *NAT) Forget() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.flows)
}

// Outward returns a packet from the inside as it leaves, or nil.
func (n *NAT) Outward(ip []byte) []byte {
	h := IPHeader(ip)
	if h.SourceAddress() != n.private || !n.admits(ip, true) {
		return nil
	}
	h.SetSourceAddress(n.public)
	return withChecksum(ip)
}

// Inward returns a packet from the outside as it arrives, or nil.
func (n *NAT) Inward(ip []byte) []byte {
	h := IPHeader(ip)
	if h.DestinationAddress() != n.public || !n.admits(ip, false) {
		return nil
	}
	h.SetDestinationAddress(n.private)
	return withChecksum(ip)
}

func (n *NAT) admits(ip []byte, outward bool) bool {
	protocol, packet, first := transportOf(ip)
	if !first {
		return true // It has no ports, and is of no use without the first fragment.
	}
	if protocol != sctp.ProtocolNumber || len(packet) < commonHeaderSize+chunkHeaderSize {
		return false
	}
	h, from, to := IPHeader(ip), binary.BigEndian.Uint16(packet), binary.BigEndian.Uint16(packet[2:])
	n.mu.Lock()
	defer n.mu.Unlock()
	if !outward {
		return n.flows[flow{outside: h.SourceAddress(), insidePort: to, outsidePort: from}]
	}
	f := flow{outside: h.DestinationAddress(), insidePort: from, outsidePort: to}
	if opensFlow(packet[commonHeaderSize:]) {
		n.flows[f] = true
	}
	return n.flows[f]
}

func opensFlow(chunks []byte) bool {
	alone := len(chunks)-int(binary.BigEndian.Uint16(chunks[2:])) < chunkHeaderSize
	return chunks[0] == typeInit || (chunks[0] == typeHeartbeat && alone)
}

// transportOf returns what an IP packet carries, and whether that is its start.
func transportOf(ip []byte) (protocol tcpip.TransportProtocolNumber, payload []byte, first bool) {
	h := IPHeader(ip)
	if v4, ok := h.(header.IPv4); ok {
		return v4.TransportProtocol(), v4.Payload(), v4.FragmentOffset() == 0
	}
	if IsFragment(ip) {
		f := header.IPv6Fragment(h.Payload())
		return f.TransportProtocol(), f.Payload(), f.FragmentOffset() == 0
	}
	return h.TransportProtocol(), h.Payload(), true
}

// withChecksum corrects the checksum of an IPv4 header.
func withChecksum(ip []byte) []byte {
	if h, ok := IPHeader(ip).(header.IPv4); ok {
		h.SetChecksum(0)
		h.SetChecksum(^h.CalculateChecksum())
	}
	return ip
}
