//go:build linux

package peers

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
)

func testRandomLoss(t *testing.T, c *call) {
	const percent = 3
	random := rand.New(rand.NewPCG(uint64(c.port), 0))
	c.flow().DropIf(func(cable.Packet) bool { return random.IntN(100) < percent })
	c.shortenTimeouts()
	c.establish(t)
	c.exchange(t, append(randomSizes(300, 4000), 300_000)...)
	c.finish(t)
	for _, dir := range directions {
		if c.countDropped(dir, cable.Data) == 0 {
			t.Errorf("no DATA %v was lost, so the run shows nothing", dir)
		}
	}
}

// Every step of the handshake and of the shutdown is lost once.
func testControlChunkLoss(t *testing.T, c *call) {
	steps := []cable.ChunkType{
		cable.Init, cable.InitAck, cable.CookieEcho, cable.CookieAck,
		cable.Shutdown, cable.ShutdownAck, cable.ShutdownComplete,
	}
	toLose := slices.Clone(steps)
	c.flow().DropIf(func(p cable.Packet) bool {
		before := len(toLose)
		toLose = slices.DeleteFunc(toLose, p.Has)
		return len(toLose) < before
	})
	c.shortenTimeouts()
	c.establish(t)
	c.exchange(t, 100)
	c.finishFromClient(t)
	must(t, c.conn.Shutdown(patiently(t)))
	for _, step := range steps {
		waitFor(t, fmt.Sprintf("the lost chunk of type %d to be repeated", step), func() bool {
			// A peer that has finished answers our HEARTBEAT with an ABORT, which ends
			// our side as gracefully, and may come before we ask for SHUTDOWN COMPLETE again.
			if step == cable.ShutdownComplete && c.role == server && c.count(cable.FromPeer, cable.Abort) > 0 {
				return true
			}
			return c.countIf(func(p cable.Packet) bool { return p.Has(step) && !p.Dropped }) > 0
		})
	}
}

// The link goes silent in mid-transfer, and returns after both sides timed out.
func testOutage(t *testing.T, c *call) {
	c.link = 1
	c.shortenTimeouts()
	c.establish(t)
	c.exchange(t, randomSizes(20, 4000)...)

	c.flow().Cut()
	// One chunk each way, so that any further DATA is a retransmission.
	must(t, c.write(c.peerLedger.issue(0, false, 100)))
	must(t, c.peer.Send(c.ourLedger.issue(0, false, 100)))
	for _, dir := range directions {
		waitFor(t, "retransmissions "+dir.String(), func() bool { return c.countDropped(dir, cable.Data) >= 3 })
	}
	c.flow().Mend()

	c.exchange(t, randomSizes(20, 4000)...)
	c.finish(t)
}

func (c *call) countDropped(dir cable.Direction, chunk cable.ChunkType) int {
	return c.countIf(func(p cable.Packet) bool { return p.Dropped && p.Direction == dir && p.Has(chunk) })
}
