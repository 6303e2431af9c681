package sim

import (
	"testing"
	"time"
)

// bulkFor starts a transfer that keeps a link of 1 Mbit/s busy for about d.
func (w *world) bulkFor(d time.Duration, ipv6 bool, mtu int) *link {
	const size = 12_500
	l := w.addLink(ipv6, mtu, conditions{delay: 5 * time.Millisecond, bitsPerSecond: 1e6, queueBytes: 50_000})
	w.client.cfg.SendBuffer, w.client.cfg.MaxSendBuffer = 30_000, 0 // never enough to overflow the queue
	w.client.app.add(int(10*d.Seconds()), message{size: size})
	w.client.app.shutsDown = true
	return l
}

func (w *world) wantMTU(want int) {
	w.t.Helper()
	if got := w.client.assoc.Paths().Primary.MTU.Size(); got != want {
		w.failf("the path MTU is %d, want %d", got, want)
	}
}

func TestNarrowPathFromTheStart(t *testing.T) {
	forSeeds(t, 12, func(w *world) {
		mtu := []int{1280, 1420, 1500}[w.seed%3]
		w.bulkFor(40*time.Second, w.chance(0.5), 9000).narrow(mtu, w.seed%2 == 0)
		w.dial()
		w.finish(50 * time.Second)
		w.wantMTU(mtu)
		if timeouts := w.client.stats().Timeouts.Load(); timeouts > 0 {
			w.failf("finding the MTU cost %d timeouts", timeouts)
		}
	})
}

func TestPathShrinksInMidTransfer(t *testing.T) {
	forSeeds(t, 12, func(w *world) {
		ipv6, icmp, mtu := w.seed%2 == 0, w.seed%3 == 0, 1280
		if !ipv6 && w.chance(0.5) {
			mtu = 1000
		}
		l := w.bulkFor(40*time.Second, ipv6, oneOf(w, 1500, 9000))
		w.dial()
		w.runFor(time.Second + w.upTo(time.Second))
		w.wantMTU(l.mtu)
		l.narrow(mtu, icmp)
		w.finish(2 * time.Minute)
		w.wantMTU(mtu)
		if pause := w.server.app.longestPause; icmp && pause >= time.Second {
			w.failf("paused for %v in spite of ICMP", pause)
		}
	})
}

func TestJumboPathIsUsedInFull(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		l := w.bulkFor(time.Second, w.seed == 1, 9000)
		w.dial()
		w.finish(5 * time.Second)
		if l.toServer.largestData != 9000 {
			w.failf("the largest packet of DATA had %d bytes", l.toServer.largestData)
		}
	})
}

func TestWiderPathIsFoundAgain(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		w.client.cfg.ProbeMTU = w.seed == 1
		l := w.addLink(false, 1500, conditions{delay: time.Millisecond})
		l.narrow(1300, true)
		w.client.app.add(700, message{size: 5000, pause: time.Second})
		w.dial()
		w.runFor(time.Minute)
		w.wantMTU(1300)
		l.narrow(0, false)
		w.runFor(10 * time.Minute)
		w.wantMTU(1500)
	})
}
