package netstack

import (
	"encoding/binary"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// writeFragments sends a packet as IP fragments of at most mtu bytes. It is for
// a chunk that was cut before the path's MTU fell (RFC 9260 6.9). Netstack
// cannot do this for us, since it fragments to the link's MTU only.
func (r *route) writeFragments(ip *carrier.IPOptions, packet []byte, mtu int) tcpip.Error {
	write, overhead := writeIPv4Fragment, header.IPv4MinimumSize
	if r.route.NetProto() == header.IPv6ProtocolNumber {
		write, overhead = writeIPv6Fragment, header.IPv6MinimumSize+header.IPv6FragmentHeaderSize
	}
	step := max((mtu-overhead)&^7, 8)
	// Netstack would replace an IPv4 identification of 0, in each fragment anew.
	f := fragment{id: uint32(r.carrier.random())}
	if uint16(f.id) == 0 {
		f.id++
	}
	for ; f.offset < len(packet); f.offset += step {
		end := min(f.offset+step, len(packet))
		f.data, f.more = packet[f.offset:end], end < len(packet)
		if err := write(r.route, ip, f); err != nil {
			return err
		}
	}
	return nil
}

type fragment struct {
	id     uint32
	offset int
	more   bool
	data   []byte
}

func writeIPv4Fragment(route *stack.Route, ip *carrier.IPOptions, f fragment) tcpip.Error {
	params := headerParams(route, ip)
	fields := header.IPv4Fields{
		TotalLength:    uint16(header.IPv4MinimumSize + len(f.data)),
		ID:             uint16(f.id),
		FragmentOffset: uint16(f.offset),
		TTL:            params.TTL,
		TOS:            params.TOS,
		Protocol:       uint8(ProtocolNumber),
		SrcAddr:        route.LocalAddress(),
		DstAddr:        route.RemoteAddress(),
	}
	if f.more {
		fields.Flags = header.IPv4FlagMoreFragments
	}
	head := make(header.IPv4, header.IPv4MinimumSize)
	head.Encode(&fields)
	pkt := fragmentPacket(route, ip, head, f.data)
	defer pkt.DecRef()
	return route.WriteHeaderIncludedPacket(pkt)
}

func writeIPv6Fragment(route *stack.Route, ip *carrier.IPOptions, f fragment) tcpip.Error {
	offsetAndFlag := uint16(f.offset) // RFC 8200 4.5
	if f.more {
		offsetAndFlag |= 1
	}
	head := binary.BigEndian.AppendUint16([]byte{byte(ProtocolNumber), 0}, offsetAndFlag)
	pkt := fragmentPacket(route, ip, binary.BigEndian.AppendUint32(head, f.id), f.data)
	defer pkt.DecRef()
	params := headerParams(route, ip)
	params.Protocol = header.IPv6FragmentHeader
	return route.WritePacket(params, pkt)
}

func fragmentPacket(route *stack.Route, ip *carrier.IPOptions, head, data []byte) *stack.PacketBuffer {
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{
		ReserveHeaderBytes: int(route.MaxHeaderLength()),
		Payload:            buffer.MakeWithData(append(head, data...)),
	})
	pkt.Owner = ip.Owner
	return pkt
}
