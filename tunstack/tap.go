package tunstack

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// Both prefixes are unicast and locally administered. A bridge adopts the lowest
// address among its ports, so the kernel's end has the highest there is.
const (
	stackMACPrefix = 0x02
	hostMACPrefix  = 0xfe
)

func deriveMAC(prefix byte, from []byte) net.HardwareAddr {
	sum := sha256.Sum256(from)
	return append(net.HardwareAddr{prefix}, sum[:header.EthernetAddressSize-1]...)
}

// mac is nil for a TUN device. An IP address is unique on its network, and so
// makes a MAC that is too, and that neighbours may keep across a restart.
func (d Device) mac() net.HardwareAddr {
	if !d.TAP || len(d.MAC) > 0 {
		return d.MAC
	}
	return deriveMAC(stackMACPrefix, d.Addrs[0].Addr().AsSlice())
}

func (d Device) hostMAC() net.HardwareAddr { return deriveMAC(hostMACPrefix, d.mac()) }

// gateways lists them in order of preference.
func (d Device) gateways() []netip.Addr { return slices.Concat(d.Gateways, d.Hosts) }

func (d Device) kind() string {
	if d.TAP {
		return "TAP"
	}
	return "TUN"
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

func hasVersionOf(addrs []netip.Addr, addr netip.Addr) bool {
	return slices.ContainsFunc(addrs, func(a netip.Addr) bool { return a.Is4() == addr.Is4() })
}
