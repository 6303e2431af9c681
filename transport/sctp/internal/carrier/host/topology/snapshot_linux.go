package topology

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Interface is one of the host's network interfaces.
type Interface struct {
	Name string
	// Kind is the kernel's word for a virtual device, such as "veth".
	Kind     string
	MTU      int
	Up       bool
	prefixes []netip.Prefix
}

// Snapshot is the host's interfaces and addresses at one time. It never changes.
type Snapshot struct {
	Interfaces map[carrier.NIC]Interface
	assigned   map[netip.Addr][]carrier.NIC
	// A whole IPv4 subnet on the loopback interface is the host's, as 127.0.0.0/8 is.
	loopback        carrier.NIC
	loopbackSubnets []netip.Prefix
}

func readSnapshot(kernel *netlink.Handle) (*Snapshot, error) {
	// The change that interrupts a dump also brings news, and with it another dump.
	links, err := kernel.LinkList()
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("list the host's interfaces: %w", err)
	}
	addrs, err := kernel.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("list the host's addresses: %w", err)
	}
	s := &Snapshot{Interfaces: make(map[carrier.NIC]Interface), assigned: make(map[netip.Addr][]carrier.NIC)}
	for _, link := range links {
		attrs := link.Attrs()
		s.Interfaces[carrier.NIC(attrs.Index)] = Interface{Name: attrs.Name, Kind: link.Type(), MTU: attrs.MTU, Up: attrs.Flags&net.FlagUp != 0}
		if attrs.Flags&net.FlagLoopback != 0 {
			s.loopback = carrier.NIC(attrs.Index)
		}
	}
	for _, addr := range addrs {
		s.add(addr)
	}
	return s, nil
}

func (s *Snapshot) add(a netlink.Addr) {
	nic := carrier.NIC(a.LinkIndex)
	iface, known := s.Interfaces[nic]
	// A tentative address may turn out to be another host's (RFC 4862 5.4).
	if !known || a.IPNet == nil || a.Flags&unix.IFA_F_TENTATIVE != 0 || a.IP.IsMulticast() {
		return
	}
	bits, _ := a.Mask.Size()
	prefix := netip.PrefixFrom(addrOf(a.IP), bits)
	iface.prefixes = append(iface.prefixes, prefix)
	s.Interfaces[nic] = iface
	s.assigned[prefix.Addr()] = append(s.assigned[prefix.Addr()], nic)
	if nic == s.loopback && prefix.Addr().Is4() {
		s.loopbackSubnets = append(s.loopbackSubnets, prefix)
	}
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

// Owner returns the interface that has addr, or 0 if the host does not. An IPv6
// link-local address counts only in its zone, unless that is 0.
func (s *Snapshot) Owner(addr netip.Addr, zone carrier.NIC) carrier.NIC {
	nics := s.assigned[addr]
	switch {
	case slices.Contains(nics, zone):
		return zone
	case zone != 0 && needsZone(addr):
		return 0
	case len(nics) > 0:
		return nics[0]
	}
	for _, subnet := range s.loopbackSubnets {
		isBroadcast := subnet.Bits() < 31 && !subnet.Contains(addr.Next())
		if subnet.Contains(addr) && !isBroadcast {
			return s.loopback
		}
	}
	return 0
}

func needsZone(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

// Addrs returns the addresses of nic, or of all interfaces, leaving out those that are down.
func (s *Snapshot) Addrs(nic carrier.NIC) (addrs []netip.Addr) {
	for index, iface := range s.Interfaces {
		if iface.Up && (nic == 0 || nic == index) {
			for _, prefix := range iface.prefixes {
				addrs = append(addrs, prefix.Addr())
			}
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs)
}
