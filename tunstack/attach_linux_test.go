package tunstack_test

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/tunstack"
)

// useBefore attaches to a persistent device as another program would, and lets go.
func useBefore(t *testing.T, name string, mode uint16, set func(fd int) error) {
	t.Helper()
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
	must(t, err)
	defer func() { must(t, unix.Close(fd)) }()
	request, err := unix.NewIfreq(name)
	must(t, err)
	request.SetUint16(mode | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	must(t, unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
	must(t, set(fd))
}

func setOffloads(fd int) error {
	return unix.IoctlSetInt(fd, unix.TUNSETOFFLOAD, unix.TUN_F_CSUM|unix.TUN_F_TSO4|unix.TUN_F_TSO6)
}

func setMACFilter(fd int) error {
	filter := struct { // struct tun_filter
		flags, count uint16
		pass         [6]byte
	}{count: 1, pass: [6]byte{2, 0, 0, 0, 0, 9}}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.TUNSETTXFILTER, uintptr(unsafe.Pointer(&filter))); errno != 0 {
		return errno
	}
	return nil
}

// wantUDPFromHost sends datagrams from the kernel until one reaches the stack.
func wantUDPFromHost(t *testing.T, s *tunstack.Stack, addr string) {
	t.Helper()
	local, protocol := fullAddress(netip.MustParseAddrPort(addr))
	conn, err := gonet.DialUDP(s.Netstack(), &local, nil, protocol)
	must(t, err)
	closeLater(t, conn)
	kernel, err := net.Dial("udp", addr)
	must(t, err)
	closeLater(t, kernel)
	eventually(t, "a datagram reaches the stack", func() bool {
		_, _ = kernel.Write([]byte("hello")) // It may report that ARP failed.
		if s.Netstack().Stats().UDP.ChecksumErrors.Value() > 0 {
			t.Fatal("a datagram came with a wrong checksum")
		}
		must(t, conn.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
		_, err := conn.Read(make([]byte, 16))
		return err == nil
	})
}

func TestAttachClearsWhatTheLastUserSet(t *testing.T) {
	for name, c := range map[string]struct {
		mode uint16
		set  func(fd int) error
	}{
		"TUNOffloads": {unix.IFF_TUN, setOffloads},
		"TAPOffloads": {unix.IFF_TAP, setOffloads},
		"MACFilter":   {unix.IFF_TAP, setMACFilter},
	} {
		t.Run(name, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			d := device("mine", "10.1.0.2/24", "")
			if c.mode == unix.IFF_TAP {
				d.TAP = true
				addPort(t, d.Name, addBridge(t))
			} else {
				addPersistent(t, d.Name, "10.1.0.1/24", os.Geteuid())
			}
			useBefore(t, d.Name, c.mode, c.set)
			testenv.DropCapabilities(t)
			wantUDPFromHost(t, start(t, on(d)), "10.1.0.2:7")
		})
	}
}

func TestIPv6IsRefusedBehindASmallMTU(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	bridge := addBridge(t)
	addPort(t, "tap0", bridge)
	tun := addPersistent(t, "tun0", "10.2.0.1/24", os.Geteuid())
	for _, link := range []netlink.Link{tun, linkNamed(t, "tap0"), bridge} {
		must(t, netlink.LinkSetMTU(link, 1279))
	}
	wantNothingLeft(t)
	named := func(name string) tunstack.Device { return device(name, "10.2.0.2/24 fd00:2::2/64", "") }
	const text = "fd00:2::2 needs an MTU of at least 1280, and "
	wantFailure(t, on(named("tun0")), tunstack.ErrInvalidConfig, text+"tun0 has 1279")
	wantFailure(t, on(withMTU(named("tun0"), 1500)), tunstack.ErrInvalidConfig, text+"tun0 has 1279")
	wantFailure(t, on(asTAP(named("tap0"), "")), tunstack.ErrInvalidConfig, text+"tap0 has 1279")
	wantFailure(t, on(onBridge(named("new"), "br0")), tunstack.ErrInvalidConfig, text+"br0 has 1279")

	ipv4Only := start(t, on(device("tun0", "10.2.0.2/24", "")))
	udpToHost(t, ipv4Only, "10.2.0.1")
	must(t, ipv4Only.Close())
	must(t, netlink.LinkSetMTU(tun, 1280))
	wantMTU(t, start(t, on(named("tun0"))), "tun0", 1280)
}
