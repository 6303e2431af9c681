//go:build linux

package peers

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/transport/sctp"
)

var ecnCases = []extensionCase{
	{"OurDataMarked", func(t *testing.T, c *call) { testECN(t, c, cable.ToPeer) }, []cable.ChunkType{cable.CWR}},
	{"PeerDataMarked", func(t *testing.T, c *call) { testECN(t, c, cable.FromPeer) }, []cable.ChunkType{cable.ECNE}},
}

// testECN marks one packet of DATA sent in dir.
func testECN(t *testing.T, c *call, dir cable.Direction) {
	c.establishWith(t, sctp.FeatureECN)
	window := func() int {
		if dir == cable.ToPeer {
			return c.conn.Status().Paths[0].CongestionWindow
		}
		return c.kernelStatus(t).Window
	}
	deliver := func(size int) {
		c.queue(t, dir, 0, size)
		c.receiveAll(t)
		c.awaitAcknowledgement(t, dir)
		// The cable sees a SACK before it has had its effect on our window.
		waitFor(t, "our stack to take the SACKs", func() bool { return c.conn.Status().Unacknowledged == 0 })
	}
	// No reduction goes below four packets.
	waitFor(t, "the window to grow", func() bool {
		deliver(100_000)
		return window() > 10*1500
	})
	before := window()
	deliver(2000)
	if got, echoes := window(), c.count(dir.Reverse(), cable.ECNE); got < before || echoes > 0 {
		t.Fatalf("without a mark the window went from %d to %d, with %d ECNEs", before, got, echoes)
	}

	// Linux reduces once a round trip, counted in its coarse ticks from the handshake.
	time.Sleep(100 * time.Millisecond)
	marked := false
	c.flow().MarkIf(func(p cable.Packet) bool {
		mark := !marked && p.Direction == dir && p.Has(cable.Data)
		marked = marked || mark
		return mark
	})
	deliver(2000)
	if n := c.countIf(func(p cable.Packet) bool { return p.ECN() == cable.CE }); n != 1 {
		t.Fatalf("%d packets were marked, want 1: is the DATA ECN-capable?", n)
	}
	waitFor(t, "an ECNE", func() bool { return c.count(dir.Reverse(), cable.ECNE) > 0 })
	deliver(2000) // a CWR may wait for DATA to ride with
	waitFor(t, "a CWR", func() bool { return c.count(dir, cable.CWR) > 0 })
	if got := window(); got > before*9/10 && !c.kernelTookEchoForOld(dir) {
		t.Errorf("after a mark the window went from %d to %d", before, got)
	}

	deliver(2000)
	echoes := c.count(dir.Reverse(), cable.ECNE)
	deliver(2000)
	if got := c.count(dir.Reverse(), cable.ECNE); got != echoes {
		t.Errorf("%d more ECNEs followed the CWR", got-echoes)
	}
}

// kernelTookEchoForOld reports a fault of Linux as a server: its TSN of the last
// reduction starts at random, so half its associations answer each ECNE with a
// CWR for a TSN never sent, and keep their window.
func (c *call) kernelTookEchoForOld(dir cable.Direction) bool {
	if dir != cable.FromPeer || c.role != client {
		return false
	}
	var sent, reduced uint32
	for _, chunk := range chunksOf(c.flow().Packets(), dir, cable.Data, cable.CWR) {
		if chunk.Type == cable.CWR {
			reduced = chunk.TSN()
		} else {
			sent = chunk.TSN()
		}
	}
	return int32(reduced-sent) > 0
}
