//go:build linux

package peers

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

const (
	// patience bounds every wait. It is far beyond what a busy machine needs.
	patience = 45 * time.Second
	// firstPort is below every stack's ephemeral ports, so a server's port
	// identifies a test's packets.
	firstPort = 5000
	// capturesVariable names a folder in which to keep every test's packets.
	capturesVariable = "NETSCTP_CAPTURES"
)

// A lab is our stack and a foreign host, shared by many tests.
type lab struct {
	stack *stack.Stack
	host  *foreign.Host
	calls atomic.Uint32
	sent  atomic.Int64 // our packets that the cables saw, in the calls that have ended
}

func newLab(t *testing.T, attach attachment, peer foreign.Stack) *lab {
	t.Helper()
	l := &lab{host: startHost(t, peer)}
	l.stack = attach(t, l)
	return l
}

// newSingleHomedLab boots Linux with one link. Each of our devices has a default
// route to it, which only that device's own addresses can use.
func newSingleHomedLab(t *testing.T, attach attachment) *lab {
	t.Helper()
	linux := foreign.Linux
	linux.SingleHomed = true
	l := newLab(t, attach, linux)
	for link := range foreign.Links {
		must(t, foreign.FilterSources(foreign.OurDevice(link), link))
	}
	return l
}

func startHost(t *testing.T, peer foreign.Stack) *foreign.Host {
	t.Helper()
	testenv.NeedTUN(t)
	if lack := peer.Missing(); lack != "" {
		testenv.Missing(t, lack)
	}
	host, err := peer.Start(t.TempDir())
	must(t, err)
	t.Cleanup(func() {
		if err := host.Close(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Logf("the console of %s:\n%s", host.Name, host.Console())
		}
	})
	return host
}

func openSocket(t *testing.T, host *foreign.Host, o foreign.Options, port uint16, addrs ...netip.Addr) *foreign.Socket {
	t.Helper()
	socket, err := host.Open(o, port, addrs...)
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
	return socket
}

// watch records a port's packets on one link until the test ends.
func watch(t *testing.T, host *foreign.Host, link int, port uint16) *cable.Flow {
	flow := host.Cables[link].Watch(port)
	t.Cleanup(func() {
		host.Cables[link].Forget(port)
		keepCapture(t, flow, link, port)
	})
	return flow
}

func keepCapture(t *testing.T, flow *cable.Flow, link int, port uint16) {
	if dir := os.Getenv(capturesVariable); dir != "" && len(flow.Packets()) > 0 {
		name := fmt.Sprintf("%s-link%d-port%d.pcap", strings.ReplaceAll(t.Name(), "/", "-"), link, port)
		must(t, cable.WritePcap(filepath.Join(dir, name), flow.Packets()))
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func waitFor(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
