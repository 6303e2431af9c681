package tunstack_test

import (
	"net/netip"
	"strings"

	"github.com/netsctp/netsctp/tunstack"
)

// device takes its addresses and hosts as lists separated by spaces.
func device(name, addrs, hosts string) tunstack.Device {
	d := tunstack.Device{Name: name}
	for _, addr := range strings.Fields(addrs) {
		d.Addrs = append(d.Addrs, netip.MustParsePrefix(addr))
	}
	for _, host := range strings.Fields(hosts) {
		d.Hosts = append(d.Hosts, netip.MustParseAddr(host))
	}
	return d
}

func on(devices ...tunstack.Device) tunstack.Config { return tunstack.Config{Devices: devices} }
