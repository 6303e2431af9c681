package tunstack_test

import (
	"net"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
)

// holdNamespace returns a handle on the namespace that the test is about to leave.
func holdNamespace(t *testing.T) *netlink.Handle {
	t.Helper()
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	must(t, err)
	t.Cleanup(handle.Close)
	return handle
}

func TestStackStaysInTheNamespaceOfNew(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	process := holdNamespace(t)
	foreign := addBridge(t)
	testenv.LeaveNamespace(t)
	config := on(dualStack())
	changes := watchChanges(t, &config)
	s := start(t, config)
	ours := linkNamed(t, "tun0")
	if ours.Attrs().Index != foreign.Attrs().Index {
		t.Fatalf("the two devices have indexes %d and %d, want the same", ours.Attrs().Index, foreign.Attrs().Index)
	}
	addr, err := netlink.ParseAddr("fd00:1::1/64")
	must(t, err)
	must(t, process.AddrDel(foreign, addr))

	must(t, netlink.LinkSetDown(ours))
	changes.want("tun0", false)
	must(t, netlink.LinkSetUp(ours))
	changes.want("tun0", true)

	addrs, err := process.AddrList(foreign, netlink.FAMILY_V6)
	must(t, err)
	for _, got := range addrs {
		if got.IP.Equal(addr.IP) {
			t.Fatalf("%v landed on a device of the process's own namespace", got.IPNet)
		}
	}
	udpToHost(t, s, "fd00:1::1")
}

func TestForwardingToADeviceThatHasLeftTheNamespace(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	s := start(t, on(dualStack(), device("tun1", "10.2.0.2/24", "10.2.0.1")))
	if err := s.Netstack().SetForwardingDefaultAndAllNICs(header.IPv4ProtocolNumber, true); err != nil {
		t.Fatal(err)
	}
	beyond := net.IPv4(10, 2, 0, 9)
	must(t, netlink.RouteAdd(&netlink.Route{Dst: netlink.NewIPNet(beyond), LinkIndex: linkNamed(t, "tun0").Attrs().Index}))
	conn, err := net.DialUDP("udp", nil, &net.UDPAddr{IP: beyond, Port: 9})
	must(t, err)
	closeLater(t, conn)

	process, moved := holdNamespace(t), linkNamed(t, "tun1")
	testenv.LeaveNamespace(t)
	must(t, process.LinkSetNsPid(moved, unix.Gettid()))
	eventually(t, "a packet is forwarded to the device, which is down", func() bool {
		_, _ = conn.Write([]byte("hello")) // It may report ICMP about an earlier one.
		return s.Netstack().Stats().IP.Forwarding.OutgoingDeviceClosedForSend.Value() > 0
	})
}
