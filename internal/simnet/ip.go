package simnet

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// IPHeader returns the header of a packet in either version of IP.
func IPHeader(ip []byte) header.Network {
	if header.IPVersion(ip) == header.IPv6Version {
		return header.IPv6(ip)
	}
	return header.IPv4(ip)
}

// IsFragment reports whether an IP packet is a part of a larger one.
func IsFragment(ip []byte) bool {
	if h, ok := IPHeader(ip).(header.IPv4); ok {
		return h.More() || h.FragmentOffset() != 0
	}
	return header.IPv6(ip).NextHeader() == header.IPv6FragmentHeader
}

// IP is the header of a packet to be made.
type IP struct {
	From, To netip.Addr
	Protocol tcpip.TransportProtocolNumber
	TOS      uint8
	// These are zero but in a fragment.
	ID, Offset uint16
	More       bool
}

// Wrap returns the header followed by payload.
func (ip IP) Wrap(payload []byte) []byte {
	const ttl = 64
	from, to := toTCPIP(ip.From), toTCPIP(ip.To)
	if ip.From.Is4() {
		fields := header.IPv4Fields{
			TotalLength: uint16(header.IPv4MinimumSize + len(payload)), ID: ip.ID, FragmentOffset: ip.Offset,
			TOS: ip.TOS, TTL: ttl, Protocol: uint8(ip.Protocol), SrcAddr: from, DstAddr: to,
		}
		if ip.More {
			fields.Flags = header.IPv4FlagMoreFragments
		}
		h := make(header.IPv4, header.IPv4MinimumSize)
		h.Encode(&fields)
		h.SetChecksum(^h.CalculateChecksum())
		return slices.Concat([]byte(h), payload)
	}
	fields := header.IPv6Fields{TrafficClass: ip.TOS, TransportProtocol: ip.Protocol, HopLimit: ttl, SrcAddr: from, DstAddr: to}
	if ip.More || ip.Offset != 0 {
		fields.ExtensionHeaders = header.IPv6ExtHdrSerializer{&header.IPv6SerializableFragmentExtHdr{
			FragmentOffset: ip.Offset / header.IPv6FragmentExtHdrFragmentOffsetBytesPerUnit, M: ip.More, Identification: uint32(ip.ID),
		}}
	}
	extensions := fields.ExtensionHeaders.Length()
	fields.PayloadLength = uint16(extensions + len(payload))
	h := make(header.IPv6, header.IPv6MinimumSize+extensions)
	h.Encode(&fields)
	return slices.Concat([]byte(h), payload)
}

func toTCPIP(addr netip.Addr) tcpip.Address { return tcpip.AddrFromSlice(addr.AsSlice()) }

func fromTCPIP(addr tcpip.Address) netip.Addr {
	parsed, _ := netip.AddrFromSlice(addr.AsSlice())
	return parsed
}
