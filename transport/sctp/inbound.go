package sctp

import (
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var scratchBuffers = sync.Pool{New: func() any { return new([]byte) }}

// handlePacket is the way in. pt is nil if nothing uses the destination port,
// and f is nil unless the packet came through a forwarder.
func (p *protocol) handlePacket(pt *port, f *Forwarder, id stack.TransportEndpointID, pkt *stack.PacketBuffer) {
	if pkt.NetworkPacketInfo.LocalAddressBroadcast {
		p.host.Stats.BadAddresses.Add(1)
		return
	}
	common := wire.Header(pkt.TransportHeader().Slice())
	chunks, contiguous := contiguousData(pkt)
	if !contiguous {
		scratch := scratchBuffers.Get().(*[]byte)
		defer scratchBuffers.Put(scratch)
		*scratch = appendData((*scratch)[:0], pkt)
		chunks = *scratch
	}
	packet, ok := p.host.ParseFromLink(toNetip(id.RemoteAddress), toNetip(id.LocalAddress), common, chunks, pkt.RXChecksumValidated)
	if !ok {
		return
	}
	packet.Marked = packet.HasData() && congestionMarked(pkt)
	reply, ip := p.dispatch(pt, f, pkt.NICID, &packet)
	p.sendReply(pkt.NICID, &packet, reply, ip)
}

func congestionMarked(pkt *stack.PacketBuffer) bool {
	var tos uint8
	if ip := pkt.NetworkHeader().Slice(); pkt.NetworkProtocolNumber == header.IPv4ProtocolNumber {
		tos, _ = header.IPv4(ip).TOS()
	} else {
		tos, _ = header.IPv6(ip).TOS()
	}
	return tos&ecnBits == ecnMarked
}

// dispatch hands a packet to its association or listener. It returns any
// stateless reply, and the options to send that with.
func (p *protocol) dispatch(pt *port, f *Forwarder, nic tcpip.NICID, packet *assoc.Packet) (assoc.Reply, *ipOptions) {
	if pt == nil {
		return p.unclaimed(f, nic, packet), &defaultIPOptions
	}
	a := pt.findFor(packet, nic)
	if a == nil {
		a = pt.find(packet.To, nic, packet.FromPort, p.host.OtherAddrs(p.now(), packet)...)
	}
	if a != nil {
		if reply, taken := a.receive(packet); taken {
			return reply, a.endpoint.ip.Load()
		}
	}
	if a == nil && pt.spoiledPair(packet) {
		p.host.Stats.OutOfTheBlue.Add(1)
		return assoc.Reply{}, &defaultIPOptions
	}
	if packet.Opens() {
		if l := pt.findListener(packet.To, nic, netip.AddrPortFrom(packet.From, packet.FromPort)); l != nil {
			return l.receive(nic, packet), l.endpoint.ip.Load()
		}
	}
	return p.unclaimed(f, nic, packet), &defaultIPOptions
}

// contiguousData returns the packet's data in place if one view holds it all.
// PullUp would copy a view that is shared with the sender, as on link/pipe.
func contiguousData(pkt *stack.PacketBuffer) ([]byte, bool) {
	views, _ := pkt.AsViewList()
	last, size := views.Back().AsSlice(), pkt.Data().Size()
	if len(last) < size {
		return nil, false
	}
	return last[len(last)-size:], true
}

func appendData(b []byte, pkt *stack.PacketBuffer) []byte {
	views, skip := pkt.AsViewList()
	skip += pkt.HeaderSize()
	for v := views.Front(); v != nil; v = v.Next() {
		part := v.AsSlice()
		n := min(skip, len(part))
		b, skip = append(b, part[n:]...), skip-n
	}
	return b
}
