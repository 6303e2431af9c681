package tunstack

import (
	"crypto/sha256"
	"net"
	"net/netip"
	"slices"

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
