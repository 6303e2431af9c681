package ipsock

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// sendFragmented is sendRun for packets that exceed their path's MTU. With an mtu of 0
// it only clears DF.
//
// The host fragments only what exceeds the MTU that it knows itself, from the
// interface or from ICMP. With DF clear an IPv4 router does the rest, but a link that
// drops large frames does not. So a raw socket writes the fragments itself. UDP has no
// such means.
func (b *Batch) sendFragmented(fd, end, mtu int) {
	b.socket.dfMu.Lock()
	defer b.socket.dfMu.Unlock()
	if mtu != 0 && !b.socket.isUDP && b.header.Source.IsValid() {
		b.sendOwnFragments(fd, end, mtu)
		return
	}
	defer forbidFragments(fd, b.header.Peer)
	err := allowFragments(fd, b.header.Peer, mtu)
	if err != nil {
		b.refuseUpTo(end)
	}
	b.sendRun(fd, end)
}

func allowFragments(fd int, peer netip.Addr, mtu int) error {
	if peer.Is4() {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	}
	return errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU, mtu),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_DONT))
}

// forbidFragments undoes allowFragments. It cannot fail, since Open has set the same.
func forbidFragments(fd int, peer netip.Addr) {
	if peer.Is4() {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE)
		return
	}
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU, 0)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE)
}

func (b *Batch) sendOwnFragments(fd, end, mtu int) {
	level, hopsOption, ownHeader := unix.IPPROTO_IP, unix.IP_TTL, unix.IP_HDRINCL
	if b.header.Peer.Is6() {
		level, hopsOption, ownHeader = unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_HDRINCL
	}
	hops, hopsErr := unix.GetsockoptInt(fd, level, hopsOption)
	protocol, protocolErr := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PROTOCOL)
	defer func() { _ = unix.SetsockoptInt(fd, level, ownHeader, 0) }() // it works if setting did
	err := errors.Join(hopsErr, protocolErr, unix.SetsockoptInt(fd, level, ownHeader, 1))
	if err != nil {
		b.refuseUpTo(end)
	}
	if b.header.HasTTL {
		hops = b.header.TTL
	}
	for b.next < end {
		f := fragmenter{header: &b.header, class: b.header.TOS, hops: hops, protocol: protocol, id: rand.Uint32()}
		if b.packets[b.next].Markable {
			f.class |= carrier.ECNCapable
		}
		err = b.sendFragmentsOfNext(fd, &f, mtu)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return // and the packet starts anew
		case err != nil:
			b.refuseUpTo(b.next + 1)
			b.result.Stale = b.result.Stale || isRouteError(err)
		default:
			b.next++
			b.result.Sent++
		}
	}
}

func (b *Batch) sendFragmentsOfNext(fd int, f *fragmenter, mtu int) (err error) {
	overhead, fragment := ipv4Header, f.ipv4
	if b.header.Peer.Is6() {
		overhead, fragment = ipv6Headers, f.ipv6
	}
	packet, step := b.Bytes(b.next), max((mtu-overhead)&^7, 8)
	m, vector := make([]message, 1), new(unix.Iovec)
	for offset := 0; offset < len(packet) && err == nil; offset += step {
		b.addressing.apply(&m[0], vector, fragment(packet, offset, min(offset+step, len(packet))), false)
		send := func() error {
			_, err := transfer(unix.SYS_SENDMMSG, fd, m, 0)
			return err
		}
		err = send()
		if mayBeICMP(err) {
			_, err = b.socket.errors.retry(fd, send)
		}
	}
	return err
}

const (
	ipv4Header = 20
	// ipv6Headers is the size of the IPv6 header and the Fragment header.
	ipv6Headers = 40 + 8
)

// fragmenter makes the IP fragments of one packet.
type fragmenter struct {
	header                *Header
	class, hops, protocol int
	id                    uint32
}

// ipv4 follows RFC 791 3.1. DF is clear, and the host fills in the checksum.
func (f *fragmenter) ipv4(packet []byte, start, end int) []byte {
	const versionAndSize, moreFragments = 4<<4 | ipv4Header/4, 0x2000
	flagAndOffset := uint16(start / 8)
	if end < len(packet) {
		flagAndOffset |= moreFragments
	}
	b := append(make([]byte, 0, ipv4Header+end-start), versionAndSize, byte(f.class))
	b = binary.BigEndian.AppendUint16(b, uint16(ipv4Header+end-start))
	// The host would replace an identification of 0, in each fragment anew.
	b = binary.BigEndian.AppendUint16(b, max(uint16(f.id), 1))
	b = binary.BigEndian.AppendUint16(b, flagAndOffset)
	b = append(b, byte(f.hops), byte(f.protocol), 0, 0)
	b = append(append(b, f.header.Source.AsSlice()...), f.header.Peer.AsSlice()...)
	return append(b, packet[start:end]...)
}

// ipv6 follows RFC 8200 3 and 4.5.
func (f *fragmenter) ipv6(packet []byte, start, end int) []byte {
	offsetAndFlag := uint16(start)
	if end < len(packet) {
		offsetAndFlag |= 1
	}
	b := make([]byte, 0, ipv6Headers+end-start)
	b = binary.BigEndian.AppendUint32(b, 6<<28|uint32(f.class)<<20)
	b = binary.BigEndian.AppendUint16(b, uint16(8+end-start))
	b = append(b, unix.IPPROTO_FRAGMENT, byte(f.hops))
	b = append(append(b, f.header.Source.AsSlice()...), f.header.Peer.AsSlice()...)
	b = binary.BigEndian.AppendUint16(append(b, byte(f.protocol), 0), offsetAndFlag)
	return append(binary.BigEndian.AppendUint32(b, f.id), packet[start:end]...)
}
