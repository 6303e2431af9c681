package tunstack_test

import (
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/tunstack"
)

const patience = 20 * time.Second

func inNamespace(t *testing.T) bool {
	t.Helper()
	testenv.NeedTUN(t)
	return testenv.InNamespace(t)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func linkNamed(t *testing.T, name string) netlink.Link {
	t.Helper()
	link, err := netlink.LinkByName(name)
	must(t, err)
	return link
}

func closeLater(t *testing.T, c io.Closer) {
	t.Cleanup(func() { _ = c.Close() })
}

func start(t *testing.T, config tunstack.Config) *tunstack.Stack {
	t.Helper()
	s, err := tunstack.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func dualStack() tunstack.Device {
	return device("tun0", "10.1.0.2/24 fd00:1::2/64", "10.1.0.1 fd00:1::1")
}

func fullAddress(addr netip.AddrPort) (tcpip.FullAddress, tcpip.NetworkProtocolNumber) {
	full := tcpip.FullAddress{Addr: tcpip.AddrFromSlice(addr.Addr().AsSlice()), Port: addr.Port()}
	if addr.Addr().Is4() {
		return full, header.IPv4ProtocolNumber
	}
	return full, header.IPv6ProtocolNumber
}

// udpToHost sends one datagram from the stack to a kernel socket on host, and
// returns the address it came from. Nothing is retransmitted, so the very first
// packet has to get through.
func udpToHost(t *testing.T, s *tunstack.Stack, host string) string {
	t.Helper()
	kernel, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(host)})
	must(t, err)
	closeLater(t, kernel)
	to, protocol := fullAddress(netip.MustParseAddrPort(kernel.LocalAddr().String()))
	conn, err := gonet.DialUDP(s.Netstack(), nil, &to, protocol)
	must(t, err)
	closeLater(t, conn)
	_, err = conn.Write([]byte("hello"))
	must(t, err)

	buf := make([]byte, 16)
	must(t, kernel.SetReadDeadline(time.Now().Add(patience)))
	n, from, err := kernel.ReadFromUDP(buf)
	must(t, err)
	if string(buf[:n]) != "hello" {
		t.Fatalf("the kernel received %q", buf[:n])
	}
	return from.IP.String()
}

// wantNothingLeft fails the test if it ends with more devices, descriptors or
// goroutines than there are now.
func wantNothingLeft(t *testing.T) {
	t.Helper()
	devices, descriptors, goroutines := deviceNames(t), countDescriptors(t), runtime.NumGoroutine()
	t.Cleanup(func() {
		if now := deviceNames(t); !slices.Equal(now, devices) {
			t.Errorf("devices are %v, were %v", now, devices)
		}
		if now := countDescriptors(t); now > descriptors {
			t.Errorf("%d descriptors are open, were %d", now, descriptors)
		}
		// A goroutine still counts for a moment after it has said it is done.
		for deadline := time.Now().Add(patience); runtime.NumGoroutine() > goroutines; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				stacks := make([]byte, 1<<20)
				t.Fatalf("goroutines are left:\n%s", stacks[:runtime.Stack(stacks, true)])
			}
		}
	})
}

func deviceNames(t *testing.T) []string {
	t.Helper()
	devices, err := net.Interfaces()
	must(t, err)
	var names []string
	for _, d := range devices {
		names = append(names, d.Name)
	}
	return names
}

func countDescriptors(t *testing.T) int {
	t.Helper()
	entries, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	return len(entries)
}
