package tunstack

import (
	"net"
	"net/netip"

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
