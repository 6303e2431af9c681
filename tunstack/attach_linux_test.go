package tunstack_test

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"
	"unsafe"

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
