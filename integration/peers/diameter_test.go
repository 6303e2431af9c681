//go:build linux

package peers

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
)

const (
	diameterPort = 3868
	ordersPort   = 4001
)

func TestDiameterWithLinux(t *testing.T) {
	if !inNamespaceWithExamples(t, "./diameter", "./diameter/kernel") {
		return
	}
	host := startHost(t, foreign.Linux.Running(examplePath("kernel"), fmt.Sprintf(":%d", ordersPort)))
	const (
		metKernel = `exchanged capabilities with "kernel.example"`
		metUs     = `exchanged capabilities with "netsctp.example"`
		answered  = "watchdog answered on stream 5"
	)
	t.Run(string(client), func(t *testing.T) {
		flow := watch(t, host, 0, diameterPort)
		addr := netip.AddrPortFrom(host.Addr(0, foreign.IPv4), diameterPort).String()
		kernel := orderKernelNode(t, host, "listen", addr)
		kernel.want(t, "listening on")
		cmd, ours := startExample(t, "diameter", "connect", addr)
		ours.want(t, metKernel, answered)
		kernel.want(t, metUs)
		ours.wantEnd(t)
		must(t, cmd.Wait())
		wantDiameter(t, flow, cable.ToPeer)
	})
	t.Run(string(server), func(t *testing.T) {
		flow := watch(t, host, 0, diameterPort)
		cmd, ours := startExample(t, "diameter", "listen", ":3868")
		ours.want(t, "listening on")
		kernel := orderKernelNode(t, host, "connect", "10.77.0.2:3868")
		kernel.want(t, metUs, answered)
		kernel.wantEnd(t)
		ours.want(t, metKernel)
		wantDiameter(t, flow, cable.FromPeer)
		must(t, cmd.Process.Signal(os.Interrupt))
		ours.wantEnd(t)
		must(t, cmd.Wait())
	})
}

// orderKernelNode has go-diameter listen or connect on the kernel's SCTP.
func orderKernelNode(t *testing.T, host *foreign.Host, verb, addr string) programLog {
	t.Helper()
	var c net.Conn
	waitFor(t, "the kernel's node to take orders", func() bool {
		var err error
		c, err = net.DialTimeout("tcp", netip.AddrPortFrom(host.Addr(0, foreign.IPv4), ordersPort).String(), patience)
		return err == nil
	})
	t.Cleanup(func() { _ = c.Close() })
	_, err := fmt.Fprintln(c, verb, addr)
	must(t, err)
	return newProgramLog("the kernel's node", c)
}

// A diameterChunk is a DATA chunk with the start of a Diameter header (RFC 6733 3).
type diameterChunk struct {
	direction cable.Direction
	stream    uint16
	ppid      uint32
	request   bool
	command   uint32
}

// wantDiameter checks the exchange as the link saw it.
func wantDiameter(t *testing.T, flow *cable.Flow, requests cable.Direction) {
	t.Helper()
	const ppid, capabilities, watchdog = 46, 257, 280
	var got []diameterChunk
	for _, p := range flow.Packets() {
		for c := range p.Chunks() {
			if c.Type != cable.Data {
				continue
			}
			word := binary.BigEndian.Uint32(c.Value[12+4:])
			// A slow machine may retransmit.
			if d := (diameterChunk{p.Direction, c.Stream(), c.PPID(), word>>31 == 1, word & 0xffffff}); !slices.Contains(got, d) {
				got = append(got, d)
			}
		}
	}
	want := []diameterChunk{
		{requests, 0, ppid, true, capabilities},
		{requests.Reverse(), 0, ppid, false, capabilities},
		{requests, 5, ppid, true, watchdog},
		{requests.Reverse(), 5, ppid, false, watchdog},
	}
	if !slices.Equal(got, want) {
		t.Errorf("the link carried %+v, want %+v", got, want)
	}
}
