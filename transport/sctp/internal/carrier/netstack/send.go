package netstack

import (
	"sync"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// batch has a view for each packet, which netstack takes over without a copy.
type batch struct {
	route    *route
	ip       *carrier.IPOptions
	packets  []packet
	next     int // the first of packets that has not been written
	reserved *buffer.View
}

type packet struct {
	carrier.Packet
	view *buffer.View
}

var batches = sync.Pool{New: func() any { return new(batch) }}

func (r *route) NewBatch(e carrier.Envelope) carrier.Batch {
	b := batches.Get().(*batch)
	b.route, b.ip = r, e.IP
	return b
}

func (b *batch) Reserve(size int) []byte {
	b.unreserve()
	b.reserved = buffer.NewViewSize(size)
	return b.reserved.AsSlice()
}

func (b *batch) unreserve() {
	if b.reserved != nil {
		b.reserved.Release()
		b.reserved = nil
	}
}

func (b *batch) Commit(p carrier.Packet) {
	b.reserved.CapLength(p.Size)
	b.packets, b.reserved = append(b.packets, packet{p, b.reserved}), nil
}

// Send cannot keep from waiting, since a link does not say when its write would block.
// For a caller that expects to wait, it therefore returns after each packet.
func (b *batch) Send(wait bool) (result carrier.Result) {
	for b.next < len(b.packets) && !result.Full {
		p := b.packets[b.next]
		b.next++
		if p.Reachable {
			b.route.route.ConfirmReachable()
		}
		err := b.route.write(b.ip, p)
		if err == nil {
			result.Sent++
		} else {
			_, gone := err.(*tcpip.ErrInvalidEndpointState)
			result.Refused, result.Stale = result.Refused+1, result.Stale || gone
		}
		result.Full = wait && b.next < len(b.packets)
	}
	return result
}

func (b *batch) Release() {
	for _, p := range b.packets[b.next:] {
		p.view.Release()
	}
	b.unreserve()
	clear(b.packets)
	*b = batch{packets: b.packets[:0]}
	batches.Put(b)
}

// write takes over the packet's view.
func (r *route) write(ip *carrier.IPOptions, p packet) tcpip.Error {
	whole := p.view.AsSlice()
	if p.FragmentAt != 0 {
		defer p.view.Release()
		return r.writeFragments(ip, whole, p.FragmentAt)
	}
	p.view.TrimFront(wire.HeaderSize)
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{
		ReserveHeaderBytes: int(r.route.MaxHeaderLength()) + wire.HeaderSize,
		Payload:            buffer.MakeWithView(p.view),
	})
	defer pkt.DecRef()
	copy(pkt.TransportHeader().Push(wire.HeaderSize), whole)
	pkt.TransportProtocolNumber, pkt.Owner = ProtocolNumber, ip.Owner

	params := headerParams(r.route, ip)
	if p.Markable {
		params.TOS |= carrier.ECNCapable
	}
	// Netstack would fragment a packet with DF too, and leave DF set.
	params.DF = !p.MayFragment && p.Size <= int(r.route.MTU())
	return r.route.WritePacket(params, pkt)
}

func headerParams(route *stack.Route, ip *carrier.IPOptions) stack.NetworkHeaderParams {
	ttl, unset, tos := ip.TTL, tcpip.UseDefaultIPv4TTL, ip.TOS
	if route.NetProto() == header.IPv6ProtocolNumber {
		ttl, unset, tos = ip.HopLimit, tcpip.UseDefaultIPv6HopLimit, ip.TrafficClass
	}
	if ttl == unset {
		ttl = int(route.DefaultTTL())
	}
	return stack.NetworkHeaderParams{Protocol: ProtocolNumber, TTL: uint8(ttl), TOS: uint8(tos)}
}
