package sim

import (
	"math"
	"net/netip"
	"testing"
	"time"
)

func (w *world) randomConditions() conditions {
	c := conditions{
		delay:       oneOf(w, 0, time.Millisecond, 20*time.Millisecond, 300*time.Millisecond),
		jitter:      oneOf(w, 0, 0, time.Millisecond, 50*time.Millisecond),
		loss:        oneOf(w, 0, 0.01, 0.05, 0.2),
		duplication: oneOf(w, 0, 0, 0.1),
		corruption:  oneOf(w, 0, 0, 0.03),
	}
	if w.chance(0.5) {
		c.bitsPerSecond, c.queueBytes = oneOf[int64](w, 1e6, 1e7, 1e9), oneOf(w, 4<<10, 32<<10, 1<<20)
	}
	return c
}

func (w *world) addRandomLink() *link {
	ipv6 := w.chance(0.5)
	return w.joinRandomly(hostAddr(ipv6, len(w.links), 1), hostAddr(ipv6, len(w.links), 2))
}

func (w *world) joinRandomly(client, server netip.Addr) *link {
	l := w.join(client, server, oneOf(w, 1280, 1500, 1501, 9000, 65535), w.randomConditions())
	if w.chance(0.3) {
		l.toClient.conditions = w.randomConditions()
	}
	l.toServer.queueBytes += l.mtu
	l.toClient.queueBytes += l.mtu
	// Heavy loss that never ends would in time trip the shutdown guard, rightly.
	w.after(10*time.Minute, func() { l.toServer.loss, l.toClient.loss = min(l.toServer.loss, 0.01), min(l.toClient.loss, 0.01) })
	return l
}

// randomize gives a node its settings, and about the given number of bytes to send.
func (n *node) randomize(bytes int) {
	w := n.w
	n.cfg.SendBuffer = oneOf(w, 4<<10, 64<<10, 1<<20)
	n.cfg.ReceiveBuffer = oneOf(w, 4<<10, 20_000, 64<<10, 1<<20)
	if w.chance(0.7) {
		n.cfg.MaxSendBuffer, n.cfg.MaxReceiveBuffer = 0, 0
	}
	n.cfg.Timed = w.chance(0.7)
	n.cfg.Cubic = n.cfg.Timed && w.chance(0.7)
	n.cfg.SACKDelay = oneOf(w, 0, 200*time.Millisecond)
	n.cfg.MaxBurst = oneOf(w, 1, 4, 4, 100)
	n.cfg.OutStreams, n.cfg.InStreams = math.MaxUint16, math.MaxUint16
	// The worst of these networks can lose ten tries in a row.
	n.cfg.MaxInitRetransmits, n.cfg.MaxAssocRetransmits = 100, 100
	n.cfg.RTO.Max, n.cfg.CookieLife = 10*time.Minute, 30*time.Minute

	n.app.readSize = oneOf(w, 100, 1000, 0)
	n.app.stallOdds, n.app.stall = oneOf(w, 0, 0, 0.005), oneOf(w, 10*time.Millisecond, 5*time.Second)

	streams, largest := oneOf(w, 1, 4, math.MaxUint16), oneOf(w, 10, 1500, 10_000, 200_000)
	unordered, pauses := oneOf(w, 0, 0.3, 1), oneOf(w, 0, 0, 0.05)
	for bytes > 0 && len(n.app.plan) < 400 {
		m := message{size: 1 + w.rng.IntN(largest), stream: uint16(w.rng.IntN(streams)), unordered: w.chance(unordered)}
		if w.chance(0.3) {
			m.size = 1 + w.rng.IntN(50)
		}
		if w.chance(pauses) {
			m.pause = w.upTo(oneOf(w, time.Millisecond, time.Second, time.Minute))
		}
		n.app.add(1, m)
		bytes -= m.size
	}
}

// randomTraffic has both ends write, and one or both shut down afterwards.
func (w *world) randomTraffic() {
	w.client.randomize(oneOf(w, 2000, 300_000))
	w.server.randomize(oneOf(w, 0, 2000, 300_000))
	first := oneOf(w, w.client, w.server)
	first.app.shutsDown, first.peer.app.shutsDown = true, w.chance(0.3)
}

// Every message arrives once, whole and in its stream's order, and both ends
// close gracefully.
func TestRandomNetworks(t *testing.T) {
	forSeeds(t, 300, func(w *world) {
		w.addRandomLink()
		w.randomMachines()
		w.randomTraffic()
		w.dial()
		w.finish(24 * time.Hour)
	})
}

// callBack has the server dial too, unless it has accepted by then.
func (w *world) callBack() {
	w.after(w.upTo(w.links[0].toServer.delay*3), func() {
		if w.server.assoc == nil {
			w.server.connect()
		}
	})
}

func TestSimultaneousOpen(t *testing.T) {
	forSeeds(t, 200, func(w *world) {
		w.addRandomLink()
		w.randomMachines()
		w.client.randomize(3000)
		w.server.randomize(3000)
		w.client.app.shutsDown = true
		w.dial()
		w.callBack()
		w.finish(24 * time.Hour)
	})
}

func TestSequenceNumbersWrapUnderReordering(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		w.addLink(false, 1500, conditions{delay: time.Millisecond, jitter: 2 * time.Millisecond, loss: 0.01})
		w.client.app.add(1<<16+2000, message{size: 3, stream: 7})
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Hour)
	})
}

func TestCleanLinkNeverWaitsForATimer(t *testing.T) {
	forSeeds(t, 100, func(w *world) {
		const delay = 100 * time.Microsecond
		w.addLink(false, oneOf(w, 1500, 9000, 65535), conditions{delay: delay})
		w.client.randomize(500_000)
		w.server.randomize(0)
		for i := range w.client.app.plan {
			w.client.app.plan[i].pause = 0
		}
		w.server.app.stallOdds = 0
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Hour)
		if pause, resent := w.server.app.longestPause, w.client.assoc.Sender().Retransmissions; pause >= 150*time.Millisecond || resent > 0 {
			w.failf("paused for %v and sent %d chunks again", pause, resent)
		}
	})
}

func TestBottleneckIsKeptBusy(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		const rate, size, count = 10e6, 10_000, 1000
		w.addLink(false, 1500, conditions{delay: 10 * time.Millisecond, bitsPerSecond: rate, queueBytes: 25_000})
		w.client.app.add(count, message{size: size})
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Minute)
		if share := size * count * 8 / w.elapsed().Seconds() / rate; share < 0.8 {
			w.failf("goodput was %.0f%% of the link's rate", 100*share)
		}
	})
}

func TestSameSeedSameRun(t *testing.T) {
	t.Parallel()
	first, last := seedRange(30)
	for seed := first; seed <= last; seed++ {
		one, other := newWorld(t, seed), newWorld(t, seed)
		one.play(everythingAtOnce)
		other.play(everythingAtOnce)
		if one.now != other.now || one.digest != other.digest {
			t.Errorf("seed %d: one run took %v and sent %#x, the next %v and %#x", seed, one.elapsed(), one.digest, other.elapsed(), other.digest)
		}
	}
}
