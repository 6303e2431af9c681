package tunstack_test

import (
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/tunstack"
)

func twoDevices() tunstack.Config {
	second := device("tun1", "10.2.0.2/24 fd00:2::2/64", "10.2.0.1 fd00:2::1")
	return on(dualStack(), withRoutes(second, "192.0.2.0/24 10.1.0.0/16 ::/0"))
}

// wantSources checks which address, and so which device, each destination gets.
func wantSources(t *testing.T, s *tunstack.Stack, sources map[string]string) {
	t.Helper()
	for destination, want := range sources {
		to, protocol := fullAddress(netip.AddrPortFrom(netip.MustParseAddr(destination), 0))
		route, err := s.Netstack().FindRoute(0, tcpip.Address{}, to.Addr, protocol, false)
		if err != nil {
			t.Fatalf("no route to %s: %s", destination, err)
		}
		if got := route.LocalAddress().String(); got != want {
			t.Errorf("%s is reached from %s, want %s", destination, got, want)
		}
		route.Release()
	}
}

func TestEachDestinationGetsItsDevice(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	wantSources(t, start(t, twoDevices()), map[string]string{
		"10.1.0.9": "10.1.0.2", "10.2.0.9": "10.2.0.2", "fd00:1::9": "fd00:1::2", // subnets
		"192.0.2.1": "10.2.0.2", "10.1.1.9": "10.2.0.2", "2001:db8::1": "fd00:2::2", // routes
		"198.51.100.1": "10.1.0.2", // the default
	})
}

func TestDeviceGivesUpItsRoutesWhileDown(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	wantNothingLeft(t)
	config := twoDevices()
	changes := watchChanges(t, &config)
	s := start(t, config)
	first := linkNamed(t, "tun0")

	must(t, netlink.LinkSetDown(first))
	changes.want("tun0", false)
	wantSources(t, s, map[string]string{"198.51.100.1": "10.2.0.2", "fd00:1::9": "fd00:2::2"})

	must(t, netlink.LinkSetUp(first))
	changes.want("tun0", true)
	wantSources(t, s, map[string]string{"198.51.100.1": "10.1.0.2", "fd00:1::9": "fd00:1::2"})
	udpToHost(t, s, "10.1.0.1")
	udpToHost(t, s, "fd00:1::1")
}
