package sim

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

var (
	oneSeed   = flag.Uint64("seed", 0, "run only this seed")
	seedCount = flag.Int("seeds", 0, "run this many seeds instead of each test's usual number")
	trace     = flag.Bool("packets", false, "print every packet")
)

// forSeeds runs a scenario in a fresh world for each seed, and stops at the first failure.
func forSeeds(t *testing.T, usual int, scenario func(*world)) {
	t.Parallel()
	first, last := seedRange(usual)
	for seed := first; seed <= last; seed++ {
		newWorld(t, seed).play(scenario)
	}
}

// forSeedsOnAllCores is forSeeds for a long search.
func forSeedsOnAllCores(t *testing.T, usual int, scenario func(*world)) {
	t.Parallel()
	first, last := seedRange(usual)
	var taken atomic.Uint64
	for range runtime.GOMAXPROCS(0) {
		t.Run("core", func(core *testing.T) {
			core.Parallel()
			for seed := first + taken.Add(1) - 1; seed <= last && !t.Failed(); seed = first + taken.Add(1) - 1 {
				newWorld(core, seed).play(scenario)
			}
		})
	}
}

func seedRange(usual int) (first, last uint64) {
	if *oneSeed > 0 {
		return *oneSeed, *oneSeed
	}
	return 1, uint64(cmp.Or(*seedCount, usual))
}

func (w *world) play(scenario func(*world)) {
	defer w.namePanic()
	scenario(w)
	w.tearDown()
}

// namePanic is deferred, to give the seed of a run that panics.
func (w *world) namePanic() {
	if cause := recover(); cause != nil {
		w.failf("panic: %v\n%s", cause, debug.Stack())
	}
}

// alarm is something that happens at a time. Equal times keep their order.
type alarm struct {
	heap.Place
	at     mono.Time
	serial uint64
	action func()
	ofHost bool // so it outlasts the scenario
}

func (a *alarm) Precedes(b *alarm) bool { return a.at < b.at || (a.at == b.at && a.serial < b.serial) }

// world is a client, a server and the links between them.
type world struct {
	t    *testing.T
	seed uint64
	rng  *rand.Rand

	now    mono.Time
	alarms heap.Heap[*alarm]
	serial uint64
	tasks  tasks
	filled int    // packets, since time last moved
	digest uint32 // of every packet that has left, and its time

	client, server *node
	hosts          []*host // all that they have had
	largeWindows   bool    // are recounted only now and then
	restarting     bool    // until the surviving end has heard of it
	links          []*link
	crossing       crossing
}

const start mono.Time = 1

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{t: t, seed: seed, rng: rand.New(rand.NewPCG(seed, 0)), now: start}
	w.client, w.server = newNode(w, "client", 5001), newNode(w, "server", 5002)
	w.client.peer, w.server.peer = w.server, w.client
	return w
}

func (w *world) elapsed() time.Duration { return w.now.Sub(start) }

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("seed %d at %v: %s", w.seed, w.elapsed(), fmt.Sprintf(format, args...))
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Helper()
		w.failf("%v", err)
	}
}

func (w *world) after(d time.Duration, action func()) { w.schedule(&alarm{action: action}, d) }

func (w *world) schedule(a *alarm, d time.Duration) {
	w.serial++
	a.at, a.serial = w.now.Add(max(d, 0)), w.serial
	w.alarms.Push(a)
}

// runUntil fails if done does not hold within the limit, or if the ends keep each
// other so busy that time stands still.
func (w *world) runUntil(what string, limit time.Duration, done func() bool) {
	w.t.Helper()
	end := w.now.Add(limit)
	for atOnce := 0; !done(); atOnce++ {
		if w.alarms.Len() == 0 || w.alarms.Top().at > end {
			w.failf("still waiting for %s\n%v\n%v", what, w.client, w.server)
		}
		next := w.alarms.Top()
		w.alarms.Remove(next)
		if next.at > w.now {
			w.now, w.filled, atOnce = next.at, 0, 0
		} else if atOnce > 1e6 {
			w.failf("time stands still\n%v\n%v", w.client, w.server)
		}
		w.step(next.action)
	}
}

func (w *world) runFor(d time.Duration) {
	over := false
	w.after(d, func() { over = true })
	w.runUntil("time to pass", d, func() bool { return over })
}

// finish waits for both ends to close, and checks what each received.
func (w *world) finish(limit time.Duration) {
	w.t.Helper()
	w.runUntil("both ends to close and read all", limit, func() bool { return w.client.finished() && w.server.finished() })
	for _, n := range []*node{w.client, w.server} {
		if failure := n.assoc.Failure(); failure != nil && !n.missedLastChunk() {
			w.failf("%s failed\n%v\n%v", n.name, w.client, w.server)
		}
		n.app.checkComplete()
	}
}

// missedLastChunk excuses the failure of an end that has nothing left to deliver,
// if the network has kept the last steps of the shutdown from it.
func (n *node) missedLastChunk() bool {
	f := n.assoc.Failure()
	peerFinished := f.Reason == assoc.TimedOut && n.peer.assoc.Failure() == nil
	return f.Messages == 0 && slices.ContainsFunc(n.w.links, func(l *link) bool {
		return (peerFinished && (l.box != nil || l.toServer.gone)) || (l.box != nil && l.box.rebound)
	})
}

func (w *world) chance(p float64) bool { return p > 0 && w.rng.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

func oneOf[T any](w *world, choices ...T) T { return choices[w.rng.IntN(len(choices))] }
