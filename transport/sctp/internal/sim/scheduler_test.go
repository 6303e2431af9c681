package sim

import (
	"math"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// slowLink is 10 Mbit/s with a round trip of 20 ms.
var slowLink = conditions{delay: 10 * time.Millisecond, bitsPerSecond: 10e6, queueBytes: 250_000}

// scheduled returns once an association over slowLink is up.
func (w *world) scheduled(scheduler tx.Scheduler, interleave bool) *link {
	l := w.addLink(false, 1500, slowLink)
	w.client.cfg.Scheduler, w.client.cfg.Interleave, w.server.cfg.Interleave = scheduler, interleave, interleave
	w.largeWindows = true
	w.dial()
	w.runUntil("the handshake", time.Second, func() bool { return w.client.assoc.State() == assoc.Established })
	return l
}

func TestSmallMessageOvertakesALargeOne(t *testing.T) {
	forSeeds(t, 10, func(w *world) {
		l := w.scheduled(tx.RoundRobin, true)
		l.toServer.queueBytes = 1 << 30 // a loss would cost the small message a round trip
		app := &w.client.app
		app.add(1, message{size: 4 << 20})
		w.client.step()
		w.runFor(100*time.Millisecond + w.upTo(2*time.Second))
		inFlight := time.Duration(int64(w.client.assoc.Paths().Current().Flight) * 8e9 / slowLink.bitsPerSecond)
		app.add(1, message{size: 100, stream: 1})
		written := w.now
		w.client.step()
		w.runUntil("a message", time.Minute, func() bool { return w.server.app.delivered > 0 })
		waited := w.now.Sub(written)
		w.t.Logf("waited %v with %v in flight", waited, inFlight)
		if app.plan[1].readAt != w.now || waited >= inFlight+10*time.Millisecond {
			w.failf("waited %v with %v in flight: %+v", waited, inFlight, app.plan)
		}
	})
}

// backlog queues a megabyte on each of three streams, in messages of different
// sizes, and returns how much of each has been read a second later.
func (w *world) backlog(scheduler tx.Scheduler, shares ...uint16) (read [3]float64) {
	w.client.cfg.SendBuffer = 8 << 20
	w.scheduled(scheduler, w.seed%2 == 0)
	// The first write leaves at once, before the scheduler has anything to choose from.
	w.client.app.add(1, message{size: 1, stream: maxWriters})
	for stream, size := range []int{5000, 300, 1400} {
		w.client.do(func(_ mono.Time, a *assoc.Assoc) { a.SetShare(scheduler, uint16(stream), shares[stream]) })
		w.client.app.add(1_000_000/size, message{size: size, stream: uint16(stream)})
	}
	w.client.step()
	w.runFor(time.Second)
	for _, m := range w.client.app.plan[1:] {
		if m.readAt != mono.Never {
			read[m.stream] += float64(m.size)
		}
	}
	return read
}

func TestWeightedFairSharesBytes(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		weights := []uint16{1, 2, 5}
		read := w.backlog(tx.WeightedFair, weights...)
		total := read[0] + read[1] + read[2]
		for stream, weight := range weights {
			if share := read[stream] / total; total < 5e5 || math.Abs(share-float64(weight)/8) > 0.01 {
				w.failf("weights %v gave %v bytes", weights, read)
			}
		}
	})
}

func TestPriorityIsStrict(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		read := w.backlog(tx.ByPriority, 2, 1, 0)
		if read[0] > 0 || read[1] == 0 || read[2] < 1e6-1400 {
			w.failf("the streams of low, middle and high priority gave %v bytes", read)
		}
	})
}

func TestMarksKeepTheQueueShort(t *testing.T) {
	forSeeds(t, 2, func(w *world) {
		const rtt = 20 * time.Millisecond
		w.client.cfg.ECN, w.server.cfg.ECN = true, true
		w.client.cfg.Timed, w.client.cfg.Cubic = w.seed%2 == 1, w.seed%2 == 1
		l := w.scheduled(tx.FirstCome, false)
		l.toServer.marksAbove = 12_500 // 10 ms, of a queue that could hold 200
		w.client.app.add(1000, message{size: floodMessage})
		w.client.step()
		w.runFor(2 * time.Second)
		l.toServer.longestWait = 0
		share := w.share(l, 10*time.Second)
		w.t.Logf("goodput %.0f%%, longest wait %v", 100*share, l.toServer.longestWait)
		if resent := w.client.assoc.Sender().Retransmissions; share < 0.85 || l.toServer.longestWait > rtt || resent > 0 {
			w.failf("goodput %.0f%%, %v in the queue, %d chunks sent again", 100*share, l.toServer.longestWait, resent)
		}

		l.toServer.marks = 1
		for range 5 {
			reductions := &w.client.stats().CongestionEchoes
			next := func() {
				before := reductions.Load()
				w.runUntil("a reduction", time.Second, func() bool { return reductions.Load() > before })
			}
			next()
			last := w.now
			if next(); w.now.Sub(last) < rtt {
				w.failf("two reductions within %v (RFC 3168 6.1.2)", w.now.Sub(last))
			}
		}
	})
}
