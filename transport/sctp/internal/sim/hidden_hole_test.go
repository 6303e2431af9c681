package sim

import (
	"testing"
	"time"
)

// The peer's repeated SHUTDOWN looks like the answer to a window probe, which in
// truth is too large for the path.
func TestBlackHoleIsFoundWhileThePeerShutsDown(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		l := w.addLink(false, 9000, conditions{delay: time.Millisecond})
		w.server.cfg.ReceiveBuffer, w.server.cfg.MaxReceiveBuffer = 20_000, 0
		w.client.app.add(1, message{size: 2000})
		w.client.app.add(1, message{size: 16_000, pause: time.Second})
		w.client.app.add(1, message{size: 8000, pause: time.Second})
		w.dial()
		w.runFor(500 * time.Millisecond)
		w.wantMTU(9000)
		w.server.app.readAt = w.server.app.rest(1800 * time.Millisecond)
		w.runFor(time.Second)
		l.narrow(1280, false)
		w.runFor(700 * time.Millisecond)
		w.server.app.readAt = w.now
		l.toClient.cut = true // which loses the window update
		w.server.step()
		l.toClient.cut = false
		w.server.shutDown()
		w.finish(time.Minute)
	})
}
