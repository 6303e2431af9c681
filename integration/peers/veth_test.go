//go:build linux

package peers

import (
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

// vethEchoVariable passes the path of the guest's program into the namespace.
const vethEchoVariable = "NETSCTP_TEST_VETHECHO"

// Linux leaves both the checksum and segmentation to a veth, which does neither.
// So here netsctp runs inside the guest, on the other end of one.
func TestLinuxOverVeth(t *testing.T) {
	if os.Getenv(vethEchoVariable) == "" {
		program := filepath.Join(t.TempDir(), "vethecho")
		build := exec.CommandContext(t.Context(), testenv.NeedTool(t, "go"), "build", "-o", program, "./internal/vethecho")
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("go build: %v\n%s", err, output)
		}
		t.Setenv(vethEchoVariable, program)
	}
	if !testenv.InNamespace(t) {
		return
	}
	const readyPort = "4001"
	kernel, ours := netip.MustParseAddr("10.80.0.1"), netip.MustParseAddrPort("10.80.0.2:7")
	host := startHost(t, foreign.Linux.Running(os.Getenv(vethEchoVariable), kernel.String(), ours.String(), ":"+readyPort))
	waitFor(t, "the netstack in the guest", func() bool {
		conn, err := net.DialTimeout("tcp", net.JoinHostPort(host.Addr(0, foreign.IPv4).String(), readyPort), patience)
		return err == nil && conn.Close() == nil
	})

	peer := openSocket(t, host, foreign.Options{}, firstPort, kernel)
	must(t, peer.Connect(ours))
	_, err := peer.Await()
	must(t, err)
	must(t, peer.StartReading())
	for i, size := range []int{1, 1452, 100_000} {
		sent := foreign.Message{Size: size, Seed: uint32(i)}
		must(t, peer.Send(sent))
		got, err := peer.Receive()
		must(t, err)
		if got.Size != size || got.Hash != foreign.Hash(sent.Bytes()) {
			t.Errorf("a message of %d bytes came back as %+v", size, got)
		}
	}
	must(t, peer.Shutdown())
	wantPeerEnd(t, peer, foreign.Ended{Outcome: foreign.Closed})
}
