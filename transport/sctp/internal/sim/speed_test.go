package sim

import (
	"testing"
	"time"
)

// These tests run in virtual time, so they measure the algorithms and not the machine.

// flood starts an endless transfer over one bottleneck with a BDP of queue.
func (w *world) flood(bitsPerSecond int64, rtt time.Duration, loss float64) *link {
	bdp := int(float64(bitsPerSecond) / 8 * rtt.Seconds())
	l := w.addLink(false, 1500, conditions{delay: rtt / 2, bitsPerSecond: bitsPerSecond, queueBytes: bdp})
	l.toServer.loss = loss
	w.client.app.add(100_000, message{size: floodMessage})
	w.largeWindows = true
	w.dial()
	return l
}

const floodMessage = 64 << 10

// share returns the part of the link's possible goodput that the next d achieves.
func (w *world) share(l *link, d time.Duration) float64 {
	before := w.server.app.delivered
	w.runFor(d)
	possible := float64(l.toServer.bitsPerSecond) / 8 * 1452 / 1500
	return float64(w.server.app.delivered-before) * floodMessage / d.Seconds() / possible
}

func TestBuffersGrowWithALongFatPathAndShrinkAfter(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		l := w.flood(200e6, 100*time.Millisecond, 0)
		w.runFor(5 * time.Second)
		if share := w.share(l, 3*time.Second); share < 0.9 {
			w.failf("goodput was %.0f%% of the possible\n%v", 100*share, w.client)
		}
		w.client.app.plan = w.client.app.plan[:w.client.app.written]
		w.runFor(30 * time.Second)
		if send, receive := w.client.assoc.Sender().Buffer(), w.server.assoc.Receiver().Buffer(); send != 1<<20 || receive != 1<<20 {
			w.failf("idle buffers of %d and %d bytes", send, receive)
		}
	})
}

func TestRandomLossCausesNoTimeout(t *testing.T) {
	forSeeds(t, 3, func(w *world) {
		w.flood(100e6, 50*time.Millisecond, 0.01)
		w.runFor(time.Minute)
		if stats := w.client.stats(); stats.Timeouts.Load() > 0 || w.server.stats().DuplicateChunks.Load() > 10 {
			w.failf("%d timeouts, %d duplicates", stats.Timeouts.Load(), w.server.stats().DuplicateChunks.Load())
		}
	})
}

// dropData makes a lane lose the given packets of DATA, counted from 1.
func (l *lane) dropData(packets ...int) { l.dropsData, l.dataPackets = packets, 0 }

func TestTailLossIsRepairedInRoundTrips(t *testing.T) {
	for name, c := range map[string]struct {
		burst int
		drops []int
		limit time.Duration
	}{
		"a lone packet":                {1, []int{1}, 300 * time.Millisecond},
		"the last of a burst":          {4, []int{4}, 300 * time.Millisecond},
		"a whole burst":                {4, []int{1, 2, 3, 4}, 100 * time.Millisecond},
		"a chunk and its resend":       {4, []int{1, 5}, 300 * time.Millisecond},
		"a last packet and its probe":  {1, []int{1, 2}, 400 * time.Millisecond},
		"a resend amid more to follow": {40, []int{2, 8}, 150 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			forSeeds(t, 1, func(w *world) {
				l := w.addLink(false, 1280, conditions{delay: 5 * time.Millisecond})
				// Lone messages, whose delayed SACKs must not pass for the round trip.
				w.client.app.add(20, message{size: 1200, pause: time.Second})
				w.client.app.add(1, message{size: 1200, pause: 2 * time.Second})
				w.client.app.add(c.burst-1, message{size: 1200})
				w.dial()
				w.runFor(21 * time.Second)
				l.toServer.dropData(c.drops...)
				w.runFor(10 * time.Second)
				first, last := w.client.app.plan[20], w.client.app.plan[19+c.burst]
				if took := last.readAt.Sub(first.writtenAt); last.readAt == 0 || took > c.limit {
					w.failf("took %v", took)
				}
			})
		})
	}
}

func TestDelayedSacksDrawNoProbes(t *testing.T) {
	forSeeds(t, 20, func(w *world) {
		w.addLink(false, 1500, conditions{delay: oneOf(w, 0, 100*time.Microsecond, 5*time.Millisecond, 100*time.Millisecond)})
		for range 200 {
			w.client.app.add(1, message{size: 1 + w.rng.IntN(6000), pause: w.upTo(oneOf(w, time.Millisecond, 500*time.Millisecond))})
		}
		w.client.app.shutsDown = true
		w.dial()
		w.finish(time.Hour)
		if probes := w.client.stats().TailProbes.Load(); probes > 0 {
			w.failf("%d probes", probes)
		}
	})
}

func TestReorderingIsLearnedAndUndone(t *testing.T) {
	forSeeds(t, 3, func(w *world) {
		l := w.flood(20e6, 40*time.Millisecond, 0)
		l.toServer.jitter = 8 * time.Millisecond
		w.runFor(10 * time.Second)
		if share := w.share(l, 10*time.Second); share < 0.85 {
			w.failf("goodput was %.0f%% of the possible\n%v", 100*share, w.client)
		}
	})
}

func TestDelaySpikeIsUndone(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		w.client.cfg.SendBuffer, w.client.cfg.MaxSendBuffer = 100_000, 0
		l := w.flood(100e6, 20*time.Millisecond, 0)
		w.runFor(2 * time.Second)
		p := w.client.assoc.Paths().Primary
		before := p.CC.Window()
		l.toServer.busyUntil, l.toServer.queueBytes = w.now.Add(300*time.Millisecond), 1<<30
		w.runFor(400 * time.Millisecond)
		if after := p.CC.Window(); after < before || w.client.stats().SpuriousRecoveries.Load() == 0 {
			w.failf("the window went from %d to %d", before, after)
		}
	})
}

func TestProbeMovesToAnotherPath(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		primary, _, rtt := w.twoLinks(10 * time.Second)
		primary.setCut(true)
		w.finish(time.Minute)
		if pause := w.server.app.longestPause; pause > 150*time.Millisecond+6*rtt {
			w.failf("the pause was %v at a round trip of %v", pause, rtt)
		}
	})
}
