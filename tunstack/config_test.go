package tunstack_test

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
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

func withMTU(d tunstack.Device, mtu int) tunstack.Device {
	d.MTU = mtu
	return d
}

func withRoutes(d tunstack.Device, routes string) tunstack.Device {
	for _, route := range strings.Fields(routes) {
		d.Routes = append(d.Routes, netip.MustParsePrefix(route))
	}
	return d
}

func asTAP(d tunstack.Device, gateways string) tunstack.Device {
	d.TAP = true
	for _, gateway := range strings.Fields(gateways) {
		d.Gateways = append(d.Gateways, netip.MustParseAddr(gateway))
	}
	return d
}

func onBridge(d tunstack.Device, bridge string) tunstack.Device {
	d.TAP, d.Bridge = true, bridge
	return d
}

func withMAC(d tunstack.Device, mac string) tunstack.Device {
	d.MAC, _ = net.ParseMAC(mac)
	return d
}

func on(devices ...tunstack.Device) tunstack.Config { return tunstack.Config{Devices: devices} }

func wantFailure(t *testing.T, config tunstack.Config, want error, text string) {
	t.Helper()
	s, err := tunstack.New(config)
	if err == nil {
		t.Fatalf("New succeeded, want %q (Close: %v)", text, s.Close())
	}
	if !errors.Is(err, want) || !strings.Contains(err.Error(), text) {
		t.Errorf("New: %v\nwant it to match %q and mention %q", err, want, text)
	}
}

func TestInvalidConfig(t *testing.T) {
	// Should a check ever be missed, the device must not appear on the host.
	if !testenv.InNamespace(t) {
		return
	}
	good := device("a", "10.1.0.2/24", "10.1.0.1")
	tap, mac := asTAP(device("b", "10.2.0.2/24", ""), ""), "02:00:00:00:00:01"
	for text, config := range map[string]tunstack.Config{
		"no devices":                    on(),
		`name ""`:                       on(device("", "10.1.0.2/24", "")),
		`name "sixteen-bytes-16"`:       on(device("sixteen-bytes-16", "10.1.0.2/24", "")),
		`name "tun%d"`:                  on(device("tun%d", "10.1.0.2/24", "")),
		`name "a\nb"`:                   on(device("a\nb", "10.1.0.2/24", "")),
		"no address":                    on(device("a", "", "10.1.0.1")),
		"not an address in a subnet":    on(tunstack.Device{Name: "a", Addrs: []netip.Prefix{{}}}),
		"10.1.0.2/0 is not":             on(device("a", "10.1.0.2/0", "10.1.0.1")),
		"10.1.0.0 is the network":       on(device("a", "10.1.0.0/24", "10.1.0.1")),
		"10.1.0.255 is the network":     on(device("a", "10.1.0.2/24", "10.1.0.255")),
		"127.0.0.2 is a loopback":       on(device("a", "127.0.0.2/8", "")),
		"ff02::1 is a loopback":         on(device("a", "ff02::1/64", "")),
		"fe80::2 is link-local":         on(device("a", "fe80::2/64", "")),
		"written as 10.1.0.2":           on(device("a", "::ffff:10.1.0.2/120", "")),
		"host 10.2.0.1 is outside":      on(device("a", "10.1.0.2/24", "10.2.0.1")),
		"fd00::2/64 has no host":        on(device("a", "10.1.0.2/24 fd00::2/64", "10.1.0.1")),
		"cannot both have 10.1.0.2":     on(device("a", "10.1.0.2/24", "10.1.0.2")),
		"10.1.0.2 is given twice":       on(device("a", "10.1.0.2/24 10.1.0.2/16", "")),
		"MTU 575 is outside 576":        on(withMTU(good, 575)),
		"MTU 65536 is outside":          on(withMTU(good, 65536)),
		"MTU 1279 is outside 1280":      on(withMTU(device("a", "fd00::2/64", ""), 1279)),
		"written as 192.0.2.0/24":       on(withRoutes(good, "192.0.2.1/24")),
		"::/0 needs an address":         on(withRoutes(good, "::/0")),
		"not an IPv4 or IPv6 prefix":    on(withRoutes(good, "::ffff:192.0.2.0/120")),
		"name is given twice":           on(good, device("a", "10.2.0.2/24", "10.2.0.1")),
		"10.1.0.2 is also on a":         on(good, device("b", "10.1.0.2/24", "")),
		"10.1.0.0/16 overlaps one on a": on(good, device("b", "10.1.1.2/16", "10.1.1.1")),

		"only a TAP device":                  on(withMAC(good, mac)),
		"00:00:00:00:00:00 is not a unicast": on(withMAC(tap, "00:00:00:00:00:00")),
		"ff:ff:ff:ff:ff:ff is not a unicast": on(withMAC(tap, "ff:ff:ff:ff:ff:ff")),
		"of 6 bytes":                         on(withMAC(tap, mac+":00:00")),
		mac + " is also on b":                on(withMAC(tap, mac), withMAC(asTAP(good, ""), mac)),
		`bridge "a b" is not`:                on(onBridge(tap, "a b")),
		"port cannot have a host":            on(onBridge(good, "br0")),
		"outside 576 to 65521":               on(withMTU(tap, 65522)),
		"0.0.0.0/0 needs a gateway":          on(withRoutes(tap, "0.0.0.0/0")),
		"gateway 10.3.0.1 is outside":        on(asTAP(tap, "10.3.0.1")),
		"gateway fe80::1 is outside":         on(asTAP(tap, "fe80::1")),
		"must be written as fe80::1":         on(asTAP(tap, "fe80::1%eth0")),
		"10.2.0.3 is the second":             on(asTAP(tap, "10.2.0.1 10.2.0.3")),
		"gateway cannot both have":           on(asTAP(tap, "10.2.0.2")),
		"10.2.0.255 is the network":          on(asTAP(tap, "10.2.0.255")),
	} {
		wantFailure(t, config, tunstack.ErrInvalidConfig, text)
	}
}
