package netstack

import (
	"math"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// report passes on an ICMP error (RFC 9260 10).
func report(to carrier.Receiver, err stack.TransportError, pkt *stack.PacketBuffer) {
	if err.Kind() == stack.DestinationPortUnreachableTransportError {
		return // ICMP3
	}
	whole := pkt.ToView()
	defer whole.Release()
	local, peer, quote, ok := splitQuote(pkt, whole.AsSlice())
	if !ok {
		return
	}
	r := carrier.Report{Kind: carrier.Unreachable, Local: local, Peer: peer, Quote: quote}
	switch err.Kind() {
	case stack.DestinationProtoUnreachableTransportError:
		r.Kind = carrier.NoSCTP
	case stack.PacketTooBigTransportError:
		r.Kind = carrier.TooBig
		if err.Info() != 0 {
			r.MTU = int(min(err.Info(), math.MaxUint16)) + path.IPHeaderSize(peer) // which netstack has taken off
		}
	}
	to.Report(r)
}

// splitQuote returns the addresses and the SCTP part of the quoted packet.
// Netstack passes on only the latter; the IP header is still in the packet,
// after the outer headers.
func splitQuote(pkt *stack.PacketBuffer, whole []byte) (local, peer netip.Addr, quote []byte, ok bool) {
	outer := len(pkt.VirtioNetHeader().Slice()) + len(pkt.LinkHeader().Slice()) +
		len(pkt.NetworkHeader().Slice()) + len(pkt.TransportHeader().Slice())
	end := len(whole) - pkt.Data().Size()
	if outer > end {
		return local, peer, nil, false
	}
	switch ip := whole[outer:end]; {
	case len(ip) >= header.IPv4MinimumSize && header.IPVersion(ip) == header.IPv4Version:
		local, peer = Addr(header.IPv4(ip).SourceAddress()), Addr(header.IPv4(ip).DestinationAddress())
	case len(ip) >= header.IPv6MinimumSize && header.IPVersion(ip) == header.IPv6Version:
		local, peer = Addr(header.IPv6(ip).SourceAddress()), Addr(header.IPv6(ip).DestinationAddress())
	}
	return local, peer, whole[end:], local.IsValid()
}
