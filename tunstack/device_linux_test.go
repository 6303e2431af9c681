package tunstack_test

import (
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/tunstack"
)

// addPersistent does what an administrator would do with "ip tuntap add".
func addPersistent(t *testing.T, name, hostAddr string, owner int) netlink.Link {
	t.Helper()
	link := &netlink.Tuntap{
		LinkAttrs: netlink.LinkAttrs{Name: name},
		Mode:      netlink.TUNTAP_MODE_TUN,
		Owner:     uint32(owner),
	}
	if err := netlink.LinkAdd(link); err != nil {
		testenv.Missing(t, "the right to give a device to another user: "+err.Error())
	}
	addr, err := netlink.ParseAddr(hostAddr)
	must(t, err)
	must(t, netlink.AddrAdd(link, addr))
	must(t, netlink.LinkSetMTU(link, 1400))
	must(t, netlink.LinkSetUp(link))
	return link
}

func TestAttachNeedsNoPrivilegeAndLeavesTheDevice(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addPersistent(t, "mine", "10.1.0.1/24", os.Geteuid())
	testenv.DropCapabilities(t)
	wantNothingLeft(t)
	for range 2 {
		s := start(t, on(device("mine", "10.1.0.2/24", "")))
		udpToHost(t, s, "10.1.0.1")
		wantMTU(t, s, "mine", 1400)
		must(t, s.Close())
	}
}

func TestAttachFailures(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	start(t, on(dualStack()))
	wantNothingLeft(t)
	wantFailure(t, on(device("absent", "10.2.0.2/24", "")), tunstack.ErrNoDevice, "absent")
	wantFailure(t, on(device("lo", "10.2.0.2/24", "")), tunstack.ErrNoDevice, "not a single-queue TUN")
	wantFailure(t, on(device("tun0", "10.2.0.2/24", "")), tunstack.ErrNameInUse, "another program")
}

func TestAttachToAnotherUsersDevice(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addPersistent(t, "theirs", "10.1.0.1/24", os.Geteuid()+1)
	testenv.DropCapabilities(t)
	wantNothingLeft(t)
	wantFailure(t, on(device("theirs", "10.1.0.2/24", "")), os.ErrPermission, "another user")
}

func TestCreateWithoutPrivilege(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	testenv.DropCapabilities(t)
	wantNothingLeft(t)
	wantFailure(t, on(dualStack()), os.ErrPermission, "CAP_NET_ADMIN")
}

func TestNoDriver(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	testenv.HideTUN(t)
	wantFailure(t, on(dualStack()), tunstack.ErrNoTUN, "/dev/net/tun")
}

func TestConflictUndoesEarlierDevices(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	start(t, on(dualStack()))
	idle := addPersistent(t, "idle", "10.2.0.1/24", os.Geteuid())
	for _, subnet := range []string{"10.3.0.128/25", "10.0.0.0/8"} {
		_, dst, err := net.ParseCIDR(subnet)
		must(t, err)
		must(t, netlink.RouteAdd(&netlink.Route{Dst: dst, LinkIndex: idle.Attrs().Index}))
	}
	wantNothingLeft(t)

	// This one is allowed: it is inside a wider route, but on nobody's network.
	first := device("first", "10.9.0.2/24", "10.9.0.1")
	for _, c := range []struct {
		second tunstack.Device
		want   error
		text   string
	}{
		{device("tun0", "10.8.0.2/24", "10.8.0.1"), tunstack.ErrNameInUse, "tun0"},
		{device("idle", "10.8.0.2/24", "10.8.0.1"), tunstack.ErrNameInUse, "idle"},
		{device("second", "10.1.0.6/30", "10.1.0.5"), tunstack.ErrSubnetInUse, "10.1.0.1/24 on tun0"},
		{device("second", "fd00:1::9/48", "fd00:1::8"), tunstack.ErrSubnetInUse, "fd00:1::1/64 on tun0"},
		{device("second", "10.3.0.2/24", "10.3.0.1"), tunstack.ErrSubnetInUse, "route to 10.3.0.128/25 on idle"},
	} {
		wantFailure(t, on(first, c.second), c.want, c.text)
	}
}

func TestHostWithoutIPv6(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	if err := os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0); err != nil {
		testenv.Missing(t, "writable sysctls: "+err.Error())
	}
	wantNothingLeft(t)
	_, err := tunstack.New(on(dualStack()))
	if err == nil || !strings.Contains(err.Error(), "IPv6 disabled") {
		t.Errorf("New: %v, want it to say that IPv6 is disabled", err)
	}
}

func TestChildDoesNotKeepTheDevice(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	s := start(t, on(dualStack()))
	child := exec.CommandContext(t.Context(), testenv.NeedTool(t, "sleep"), "60")
	child.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, child.Start())
	t.Cleanup(func() { _ = child.Wait() }) // It reports that it was killed.
	must(t, s.Close())
	if slices.Contains(deviceNames(t), "tun0") {
		t.Error("the device outlived Close")
	}
}

func TestDeletedDeviceIsReportedAndOthersCarryOn(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	wantNothingLeft(t)
	lost := make(chan string, 2)
	config := on(dualStack(), device("tun1", "10.2.0.2/24", "10.2.0.1"))
	config.DeviceLost = func(name string, _ error) { lost <- name }
	s := start(t, config)

	link, err := netlink.LinkByName("tun0")
	must(t, err)
	must(t, netlink.LinkDel(link))
	select {
	case name := <-lost:
		if name != "tun0" {
			t.Errorf("lost %s, want tun0", name)
		}
	case <-time.After(patience):
		t.Fatal("the loss was not reported")
	}
	udpToHost(t, s, "10.2.0.1")
	must(t, s.Close())
	if len(lost) > 0 {
		t.Errorf("Close reported %s as lost", <-lost)
	}
}
