package tunstack

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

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

func (d Device) checkTAP(earlier []Device) error {
	switch {
	case !d.TAP && (len(d.MAC) > 0 || len(d.Gateways) > 0 || d.Bridge != ""):
		return errors.New("only a TAP device can have a MAC, a gateway or a bridge")
	case !d.TAP:
		return nil
	case !header.IsValidUnicastEthernetAddress(tcpip.LinkAddress(d.mac())):
		return fmt.Errorf("MAC %v is not a unicast address of 6 bytes, such as 02:00:00:00:00:01", d.MAC)
	case d.Bridge != "" && !validName(d.Bridge):
		return fmt.Errorf("bridge %q is not the name of a device", d.Bridge)
	case d.Bridge != "" && len(d.Hosts) > 0:
		return errors.New("a bridge's port cannot have a host address: name the router as a gateway")
	}
	for _, other := range earlier {
		if slices.Equal(other.mac(), d.mac()) {
			return fmt.Errorf("MAC %v is also on %s", d.mac(), other.Name)
		}
	}
	for i, gateway := range d.Gateways {
		if err := d.checkGateway(gateway, d.Gateways[:i]); err != nil {
			return err
		}
	}
	for _, route := range d.Routes {
		if !hasVersionOf(d.gateways(), route.Addr()) {
			return fmt.Errorf("route %v needs a gateway of its IP version", route)
		}
	}
	return nil
}

func (d Device) checkGateway(gateway netip.Addr, earlier []netip.Addr) error {
	subnet, onLink := d.subnetOf(gateway)
	hasIPv6 := slices.ContainsFunc(d.Addrs, func(p netip.Prefix) bool { return p.Addr().Is6() })
	switch {
	case gateway.Zone() != "":
		return fmt.Errorf("gateway %v must be written as %v", gateway, gateway.WithZone(""))
	case hasVersionOf(earlier, gateway):
		return fmt.Errorf("gateway %v is the second of its IP version", gateway)
	case containsAddr(d.Addrs, gateway):
		return fmt.Errorf("the stack and its gateway cannot both have %v", gateway)
	case hasIPv6 && gateway.Is6() && !gateway.Is4In6() && gateway.IsLinkLocalUnicast():
		return nil
	case !onLink:
		return fmt.Errorf("gateway %v is outside the subnets of %v", gateway, d.Addrs)
	}
	return checkUnicast(netip.PrefixFrom(gateway, subnet.Bits()))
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

func hasVersionOf(addrs []netip.Addr, addr netip.Addr) bool {
	return slices.ContainsFunc(addrs, func(a netip.Addr) bool { return a.Is4() == addr.Is4() })
}
