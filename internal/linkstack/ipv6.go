package linkstack

import (
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/header/parse"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
)

// hasOverlongHeaders reports whether an IPv6 packet's headers pass 1280 bytes,
// as netstack counts them. Netstack panics when it forwards such a packet.
func hasOverlongHeaders(packet header.IPv6) bool {
	if len(packet) <= header.IPv6MinimumMTU {
		return false
	}
	// Nearly every packet has no extension header, and is spared the copy below.
	switch packet.TransportProtocol() {
	case sctp.ProtocolNumber, header.TCPProtocolNumber, header.UDPProtocolNumber:
		return false
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(packet)})
	defer pkt.DecRef()
	parse.IPv6(pkt)
	return len(pkt.NetworkHeader().Slice()) > header.IPv6MinimumMTU
}
