//go:build linux

package peers

import (
	"math"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
)

var directions = []cable.Direction{cable.ToPeer, cable.FromPeer}

func testMessages(t *testing.T, c *call) {
	// The third message is unordered, so the largest size is sent in both manners.
	sizes := []int{1, 2, largestMessage, 3, 4, 5, largestMessage, 1<<16 - 1, 1 << 16, 1<<16 + 1}
	// A 1500-byte packet holds 1432 bytes of a message over IPv6, and 1452 over IPv4.
	for size := 1428; size <= 1456; size++ {
		sizes = append(sizes, size, 2*size)
	}
	c.establish(t)
	c.exchange(t, slices.Concat(sizes, randomSizes(300, 100), randomSizes(200, 5000))...)
	c.finish(t)
}

func testStreamCounts(t *testing.T, c *call) {
	c.config.OutStreams, c.config.InStreams = 300, 270
	c.options.OutStreams, c.options.InStreams = 400, 260
	c.establish(t)
	if s := c.conn.Status(); s.OutStreams != 260 || s.InStreams != 270 {
		t.Errorf("we have %d streams out and %d in, want 260 and 270", s.OutStreams, s.InStreams)
	}
	if want := (foreign.Streams{Out: 270, In: 260}); c.peerStreams != want {
		t.Errorf("the peer has streams %+v, want %+v", c.peerStreams, want)
	}
	c.useStreams(t, 259, 269)
}

func testHighestStream(t *testing.T, c *call) {
	c.config.OutStreams, c.config.InStreams = math.MaxUint16, math.MaxUint16
	c.options.OutStreams, c.options.InStreams = math.MaxUint16, math.MaxUint16
	c.establish(t)
	c.useStreams(t, math.MaxUint16-1, math.MaxUint16-1)
}

func (c *call) useStreams(t *testing.T, ours, theirs uint16) {
	t.Helper()
	must(t, c.write(c.peerLedger.issue(ours, false, 10)))
	must(t, c.peer.Send(c.ourLedger.issue(theirs, false, 10)))
	must(t, together(c.weReceiveAll, c.peerReceivesAll))
	c.finish(t)
}

func testClosedWindows(t *testing.T, c *call) {
	c.config.ReceiveBuffer = 64 << 10
	c.shortenTimeouts()
	c.handshake(t)
	// More than either window, and less than either send buffer.
	sizes := slices.Repeat([]int{4000}, 128)
	must(t, c.write(c.peerLedger.spread(sizes)...))
	must(t, c.peer.Send(c.ourLedger.spread(sizes)...))
	for _, dir := range directions {
		waitFor(t, "a SACK "+dir.String()+" with no room for a full packet", func() bool {
			return c.countIf(func(p cable.Packet) bool { return p.Direction == dir && closesWindow(p) }) > 0
		})
	}
	must(t, c.peer.StartReading())
	must(t, together(c.weReceiveAll, c.peerReceivesAll))
	c.finish(t)
}

func closesWindow(p cable.Packet) bool {
	for chunk := range p.Chunks() {
		if chunk.Type == cable.SACK && chunk.Window() < 1500 {
			return true
		}
	}
	return false
}

// Most programs bind no address, so the peer lists all that it has.
func testWildcardBinds(t *testing.T, c *call) {
	c.wildcard = true
	c.establish(t)
	c.exchange(t, randomSizes(50, 5000)...)
	c.finish(t)
}
