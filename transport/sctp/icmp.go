package sctp

import (
	"math"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// handleError takes an ICMP error about a packet that left from this port
// (RFC 9260 10).
func (pt *port) handleError(report stack.TransportError, pkt *stack.PacketBuffer) {
	if report.Kind() == stack.DestinationPortUnreachableTransportError {
		return // ICMP3
	}
	whole := pkt.ToView()
	defer whole.Release()
	local, peer, quote, ok := splitQuote(pkt, whole.AsSlice())
	if !ok {
		return
	}
	a := pt.find(local, 0, wire.Header(quote).DestinationPort(), peer)
	if a == nil {
		return
	}
	now := a.lock()
	switch {
	case !a.engine.Quoted(quote):
		pt.proto.host.Stats.BadTags.Add(1)
	case report.Kind() == stack.DestinationProtoUnreachableTransportError:
		a.engine.ProtocolUnreachable(now, local, peer, quote)
	case report.Kind() != stack.PacketTooBigTransportError:
		a.engine.Unreachable(now, local, peer)
	case report.Info() == 0:
		a.engine.PacketTooBig(now, local, peer, 0)
	default:
		// Netstack has taken off the IP header.
		a.engine.PacketTooBig(now, local, peer, int(min(report.Info(), math.MaxUint16))+path.IPHeaderSize(peer))
	}
	a.unlock(now, inline)
}

// splitQuote returns the addresses and the SCTP part of the quoted packet.
// Netstack passes on only the latter; the IP header is still in the packet,
// after the outer headers.
func splitQuote(pkt *stack.PacketBuffer, whole []byte) (local, peer netip.Addr, quote []byte, ok bool) {
	outer := len(pkt.VirtioNetHeader().Slice()) + len(pkt.LinkHeader().Slice()) +
		len(pkt.NetworkHeader().Slice()) + len(pkt.TransportHeader().Slice())
	end := len(whole) - pkt.Data().Size()
	if outer > end || len(whole)-end < 8 {
		return local, peer, nil, false
	}
	switch ip := whole[outer:end]; {
	case len(ip) >= header.IPv4MinimumSize && header.IPVersion(ip) == header.IPv4Version:
		local, peer = toNetip(header.IPv4(ip).SourceAddress()), toNetip(header.IPv4(ip).DestinationAddress())
	case len(ip) >= header.IPv6MinimumSize && header.IPVersion(ip) == header.IPv6Version:
		local, peer = toNetip(header.IPv6(ip).SourceAddress()), toNetip(header.IPv6(ip).DestinationAddress())
	}
	return local, peer, whole[end:], local.IsValid()
}
