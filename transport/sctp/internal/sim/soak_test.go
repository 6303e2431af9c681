package sim

import (
	"testing"
	"time"
)

// Every fault and every feature together, in transfers that are short enough for
// many seeds.
func TestEverythingAtOnce(t *testing.T) { forSeedsOnAllCores(t, 200, everythingAtOnce) }

func everythingAtOnce(w *world) {
	if w.chance(0.5) {
		for range oneOf(w, 1, 2, 2, 3, 4) {
			w.addRandomLink()
		}
		w.crossing = oneOf(w, unrouted, filtered, carried)
	} else {
		w.randomHoming()
	}
	for _, l := range w.links {
		l.toServer.marks, l.toClient.marksAbove = oneOf(w, 0, 0.1), oneOf(w, 0, 3000)
		w.trouble(l, 0.2)
	}
	// Each of these rules the others out: an end behind NAT cannot announce an
	// address, and one that has moved may have left only the link that is lost.
	moves, boxes := false, false
	switch w.rng.IntN(4) {
	case 0:
		moves = true
	case 1:
		boxes = true
		w.randomMiddleboxes()
	case 2:
		w.loseALinkForGood()
	}
	w.randomMachines()
	interleave := w.chance(0.5)
	for _, n := range []*node{w.client, w.server} {
		n.randomize(oneOf(w, 300, 2000, 20_000, 100_000))
		n.randomExtensions(interleave)
		n.cfg.QuickFailover, n.cfg.PermanentFailover = w.chance(0.8), w.chance(0.3)
		if w.chance(0.2) {
			n.runShortOfMemory()
		}
		if moves {
			n.randomMoves()
		}
	}
	if boxes {
		w.client.cfg.QuickFailover = true // without which a shutdown sends no probe
	}
	first := oneOf(w, w.client, w.server)
	first.app.shutsDown, first.peer.app.shutsDown = true, w.chance(0.3)
	if n := oneOf(w, w.client, w.server); w.chance(0.25) && n.canRestart() {
		n.restartAfter(w.upTo(4 * time.Second))
	}
	w.dial()
	if !boxes && w.chance(0.1) {
		w.callBack()
	}
	w.finish(24 * time.Hour)
}
