package sim

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// Unfinished messages share the receive buffer, and must not close its window.
func TestInterleavingNeverWaitsForATimer(t *testing.T) {
	forSeeds(t, 100, func(w *world) {
		w.addLink(false, oneOf(w, 1500, 9000, 65535), conditions{delay: 10 * time.Microsecond})
		w.client.randomize(500_000)
		w.server.randomize(0)
		for i := range w.client.app.plan {
			w.client.app.plan[i].pause = 0
		}
		w.client.cfg.Interleave, w.server.cfg.Interleave, w.client.cfg.Scheduler = true, true, tx.RoundRobin
		w.server.app.stallOdds, w.client.app.shutsDown = 0, true
		w.dial()
		w.finish(time.Hour)
		if pause, resent := w.server.app.longestPause, w.client.assoc.Sender().Retransmissions; pause >= 150*time.Millisecond || resent > 0 {
			w.failf("paused for %v and sent %d chunks again", pause, resent)
		}
	})
}
