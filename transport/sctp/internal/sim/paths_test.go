package sim

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// gap is the time between the messages of a steady flow, so no part of a pause.
const gap = 5 * time.Millisecond

// twoLinks starts a steady flow of the given length, and returns once both
// paths are confirmed and the flow has settled on the first.
func (w *world) twoLinks(flow time.Duration) (primary, backup *link, rtt time.Duration) {
	c := conditions{delay: oneOf(w, time.Millisecond, 5*time.Millisecond, 50*time.Millisecond)}
	primary, backup = w.addLink(w.chance(0.5), 1500, c), w.addLink(w.chance(0.5), 1500, c)
	w.client.app.add(int(flow/gap), message{size: oneOf(w, 100, 1000), pause: gap})
	w.client.app.shutsDown = true
	w.dial()
	w.runFor(3*time.Second + w.upTo(time.Second))
	w.server.app.longestPause = 0
	return primary, backup, 2 * c.delay
}

// carriesData reports whether the client uses a link during the next second.
func (w *world) carriesData(l *link) bool {
	before := l.toServer.dataBytes
	w.runFor(time.Second)
	return l.toServer.dataBytes > before
}

func (p *app) pathStates(l *link) (states []path.State) {
	for _, e := range p.events {
		if e.Kind == assoc.PathChanged && e.Addr == l.server {
			states = append(states, e.PathState)
		}
	}
	return states
}

func TestPauseAfterACut(t *testing.T) {
	forSeeds(t, 40, func(w *world) {
		primary, backup, rtt := w.twoLinks(30 * time.Second)
		switch w.seed % 3 {
		case 0:
			primary.setCut(true)
		case 1:
			primary.toServer.cut = true
		case 2:
			primary.toClient.cut = true
		}
		w.runFor(5 * time.Second)
		if !w.carriesData(backup) || w.carriesData(primary) {
			w.failf("traffic has not moved")
		}
		primary.setCut(false)
		w.runFor(10 * time.Second)
		if !w.carriesData(primary) || w.carriesData(backup) {
			w.failf("traffic has not come back")
		}
		w.finish(time.Minute)
		if pause, limit := w.server.app.longestPause-gap, time.Second+2*rtt; pause > limit {
			w.failf("the pause was %v, more than one RTO and two round trips (%v)", pause, limit)
		}
		if states := w.client.app.pathStates(primary); len(states) != 2 || states[0] != path.Suspect || states[1] != path.Active {
			w.failf("the primary was reported as %v", states)
		}
	})
}

func TestPermanentFailoverDoesNotGoBack(t *testing.T) {
	forSeeds(t, 3, func(w *world) {
		w.client.cfg.PermanentFailover = true
		primary, backup, _ := w.twoLinks(20 * time.Second)
		primary.setCut(true)
		w.runFor(2 * time.Second)
		primary.setCut(false)
		w.runFor(8 * time.Second)
		if paths := w.client.assoc.Paths(); w.carriesData(primary) || paths.Primary.Addr != backup.server || paths.All[0].State != path.Active {
			w.failf("%v", w.client)
		}
		w.finish(time.Minute)
	})
}

func TestFailoverWithoutQuickFailover(t *testing.T) {
	forSeeds(t, 3, func(w *world) {
		w.client.cfg.QuickFailover = false
		primary, _, _ := w.twoLinks(100 * time.Second)
		primary.setCut(true)
		w.finish(time.Hour)
		if states := w.client.app.pathStates(primary); len(states) != 1 || states[0] != path.Down {
			w.failf("the primary was reported as %v", states)
		}
	})
}

func TestAllPathsCutAndOneRestored(t *testing.T) {
	forSeeds(t, 20, func(w *world) {
		primary, backup, _ := w.twoLinks(10 * time.Second)
		primary.setCut(true)
		backup.setCut(true)
		w.runFor(w.upTo(30 * time.Second))
		oneOf(w, primary, backup).setCut(false)
		w.finish(10 * time.Minute)
	})
}

func TestAllPathsCutForGood(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		primary, backup, _ := w.twoLinks(10 * time.Second)
		primary.setCut(true)
		backup.setCut(true)
		w.runUntil("both ends to give up", time.Hour, func() bool { return w.client.closed() && w.server.closed() })

		app, failure := &w.client.app, w.client.assoc.Failure()
		reported := make(map[uint32]bool)
		for _, e := range app.events {
			if e.Kind == assoc.Undelivered {
				reported[e.Message.PPID] = true
			}
		}
		if failure == nil || failure.Reason != assoc.TimedOut || failure.Messages != len(reported) {
			w.failf("failure %+v, with %d messages reported", failure, len(reported))
		}
		for id, m := range app.plan[:app.written] {
			if m.readAt == 0 && !reported[uint32(id)] {
				w.failf("message %d was neither delivered nor reported", id)
			}
		}
	})
}

// flap cuts and restores a link, or one direction of it, for a minute.
func (w *world) flap(l *link) {
	period := oneOf(w, 50*time.Millisecond, time.Second, 10*time.Second)
	for at := time.Duration(0); at < time.Minute; at += w.upTo(period) {
		w.after(at, func() { l.toServer.cut, l.toClient.cut = w.chance(0.5), w.chance(0.5) })
	}
	w.after(time.Minute, func() { l.setCut(false) })
}

// trouble may make a link flap, and may narrow it.
func (w *world) trouble(l *link, flapOdds float64) {
	if w.chance(flapOdds) {
		w.flap(l)
	}
	if w.chance(0.3) {
		w.after(w.upTo(5*time.Second), func() { l.narrow(oneOf(w, 1280, 1400), w.chance(0.5)) })
	}
}

func TestRandomNetworksWithFlappingPaths(t *testing.T) {
	forSeeds(t, 200, func(w *world) {
		for range oneOf(w, 2, 2, 3, path.Max) {
			w.trouble(w.addRandomLink(), 0.7)
		}
		w.randomTraffic()
		w.randomMachines()
		for _, n := range []*node{w.client, w.server} {
			n.cfg.QuickFailover, n.cfg.PermanentFailover = w.chance(0.8), w.chance(0.3)
		}
		w.dial()
		w.finish(24 * time.Hour)
	})
}

// The window update that ends a reader's rest is lost with the link, and no DATA
// is in flight whose loss would show.
func TestCutWhileTheWindowIsClosed(t *testing.T) {
	forSeeds(t, 60, func(w *world) {
		c := conditions{delay: time.Millisecond}
		w.mesh(false, oneOf(w, 1, 2), 2, func(client, server netip.Addr) { w.join(client, server, 1500, c) })
		w.server.cfg.ReceiveBuffer, w.server.cfg.MaxReceiveBuffer = 64<<10, 0
		w.client.app.add(2000, message{size: oneOf(w, 1000, 1024, 5000)})
		w.client.app.plan[0].pause, w.client.app.shutsDown = 3*time.Second, true
		rest := 3*time.Second + 100*time.Millisecond + w.upTo(oneOf(w, 100*time.Millisecond, 10*time.Second))
		w.server.app.readAt = w.server.app.rest(rest)
		w.dial()
		w.runFor(rest - w.upTo(50*time.Millisecond))
		w.detach(w.server.addrs[0])
		w.finish(time.Minute)
		if pause := w.server.app.longestPause; pause > 500*time.Millisecond {
			w.failf("the pause was %v", pause)
		}
	})
}

// A spare path whose last probe was lost is asked again as soon as it is needed.
func TestCutWhileTheSpareIsSuspect(t *testing.T) {
	forSeeds(t, 20, func(w *world) {
		primary, backup, rtt := w.twoLinks(10 * time.Second)
		backup.setCut(true)
		w.client.do(func(now mono.Time, a *assoc.Assoc) { a.SendHeartbeat(now, backup.server) })
		w.runFor(time.Second + 100*time.Millisecond)
		backup.setCut(false)
		primary.setCut(true)
		w.finish(time.Minute)
		if pause := w.server.app.longestPause; pause > 350*time.Millisecond+7*rtt {
			w.failf("the pause was %v", pause)
		}
	})
}

// The spare was last measured while the machine was busy. All that it carries at
// first has been sent before, so Karn's rule alone would keep that pace for long.
func TestSpareWhoseRoundTripWasOverestimatedCatchesUp(t *testing.T) {
	forSeeds(t, 1, func(w *world) {
		fast := conditions{delay: 5 * time.Millisecond, bitsPerSecond: 1e9, queueBytes: 4 << 20}
		primary, backup := w.addLink(false, 1500, fast), w.addLink(false, 1500, conditions{delay: 100 * time.Millisecond})
		w.largeWindows = true
		w.client.app.add(30, message{size: 1 << 20})
		w.client.app.shutsDown = true
		w.dial()
		w.runUntil("a full window", time.Minute, func() bool { return w.server.app.delivered >= 20 })
		backup.toServer.delay, backup.toClient.delay = 100*time.Microsecond, 100*time.Microsecond
		primary.setCut(true)
		w.server.app.longestPause = 0
		w.finish(time.Minute)
		if pause := w.server.app.longestPause; pause > 300*time.Millisecond {
			w.failf("the pause was %v", pause)
		}
	})
}

// The primary is only slow for a moment, so it delivers what the spare has just repeated.
func TestLateFirstCopiesDoNotTimeTheSpare(t *testing.T) {
	forSeeds(t, 5, func(w *world) {
		const spareDelay = 150 * time.Millisecond
		spike := time.Duration(500+w.seed%5*100) * time.Millisecond
		usual := conditions{delay: 40 * time.Millisecond, bitsPerSecond: 20e6, queueBytes: 200 << 10}
		primary := w.addLink(false, 1500, usual)
		w.addLink(false, 1500, conditions{delay: spareDelay, bitsPerSecond: 20e6, queueBytes: 1 << 20})
		w.largeWindows = true
		w.client.app.add(400, message{size: 1 << 15})
		w.client.app.shutsDown = true
		w.dial()
		w.runUntil("a full window", time.Minute, func() bool { return w.server.app.delivered >= 150 })
		spare := w.client.assoc.Paths().All[1]
		primary.toServer.delay += spike
		w.after(3*spike, func() { primary.toServer.delay = usual.delay })
		w.finish(time.Minute)
		if spare.Delay.Min < 2*spareDelay {
			w.failf("after a spike of %v the spare's least round trip is %v", spike, spare.Delay.Min)
		}
	})
}
