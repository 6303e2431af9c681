//go:build linux

package peers

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

// A kernel answers a packet that no raw socket has room for as if it had no SCTP,
// and a peer may then abort (RFC 9260 10).
func testFlood(t *testing.T, host *foreign.Host, machine *foreign.Machine, setup commandSetup) {
	addr := netip.AddrPortFrom(setup.addr, echoPort)
	flow := watch(t, host, primaryLink, echoPort)
	server := setup.listen(t, "listen", "--echo", addr.String())
	peer := callEcho(t, host, foreign.Options{RTO: quickRTO}, addr, host.Addr(primaryLink, setup.family))
	must(t, peer.echo(randomSizes(20, 4000)))
	before := counters(t, machine)
	drops := func() (n int) {
		for _, s := range rawSockets(t, machine, setup.family) {
			if s.Queued > 0 {
				n += s.Drops
			}
		}
		return n
	}

	suspend(t, server.Process)
	// Linux's own window is too small to fill the buffer.
	floodUntil(t, addr, setup.family, func() bool { return drops() > 0 })
	flooded, seen := drops(), len(flow.Packets())
	must(t, peer.send(randomSizes(200, 4000)))
	waitFor(t, "the full socket to drop Linux's packets, and Linux to repeat one", func() bool {
		return drops() > flooded && repeatsData(flow.Packets()[seen:], cable.FromPeer)
	})
	must(t, server.Process.Signal(unix.SIGCONT))

	must(t, peer.receiveAll())
	want.Equal(t, "the kernel's ICMP errors", counters(t, machine).Refusals-before.Refusals, 0)
	peer.finish(t)
	server.stop(t)
	wantNoAbort(t, flow)
}

// suspend returns once all the threads of a child have stopped.
func suspend(t *testing.T, p *os.Process) {
	t.Helper()
	must(t, p.Signal(unix.SIGSTOP))
	must(t, unix.Waitid(unix.P_PID, p.Pid, new(unix.Siginfo), unix.WSTOPPED|unix.WEXITED|unix.WNOWAIT, nil))
}

// floodUntil sends packets from the router, whose bad checksum spares them an answer.
func floodUntil(t *testing.T, to netip.AddrPort, f foreign.Family, isFull func() bool) {
	t.Helper()
	conn, err := net.DialIP(fmt.Sprintf("ip%d:%d", f, unix.IPPROTO_SCTP), nil, &net.IPAddr{IP: to.Addr().AsSlice()})
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	packet := bytes.Repeat([]byte{0x55}, 1400)
	binary.BigEndian.PutUint16(packet[2:], to.Port())
	waitFor(t, "the socket's buffer to overflow", func() bool {
		for range 500 {
			_, err := conn.Write(packet)
			must(t, err)
		}
		return isFull()
	})
}

func repeatsData(packets []cable.Packet, dir cable.Direction) bool {
	seen := map[uint32]bool{}
	for _, data := range chunksOf(packets, dir, cable.Data) {
		if seen[data.TSN()] {
			return true
		}
		seen[data.TSN()] = true
	}
	return false
}
