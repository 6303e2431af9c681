//go:build linux

package peers

import (
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
)

var interleavingCases = []extensionCase{
	{"Overtaking", testOvertaking, []cable.ChunkType{cable.IData}},
	{"InterleavedAbandonment", testInterleavedAbandonment, []cable.ChunkType{cable.IForwardTSN}},
}

func (c *call) establishInterleaved(t *testing.T) {
	t.Helper()
	c.shortenTimeouts()
	c.config.Interleave = true
	c.establishWith(t, sctp.FeatureInterleaving, foreign.Interleave)
}

func testOvertaking(t *testing.T, c *call) {
	const large, small = 300_000, 100
	c.establishInterleaved(t)
	for dir, receive := range []func() (foreign.Receipt, error){cable.ToPeer: c.peer.Receive, cable.FromPeer: c.read} {
		dir := cable.Direction(dir)
		// The cut keeps the large message begun and unfinished until the small one is written.
		c.flow().Cut()
		c.queue(t, dir, 1, large)
		waitFor(t, "the large message to start "+dir.String(), func() bool { return c.count(dir, cable.IData) > 0 })
		c.queue(t, dir, 2, small)
		c.flow().Mend()

		var sizes []int
		must(t, []*ledger{cable.ToPeer: &c.peerLedger, cable.FromPeer: &c.ourLedger}[dir].settle(func() (foreign.Receipt, error) {
			receipt, err := receive()
			sizes = append(sizes, receipt.Size)
			return receipt, err
		}))
		if sizes[0] != small {
			t.Errorf("the messages %v arrived in the order %v, want the small one first", dir, sizes)
		}
		// Arriving first is not enough, since that might be the work of a loss.
		tsns := map[cable.Position]uint32{}
		for _, chunk := range chunksOf(c.flow().Packets(), dir, cable.IData) {
			tsns[chunk.Position()] = chunk.TSN()
		}
		if first := tsns[cable.First]; tsns[cable.Whole]-first > tsns[cable.Last]-first {
			t.Errorf("the small message %v has TSN %d, outside the large one's %d to %d", dir, tsns[cable.Whole], first, tsns[cable.Last])
		}
	}
}

// Three messages on each of two streams lose a different chunk for good, and the
// first I-FORWARD-TSN each way is lost too.
func testInterleavedAbandonment(t *testing.T, base *call) {
	const ordered, unordered, messages = 1, 2, 12
	doomed := map[uint32]cable.Position{1: cable.First, 4: cable.Middle, 7: cable.Last} // by MID
	c := mixedCall{base, [2]*tally{cable.ToPeer: newTally(&base.peerLedger), cable.FromPeer: newTally(&base.ourLedger)}}
	c.establishInterleaved(t)
	send := func(n int, policy foreign.Policy) {
		var batch [2][]foreign.Message
		for _, dir := range directions {
			for range n {
				batch[dir] = append(batch[dir],
					c.tallies[dir].issue(ordered, false, threeChunks, policy),
					c.tallies[dir].issue(unordered, true, threeChunks, policy))
			}
			// A reliable message spans all the skips. Linux would lose it, as it
			// discards the fragments of every stream up to an I-FORWARD-TSN.
			size := 2 * messages * threeChunks
			if _, linux := c.peer.(*foreign.Socket); linux && dir == cable.ToPeer {
				size = oneChunk
			}
			batch[dir] = append(batch[dir], c.tallies[dir].issue(0, false, size, foreign.Policy{}))
		}
		c.deliver(t, batch)
	}

	var skipLost [2]bool
	c.flow().DropIf(func(p cable.Packet) bool {
		if p.Has(cable.IForwardTSN) && !skipLost[p.Direction] {
			skipLost[p.Direction] = true
			return true
		}
		for _, chunk := range chunksOf([]cable.Packet{p}, p.Direction, cable.IData) {
			part, ok := doomed[chunk.MID()]
			if p.Direction == cable.FromPeer && c.peerAbandonsLate {
				part = cable.Last // an earlier chunk would take up its window for ever
			}
			if ok && chunk.Stream() != 0 && chunk.Position() == part {
				return true
			}
		}
		return false
	})
	send(messages, foreign.MaxRetransmits(1))
	send(1, foreign.Policy{}) // none may be left waiting for a skipped message

	for _, dir := range directions {
		if n, old := c.count(dir, cable.IForwardTSN), c.count(dir, cable.ForwardTSN)+c.count(dir, cable.Data); n < 2 || old > 0 {
			t.Errorf("%d I-FORWARD-TSNs and %d packets with DATA or FORWARD TSN went %v, want at least 2 and none", n, old, dir)
		}
		for _, stream := range []uint16{ordered, unordered} {
			if arrived, missing := c.tallies[dir].arrived[stream], c.tallies[dir].missing(stream); arrived == 0 || missing < len(doomed) {
				t.Errorf("stream %d %v: %d unreliable messages arrived and %d did not, want some and at least %d", stream, dir, arrived, missing, len(doomed))
			}
		}
	}
}
