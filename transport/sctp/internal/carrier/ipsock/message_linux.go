package ipsock

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// message is Linux's struct mmsghdr. The libraries' batch calls allocate an address
// for each packet, and hold a lock while they wait for room.
type message struct {
	unix.Msghdr
	size uint32
}

func (m *message) set(name []byte, vector *unix.Iovec, payload, control []byte) {
	vector.Base = unsafe.SliceData(payload)
	vector.SetLen(len(payload))
	m.Name, m.Namelen = unsafe.SliceData(name), uint32(len(name))
	m.Iov, m.Control = vector, unsafe.SliceData(control)
	m.SetIovlen(1)
	m.SetControllen(len(control))
}

// transfer calls sendmmsg or recvmmsg, and never waits.
func transfer(call uintptr, fd int, messages []message, flags int) (int, error) {
	n, _, errno := unix.Syscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), uintptr(flags|unix.MSG_DONTWAIT), 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// sockaddr is a struct sockaddr_in or sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (a *sockaddr) encode(ipv6 bool, addr netip.Addr, port uint16) []byte {
	*a = sockaddr{}
	binary.BigEndian.PutUint16(a[2:], port)
	bytes := addr.As16()
	if ipv6 {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
		copy(a[8:], bytes[:])
		return a[:]
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
	copy(a[4:], bytes[12:])
	return a[:unix.SizeofSockaddrInet4]
}

func (a *sockaddr) decode() (addr netip.Addr, port uint16) {
	port = binary.BigEndian.Uint16(a[2:])
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrFrom4([4]byte(a[4:])), port
	}
	return netip.AddrFrom16([16]byte(a[8:])).Unmap(), port
}

// addressing is a Header in the kernel's form.
type addressing struct {
	name []byte
	// plain and markable are the control messages for the two kinds of packet.
	plain, markable []byte

	controlSpace [2][96]byte
	nameSpace    sockaddr
}

func (a *addressing) set(k kind, h *Header) {
	a.name = a.nameSpace.encode(k.hasIPv6, h.Peer, h.Port)
	a.plain = h.appendControl(a.controlSpace[0][:0], h.TOS)
	a.markable = h.appendControl(a.controlSpace[1][:0], h.TOS|carrier.ECNCapable)
}

func (a *addressing) apply(m *message, vector *unix.Iovec, payload []byte, markable bool) {
	control := a.plain
	if markable {
		control = a.markable
	}
	m.set(a.name, vector, payload, control)
}

func (h *Header) appendControl(b []byte, tos int) []byte {
	var level, ttlType, tosType int32 = unix.IPPROTO_IP, unix.IP_TTL, unix.IP_TOS
	if h.Peer.Is6() {
		level, ttlType, tosType = unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT, unix.IPV6_TCLASS
	}
	source := h.Source.As16() // all zero if it is invalid
	switch {
	case !h.Source.IsValid() && h.NIC == 0:
	case h.Peer.Is4():
		b = appendControl(b, level, unix.IP_PKTINFO, unix.Inet4Pktinfo{Ifindex: int32(h.NIC), Spec_dst: [4]byte(source[12:])})
	default:
		b = appendControl(b, level, unix.IPV6_PKTINFO, unix.Inet6Pktinfo{Ifindex: uint32(h.NIC), Addr: source})
	}
	if h.HasTTL {
		b = appendControl(b, level, ttlType, int32(h.TTL))
	}
	if tos != 0 {
		b = appendControl(b, level, tosType, int32(tos))
	}
	return b
}

// appendControl adds a control message to b, which must have the capacity.
func appendControl[T int32 | unix.Inet4Pktinfo | unix.Inet6Pktinfo](b []byte, level, which int32, value T) []byte {
	start, size := len(b), int(unsafe.Sizeof(value))
	b = b[:start+unix.CmsgSpace(size)]
	h := (*unix.Cmsghdr)(unsafe.Pointer(&b[start]))
	h.Level, h.Type = level, which
	h.SetLen(unix.CmsgLen(size))
	*(*T)(unsafe.Pointer(&b[start+unix.CmsgLen(0)])) = value
	return b
}

// controlSize has room for control messages that the user has turned on, too.
const controlSize = 512

// arrival is what control messages tell of a packet or of an error.
type arrival struct {
	to        netip.Addr
	nic       carrier.NIC
	broadcast bool
	tos       byte
	failure   unix.SockExtendedErr
}

func parseControl(b []byte) (a arrival) {
	for len(b) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(b)
		if err != nil {
			break
		}
		v4, v6 := h.Level == unix.IPPROTO_IP, h.Level == unix.IPPROTO_IPV6
		switch {
		case v4 && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			// The address to answer from differs from the header's for a broadcast.
			// It is zero in a packet that was queued before we asked.
			info := (*unix.Inet4Pktinfo)(unsafe.Pointer(&data[0]))
			a.to, a.nic = netip.AddrFrom4(info.Addr), carrier.NIC(info.Ifindex)
			a.broadcast = info.Spec_dst != info.Addr && info.Spec_dst != [4]byte{}
		case v6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			info := (*unix.Inet6Pktinfo)(unsafe.Pointer(&data[0]))
			a.to, a.nic = netip.AddrFrom16(info.Addr).Unmap(), carrier.NIC(info.Ifindex)
		case v4 && h.Type == unix.IP_TOS && len(data) >= 1:
			a.tos = data[0]
		case v6 && h.Type == unix.IPV6_TCLASS && len(data) >= 4:
			a.tos = byte(binary.NativeEndian.Uint32(data))
		case (v4 && h.Type == unix.IP_RECVERR || v6 && h.Type == unix.IPV6_RECVERR) && len(data) >= int(unsafe.Sizeof(a.failure)):
			a.failure = *(*unix.SockExtendedErr)(unsafe.Pointer(&data[0]))
		}
		b = rest
	}
	return a
}
