package sim

import (
	"testing"
	"time"
)

// The watch takes the transmitter's role from the goroutine that is stuck.
func TestWayThatIsStuckIsLeft(t *testing.T) {
	forSeeds(t, 20, func(w *world) {
		w.client.machine = machine{blocks: w.seed%2 == 0, workers: oneOf(w, 1, 8)}
		primary, backup, rtt := w.twoLinks(30 * time.Second)
		w.tasks.mayBlock = true
		w.client.host.device.nicOn(primary).holdUp(10 * time.Second)
		w.runFor(5 * time.Second)
		if !w.carriesData(backup) {
			w.failf("traffic has not moved\n%v", w.client)
		}
		w.runFor(15 * time.Second)
		if !w.carriesData(primary) || w.carriesData(backup) {
			w.failf("traffic has not come back\n%v", w.client)
		}
		w.finish(time.Minute)
		if pause := w.server.app.longestPause; pause > 350*time.Millisecond+6*rtt {
			w.failf("the pause was %v at a round trip of %v", pause, rtt)
		}
	})
}

func TestWayThatIsFullForAMomentLosesNothing(t *testing.T) {
	forSeeds(t, 20, func(w *world) {
		w.addLink(false, 1500, conditions{delay: 10 * time.Millisecond})
		w.client.machine = machine{
			blocks: w.seed%2 == 0, outBatch: oneOf(w, 0, 1, 3),
			holdUps: 20, holdUpOdds: 0.2, holdUp: time.Millisecond,
		}
		w.client.app.add(100, message{size: 5000})
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Minute)
		resent, refused := w.client.assoc.Sender().Retransmissions, w.client.stats().SendErrors.Load()
		if left := w.client.machine.holdUps; left > 0 || resent > 0 || refused > 0 {
			w.failf("%d chunks were sent again and %d packets refused, with %d hold-ups to come", resent, refused, left)
		}
	})
}

// Only a peer that is near may be given fewer SACKs than RFC 9260 6.2 asks for.
func TestPacketsThatArriveTogetherShareASack(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		near, delay := w.seed%2 == 1, 10*time.Millisecond
		if near {
			delay = 50 * time.Microsecond
		}
		l := w.addLink(false, 1500, conditions{delay: delay})
		w.server.machine = machine{inBatch: 64, gathers: 100 * time.Microsecond}
		w.client.app.add(100, message{size: 20_000})
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Minute)
		answers, packets := int(w.server.stats().OutPackets.Load()), l.toServer.dataPackets
		if (near && answers > packets/4) || (!near && answers < packets/2) {
			w.failf("%d packets answered %d of DATA from %v away", answers, packets, delay)
		}
	})
}
