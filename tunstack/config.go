package tunstack

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/transport/sctp"
)

// Config describes a stack.
//
// Its functions are called one at a time, from inside the stack. They hold up
// traffic while they run, and must not use or close the stack.
type Config struct {
	// Devices lists one or more devices. A destination outside all their
	// subnets and Routes is reached through the first that is up and has a gateway
	// and a suitable source address, except that SCTP spreads its paths over them.
	Devices []Device

	// SCTP holds the protocol's stack-wide settings.
	SCTP sctp.Options

	// Observe, if set, sees each packet just before it is written to a device
	// and just after it is read from one.
	Observe func(Packet)

	// DeviceLost, if set, is told when a device is deleted under the stack,
	// which carries on with the others.
	DeviceLost func(device string, err error)

	// DeviceChanged, if set, is told when the host sets a device down or up
	// again, and of one that is down at the start. Meanwhile the stack uses the
	// others.
	DeviceChanged func(device string, up bool)
}

// Device describes one TUN or TAP device.
type Device struct {
	// Name is the device's name on the host, of at most 15 bytes.
	Name string

	// Addrs are the stack's addresses with their prefix lengths, such as
	// 10.77.0.2/24: one or more, IPv4 or IPv6.
	Addrs []netip.Prefix

	// Hosts are the addresses to give the kernel's end of the device, such as
	// 10.77.0.1, which is the stack's gateway. Each subnet in Addrs needs one.
	//
	// With no Hosts and no Bridge, the device must exist. The stack attaches to it,
	// configures nothing and leaves it in place.
	Hosts []netip.Addr

	// Routes are destinations beyond the gateway, such as 192.0.2.0/24, that are
	// reached through this device, and so from its address, while it is up. They
	// pair a multi-homed peer's addresses with the stack's. The host's own routes
	// are not changed.
	Routes []netip.Prefix

	// MTU is the size of the largest IP packet, from 576 (1280 with IPv6) to
	// 65535 (65521 for TAP). Zero means 1500 for a new device, and the MTU of an
	// existing one or of the Bridge.
	MTU int

	// TAP makes it an Ethernet device, with ARP and IPv6 neighbour discovery.
	// The fields below are for such a device only.
	TAP bool

	// Bridge, if set, names an existing bridge. The device is created as a port
	// of it, and has no Hosts.
	Bridge string

	// Gateways are the routers to what is outside the subnets: at most one for
	// each IP version, in a subnet of Addrs or IPv6 link-local. The default is
	// the first of Hosts. With neither, the device reaches only its subnets.
	Gateways []netip.Addr

	// MAC is the stack's Ethernet address. The default is locally administered,
	// and depends only on the first of Addrs.
	MAC net.HardwareAddr
}

const (
	maxNameLen = 15
	minMTUIPv4 = 576
	minMTUIPv6 = 1280
	defaultMTU = 1500
	maxIPLen   = 65535
)

// maxMTU follows Linux, which counts a TAP device's header against the limit.
func (d Device) maxMTU() int {
	if d.TAP {
		return maxIPLen - header.EthernetMinimumSize
	}
	return maxIPLen
}

func (c Config) validate() error {
	if len(c.Devices) == 0 {
		return fmt.Errorf("%w: no devices", ErrInvalidConfig)
	}
	if err := c.SCTP.Validate(); err != nil {
		return fmt.Errorf("%w: SCTP: %w", ErrInvalidConfig, err)
	}
	for i, d := range c.Devices {
		if !validName(d.Name) {
			return fmt.Errorf("%w: name %q is not 1 to %d bytes free of spaces, '/', ':' and '%%'",
				ErrInvalidConfig, d.Name, maxNameLen)
		}
		if err := d.validate(c.Devices[:i]); err != nil {
			return fmt.Errorf("%w: %s: %w", ErrInvalidConfig, d.Name, err)
		}
	}
	return nil
}

// validName applies Linux's rules, less '%', which has the kernel pick a name.
func validName(name string) bool {
	forbidden := func(r rune) bool { return strings.ContainsRune(" /:%", r) || !unicode.IsPrint(r) }
	return name != "" && name != "." && name != ".." && len(name) <= maxNameLen &&
		!strings.ContainsFunc(name, forbidden)
}

func (d Device) validate(earlier []Device) error {
	if len(d.Addrs) == 0 {
		return errors.New("no address")
	}
	for _, addr := range d.Addrs {
		if err := checkUnicast(addr); err != nil {
			return err
		}
	}
	for _, host := range d.Hosts {
		subnet, ok := d.subnetOf(host)
		if !ok {
			return fmt.Errorf("host %v is outside the subnets of %v", host, d.Addrs)
		}
		if err := checkUnicast(netip.PrefixFrom(host, subnet.Bits())); err != nil {
			return err
		}
	}
	for i, addr := range d.Addrs {
		if err := d.checkAddr(addr, d.Addrs[:i]); err != nil {
			return err
		}
	}
	for _, route := range d.Routes {
		if err := d.checkRoute(route); err != nil {
			return err
		}
	}
	for _, other := range earlier {
		if err := d.checkDistinct(other); err != nil {
			return err
		}
	}
	return d.checkTAP(earlier)
}

func (d Device) checkAddr(addr netip.Prefix, earlier []netip.Prefix) error {
	minMTU := minMTUIPv4
	if addr.Addr().Is6() {
		minMTU = minMTUIPv6
	}
	switch {
	case containsAddr(earlier, addr.Addr()):
		return fmt.Errorf("%v is given twice", addr.Addr())
	case slices.Contains(d.Hosts, addr.Addr()):
		return fmt.Errorf("the stack and the host cannot both have %v", addr.Addr())
	case len(d.Hosts) > 0 && !slices.ContainsFunc(d.Hosts, addr.Contains):
		return fmt.Errorf("%v has no host in its subnet", addr)
	case d.MTU != 0 && (d.MTU < minMTU || d.MTU > d.maxMTU()):
		return fmt.Errorf("MTU %d is outside %d to %d", d.MTU, minMTU, d.maxMTU())
	}
	return nil
}

func (d Device) checkRoute(route netip.Prefix) error {
	sameVersion := func(addr netip.Prefix) bool { return addr.Addr().Is4() == route.Addr().Is4() }
	switch {
	case !route.IsValid() || route.Addr().Is4In6():
		return fmt.Errorf("route %v is not an IPv4 or IPv6 prefix", route)
	case route != route.Masked():
		return fmt.Errorf("route %v must be written as %v", route, route.Masked())
	case !slices.ContainsFunc(d.Addrs, sameVersion):
		return fmt.Errorf("route %v needs an address of its IP version", route)
	}
	return nil
}

func (d Device) checkDistinct(other Device) error {
	if d.Name == other.Name {
		return errors.New("the name is given twice")
	}
	for _, addr := range d.Addrs {
		if containsAddr(other.Addrs, addr.Addr()) {
			return fmt.Errorf("%v is also on %s", addr.Addr(), other.Name)
		}
		// The host could route a shared subnet to only one of the two.
		if len(d.Hosts) > 0 && slices.ContainsFunc(other.Addrs, addr.Overlaps) {
			return fmt.Errorf("subnet %v overlaps one on %s", addr.Masked(), other.Name)
		}
	}
	return nil
}

// checkUnicast rejects an address that a machine in its subnet cannot have.
func checkUnicast(p netip.Prefix) error {
	addr := p.Addr()
	switch {
	case !p.IsValid() || p.Bits() == 0:
		return fmt.Errorf("%v is not an address in a subnet", p)
	case addr.Is4In6():
		return fmt.Errorf("%v must be written as %v", addr, addr.Unmap())
	case addr.Is6() && addr.IsLinkLocalUnicast():
		return fmt.Errorf("%v is link-local", addr)
	case !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast():
		return fmt.Errorf("%v is a loopback, multicast, broadcast or zero address", addr)
	case addr.Is4() && p.Bits() < 31 && (!p.Contains(addr.Prev()) || !p.Contains(addr.Next())):
		return fmt.Errorf("%v is the network or broadcast address of %v", addr, p.Masked())
	}
	return nil
}

func containsAddr(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Addr() == addr })
}

func (d Device) attaches() bool { return len(d.Hosts) == 0 && d.Bridge == "" }

// subnetOf returns the widest of the device's subnets that holds host, so that
// the host's route covers every address that relies on it.
func (d Device) subnetOf(host netip.Addr) (subnet netip.Prefix, ok bool) {
	for _, addr := range d.Addrs {
		if addr.Contains(host) && (!ok || addr.Bits() < subnet.Bits()) {
			subnet, ok = addr.Masked(), true
		}
	}
	return subnet, ok
}
