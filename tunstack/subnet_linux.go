package tunstack

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// checkSubnetsFree fails if a new device would take traffic from a network
// that the host is on, or lose its own to an existing route. The kernel would
// allow either silently. A wider route, such as the default, is no conflict.
func (h host) checkSubnetsFree(addrs []netip.Prefix) error {
	// On a busy host a listing may be interrupted; what it did return is true.
	hostAddrs, err := h.netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return fmt.Errorf("list the host's addresses: %w", err)
	}
	routes, err := h.netlink.RouteList(nil, netlink.FAMILY_ALL)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return fmt.Errorf("list the host's routes: %w", err)
	}
	for _, addr := range addrs {
		for _, hostAddr := range hostAddrs {
			if used := toPrefix(hostAddr.IPNet); used.Overlaps(addr) {
				return fmt.Errorf("%w: %v overlaps %v%s", ErrSubnetInUse, addr.Masked(), used, h.onDevice(hostAddr.LinkIndex))
			}
		}
		for _, route := range routes {
			if used := toPrefix(route.Dst); used.Overlaps(addr) && used.Bits() >= addr.Bits() {
				return fmt.Errorf("%w: %v overlaps the route to %v%s", ErrSubnetInUse, addr.Masked(), used, h.onDevice(route.LinkIndex))
			}
		}
	}
	return nil
}

// toPrefix returns the zero Prefix, which overlaps nothing, for nil.
func toPrefix(n *net.IPNet) netip.Prefix {
	if n == nil {
		return netip.Prefix{}
	}
	addr, _ := netip.AddrFromSlice(n.IP)
	bits, _ := n.Mask.Size()
	return netip.PrefixFrom(addr.Unmap(), bits)
}

func (h host) onDevice(index int) string {
	link, err := h.netlink.LinkByIndex(index)
	if err != nil {
		return ""
	}
	return " on " + link.Attrs().Name
}
