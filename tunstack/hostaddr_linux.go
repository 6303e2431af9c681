package tunstack

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// restoreIPv6 gives back the addresses that the kernel takes from a device
// when it goes down.
func (h host) restoreIPv6(d Device, index int) {
	link := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index, Name: d.Name}}
	for _, addr := range d.Hosts {
		if addr.Is6() {
			subnet, _ := d.subnetOf(addr)
			_ = h.addAddr(link, addr, subnet.Bits()) // The device may be gone again.
		}
	}
}

// addAddr returns once the host accepts packets for ip.
func (h host) addAddr(link netlink.Link, ip netip.Addr, bits int) error {
	addr := &netlink.Addr{IPNet: &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(bits, ip.BitLen())}}
	if ip.Is4() {
		return h.netlink.AddrAdd(link, addr)
	}
	addr.Flags = unix.IFA_F_NODAD
	err := h.netlink.AddrAdd(link, addr)
	if errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP) {
		// Not wrapped: EACCES would read as a lack of privilege.
		return errors.New("the host has IPv6 disabled")
	}
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	// Even without duplicate address detection, the kernel starts to accept
	// packets for the address a moment later.
	await(func() bool { return h.isLocal(addr.IP) || !h.isUpWith(link.Attrs().Index, addr.IP) })
	return nil
}

func (h host) isLocal(ip net.IP) bool {
	routes, err := h.netlink.RouteGet(ip)
	return err == nil && len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL
}

// isUpWith reports whether a device is still up and has an IPv6 address. If it
// has been down since, there is nothing to wait for.
func (h host) isUpWith(index int, ip net.IP) bool {
	link, err := h.netlink.LinkByIndex(index)
	if err != nil || !isUp(link) {
		return false
	}
	addrs, err := h.netlink.AddrList(link, netlink.FAMILY_V6)
	return errors.Is(err, netlink.ErrDumpInterrupted) || slices.ContainsFunc(addrs, func(a netlink.Addr) bool { return a.IP.Equal(ip) })
}
