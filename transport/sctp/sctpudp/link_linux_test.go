package sctpudp_test

import (
	"net"
	"net/netip"
	"sync"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/checksum"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

// mirror is a TUN device that returns each packet with its addresses swapped. So
// the host's own sockets seem to be at the far end, behind a router.
type mirror struct {
	link *netlink.Tuntap
	far  string
}

// router may change an IP packet. It returns what the host is to receive, or nil.
type router func(packet []byte) []byte

// newMirror gives the host the address before far.
func newMirror(t *testing.T, far string, route router) *mirror {
	t.Helper()
	testenv.NeedTUN(t)
	link := &netlink.Tuntap{Mode: netlink.TUNTAP_MODE_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
	want.NoError(t, netlink.LinkAdd(link))
	var reader sync.WaitGroup
	t.Cleanup(func() {
		want.NoError(t, link.Fds[0].Close())
		reader.Wait()
	})
	near := netip.MustParseAddr(far).Prev()
	bringUp(t, link, netip.PrefixFrom(near, near.BitLen()-8))
	reader.Go(func() {
		for buf := make([]byte, 1<<16); ; {
			n, err := link.Fds[0].Read(buf)
			if err != nil {
				return
			}
			if answer := route(buf[:n]); answer != nil {
				_, _ = link.Fds[0].Write(answer) // or else it is lost
			}
		}
	})
	return &mirror{link, far}
}

func bringUp(t *testing.T, link netlink.Link, addr netip.Prefix) {
	t.Helper()
	subnet := &net.IPNet{IP: addr.Addr().AsSlice(), Mask: net.CIDRMask(addr.Bits(), addr.Addr().BitLen())}
	want.NoError(t, netlink.LinkSetUp(link))
	want.NoError(t, netlink.AddrAdd(link, &netlink.Addr{IPNet: subnet, Flags: unix.IFA_F_NODAD}))
}

// limitRate makes packets wait in the host, until the returned function is called.
func (m *mirror) limitRate(t *testing.T, bitsPerSecond uint64) (lift func()) {
	t.Helper()
	const burst = 2000
	shaper := &netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: m.link.Index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT},
		Rate:       bitsPerSecond / 8, Buffer: netlink.Xmittime(bitsPerSecond/8, burst), Limit: 16 << 20,
	}
	err := netlink.QdiscAdd(shaper)
	if err != nil {
		testenv.Missing(t, "the tbf queueing discipline: "+err.Error())
	}
	return func() { want.NoError(t, netlink.QdiscDel(shaper)) }
}

func isIPv4(packet []byte) bool { return header.IPVersion(packet) == header.IPv4Version }

func ipOf(packet []byte) header.Network {
	if isIPv4(packet) {
		return header.IPv4(packet)
	}
	return header.IPv6(packet)
}

// pass is the router that changes nothing. Swapping keeps the checksums right.
func pass(packet []byte) []byte {
	ip := ipOf(packet)
	from, to := ip.SourceAddress(), ip.DestinationAddress()
	ip.SetSourceAddress(to)
	ip.SetDestinationAddress(from)
	const icmpHeader = 8
	switch payload := ip.Payload(); ip.TransportProtocol() {
	case header.ICMPv4ProtocolNumber:
		pass(payload[icmpHeader:]) // the host sends only errors, which quote a packet
	case header.ICMPv6ProtocolNumber:
		if header.ICMPv6(payload).Type().IsErrorType() {
			pass(payload[icmpHeader:])
		}
	}
	return packet
}

func resum(ip header.IPv4) {
	ip.SetChecksum(0)
	ip.SetChecksum(^ip.CalculateChecksum())
}

// narrow is a router whose next link has a small MTU. A packet that it may fragment
// passes, as if it had been reassembled. Others get what refuse makes of them.
func narrow(mtu int, refuse func(packet []byte, mtu int) []byte) router {
	return func(packet []byte) []byte {
		if len(packet) <= mtu || (isIPv4(packet) && header.IPv4(packet).Flags()&header.IPv4FlagDontFragment == 0) {
			return pass(packet)
		}
		return refuse(packet, mtu)
	}
}

func silently([]byte, int) []byte { return nil }

func withICMP(packet []byte, mtu int) []byte {
	if isIPv4(packet) {
		return icmpAbout(packet, byte(header.ICMPv4DstUnreachable), byte(header.ICMPv4FragmentationNeeded), mtu)
	}
	return icmpAbout(packet, byte(header.ICMPv6PacketTooBig), 0, mtu)
}

// icmpAbout returns an error from a packet's destination.
func icmpAbout(packet []byte, kind, code byte, mtu int) []byte {
	from, to := ipOf(packet).DestinationAddress(), ipOf(packet).SourceAddress()
	icmp := append([]byte{kind, code, 0, 0, 0, 0, byte(mtu >> 8), byte(mtu)}, packet[:min(len(packet), 500)]...)
	if isIPv4(packet) {
		checksum.Put(icmp[2:], ^checksum.Checksum(icmp, 0))
		ip := make(header.IPv4, header.IPv4MinimumSize)
		ip.Encode(&header.IPv4Fields{TotalLength: uint16(len(ip) + len(icmp)), TTL: 64, Protocol: unix.IPPROTO_ICMP, SrcAddr: from, DstAddr: to})
		resum(ip)
		return append(ip, icmp...)
	}
	checksum.Put(icmp[2:], header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: from, Dst: to}))
	ip := make(header.IPv6, header.IPv6MinimumSize)
	ip.Encode(&header.IPv6Fields{PayloadLength: uint16(len(icmp)), HopLimit: 64, TransportProtocol: header.ICMPv6ProtocolNumber, SrcAddr: from, DstAddr: to})
	return append(ip, icmp...)
}
