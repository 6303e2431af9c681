//go:build linux

package peers

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
)

// A side that ignored the answers would give up before it had sent more
// heartbeats than its retry limit.
func testHeartbeats(t *testing.T, c *call) {
	const retryLimit = 6
	c.beatFast()
	c.config.MaxAssocRetransmits, c.options.MaxRetransmits = retryLimit, retryLimit
	c.establish(t)
	c.awaitHeartbeats(t, retryLimit+3)
	c.exchange(t, 100)
	c.finish(t)
}

func (c *call) beatFast() {
	const interval = 10 * time.Millisecond
	c.shortenTimeouts()
	c.config.HeartbeatInterval, c.options.Heartbeat = interval, interval
}

func (c *call) awaitHeartbeats(t *testing.T, n int) {
	t.Helper()
	for _, dir := range directions {
		waitFor(t, "answers to the heartbeats "+dir.String(), func() bool {
			return answeredHeartbeats(c.flow().Packets(), dir) >= n
		})
	}
}

// answeredHeartbeats counts those sent in dir whose contents came back unchanged.
func answeredHeartbeats(packets []cable.Packet, dir cable.Direction) int {
	waiting := map[string]bool{}
	answered := 0
	for _, p := range packets {
		for chunk := range p.Chunks() {
			switch info := string(chunk.Value); {
			case chunk.Type == cable.Heartbeat && p.Direction == dir:
				waiting[info] = true
			case chunk.Type == cable.HeartbeatAck && p.Direction == dir.Reverse() && waiting[info]:
				delete(waiting, info)
				answered++
			}
		}
	}
	return answered
}
