package tunstack_test

import (
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/tunstack"
)

type change struct {
	device string
	up     bool
}

// changes are the calls of DeviceChanged, each of which holds up the stack's
// watcher until the test lets it go.
type changes struct {
	t        *testing.T
	reported chan change
	released chan struct{}
}

func watchChanges(t *testing.T, config *tunstack.Config) changes {
	c := changes{t, make(chan change, 16), make(chan struct{})}
	config.DeviceChanged = func(device string, up bool) {
		c.reported <- change{device, up}
		select {
		case <-c.released:
		case <-t.Context().Done():
		}
	}
	return c
}

// during waits for a change, and runs meanwhile while the watcher is held up.
func (c changes) during(device string, up bool, meanwhile func()) {
	c.t.Helper()
	want := change{device, up}
	select {
	case got := <-c.reported:
		if got != want {
			c.t.Fatalf("reported %+v, want %+v", got, want)
		}
	case <-time.After(patience):
		c.t.Fatalf("%+v was not reported", want)
	}
	meanwhile()
	c.released <- struct{}{}
}

func (c changes) want(device string, up bool) {
	c.t.Helper()
	c.during(device, up, func() {})
}

// overflowNetlink changes a device until a listener has lost news of it.
func overflowNetlink(t *testing.T) {
	t.Helper()
	const dropsColumn = 8
	lo, mtu := linkNamed(t, "lo"), 2000
	eventually(t, "a netlink socket overflows", func() bool {
		for range 50 {
			mtu ^= 1
			must(t, netlink.LinkSetMTU(lo, mtu))
		}
		table, err := os.ReadFile("/proc/net/netlink")
		must(t, err)
		_, sockets, _ := strings.Cut(string(table), "\n")
		for socket := range strings.Lines(sockets) {
			if strings.Fields(socket)[dropsColumn] != "0" {
				return true
			}
		}
		return false
	})
}

func bounce(t *testing.T, name string) {
	t.Helper()
	must(t, netlink.LinkSetDown(linkNamed(t, name)))
	must(t, netlink.LinkSetUp(linkNamed(t, name)))
}

func TestDownAndUpDuringANetlinkOverflow(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	config := twoDevices()
	changes := watchChanges(t, &config)
	s := start(t, config)
	must(t, netlink.LinkSetDown(linkNamed(t, "tun1")))
	changes.during("tun1", false, func() {
		overflowNetlink(t)
		bounce(t, "tun0")
	})
	eventually(t, "the host has its IPv6 address back", func() bool {
		routes, err := netlink.RouteGet(net.ParseIP("fd00:1::1"))
		return err == nil && routes[0].LinkIndex == linkNamed(t, "lo").Attrs().Index
	})
	udpToHost(t, s, "fd00:1::1")
}

func TestDownAndUpAfterANetlinkOverflow(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	config := twoDevices()
	changes := watchChanges(t, &config)
	s := start(t, config)
	must(t, netlink.LinkSetDown(linkNamed(t, "tun1")))
	changes.during("tun1", false, func() {
		overflowNetlink(t)
		must(t, netlink.LinkSetUp(linkNamed(t, "tun1")))
	})
	changes.during("tun1", true, func() { bounce(t, "tun0") })
	changes.want("tun0", false)
	changes.want("tun0", true)
	udpToHost(t, s, "fd00:1::1")
}
