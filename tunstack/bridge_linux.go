package tunstack

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
)

func (h host) findBridge(name string) (*netlink.LinkAttrs, error) {
	link, err := h.netlink.LinkByName(name)
	switch {
	case errors.As(err, new(netlink.LinkNotFoundError)):
		return nil, fmt.Errorf("%w: %s", ErrNoBridge, name)
	case err != nil:
		return nil, fmt.Errorf("look up bridge %s: %w", name, err)
	case link.Type() != "bridge":
		return nil, fmt.Errorf("%w: %s is a device of type %s", ErrNoBridge, name, link.Type())
	}
	return link.Attrs(), nil
}

// mtuWithin returns the stack's MTU behind a device that is not ours to change.
// A bridge drops a frame that is too long, and sends no ICMP about it.
func (d Device) mtuWithin(existing *netlink.LinkAttrs) (int, error) {
	// Neither netstack nor Linux runs IPv6 on such a link (RFC 8200 5).
	for _, addr := range d.Addrs {
		if addr.Addr().Is6() && existing.MTU < minMTUIPv6 {
			return 0, fmt.Errorf("%w: %v needs an MTU of at least %d, and %s has %d",
				ErrInvalidConfig, addr.Addr(), minMTUIPv6, existing.Name, existing.MTU)
		}
	}
	mtu := cmp.Or(d.MTU, min(existing.MTU, d.maxMTU()))
	if d.TAP && mtu > existing.MTU {
		return 0, fmt.Errorf("%w: MTU %d is above the %d of %s", ErrInvalidConfig, mtu, existing.MTU, existing.Name)
	}
	return mtu, nil
}
