package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// machine is how a node's host behaves. Its zero value is never late and never
// short of anything, and takes in each packet by itself.
type machine struct {
	lag     time.Duration // the longest that a goroutine takes to start
	workers int           // of each way out
	memory  int64

	inBatch  int           // the most packets that are delivered together
	gathers  time.Duration // the longest that a NIC waits for more
	outBatch int           // the most packets in a batch that is sent; 0 for any number

	holdUps     int           // how often a way out has no room
	holdUpOdds  float64       // that a packet meets one of those
	holdUp      time.Duration // the longest
	blocks      bool          // a full way blocks even those who would not wait
	preemptOdds float64       // that one who finds it full is kept as long from going on
	staleOdds   float64       // that a packet is refused, and its route with it
}

// randomMachines gives most ends a host with some of the troubles of a real one.
func (w *world) randomMachines() {
	for _, n := range []*node{w.client, w.server} {
		if w.chance(0.2) {
			continue
		}
		m := &n.machine
		m.lag, m.workers = oneOf(w, 0, 0, 30*time.Microsecond, 2*time.Millisecond), oneOf(w, 1, 2, 8)
		m.inBatch, m.gathers = oneOf(w, 1, 3, 64, 64), oneOf(w, 0, 0, 50*time.Microsecond, 2*time.Millisecond)
		m.outBatch, m.blocks, m.staleOdds = oneOf(w, 0, 1, 2, 7), w.chance(0.5), oneOf(w, 0, 0, 0.01)
		if w.chance(0.6) {
			m.holdUps, m.holdUpOdds, m.preemptOdds = 1+w.rng.IntN(8), oneOf(w, 0.02, 0.2), oneOf(w, 0, 0.3)
			m.holdUp = oneOf(w, time.Millisecond, 30*time.Millisecond, 500*time.Millisecond, 4*time.Second)
		}
	}
}

// host is a node's stack, from when it starts until it restarts or the run ends.
type host struct {
	*core.Stack
	scheduler scheduler
	device    device
	binding   *core.Binding
	listener  *core.Listener
}

// nearWrap starts TSNs so that most runs cross from 2^32-1 to 0.
type nearWrap struct{ w *world }

func (r nearWrap) Uint64() uint64       { return r.w.rng.Uint64() }
func (r nearWrap) InitialTSN() wire.TSN { return wire.TSN(0).Add(-1 - r.w.rng.IntN(100)) }

// boot gives the node a new host, with its port bound.
func (n *node) boot() {
	w, m := n.w, &n.machine
	h := &host{scheduler: scheduler{w: w, node: n}}
	h.device.init(n, h)
	h.Stack = core.New(&h.device, core.Options{
		Runtime: &h.scheduler, Random: nearWrap{w}, Checksum: wire.CRC32c,
		MaxAssociations: 8, MaxMemory: cmp.Or(m.memory, 1<<40), MaxWorkers: cmp.Or(m.workers, 8),
		MaxReplyRate: -1, // the limit's hash has a seed of its own
		Unrouted:     n.observeUnrouted,
	})
	var err error
	h.binding, err = h.Bind(n.port, core.Scope{Addrs: n.addrs})
	w.must(err)
	n.host, w.hosts = h, append(w.hosts, h)
	w.tasks.mayBlock = w.tasks.mayBlock || m.holdUps > 0
}

// halt takes the node's host off the network without a word, and closes all that it has.
func (n *node) halt() {
	h, socket := n.host, n.socket
	h.device.unplugged = true
	n.socket, n.assoc = nil, nil
	if h.listener != nil {
		h.listener.Close()
	}
	h.binding.Release()
	n.hoard.release()
	switch {
	case socket == nil:
	case socket.finished:
		socket.Close(0)
	default:
		socket.Abort("")
	}
}

// tearDown ends a run, and fails if any host still holds something.
func (w *world) tearDown() {
	for _, a := range slices.Clone(w.alarms.Items()) {
		if !a.ofHost {
			w.alarms.Remove(a)
		}
	}
	for _, n := range []*node{w.client, w.server} {
		w.step(n.halt)
	}
	w.runUntil("the hosts' goroutines to end", time.Minute, func() bool {
		return !slices.ContainsFunc(w.hosts, func(h *host) bool { return h.scheduler.held > 0 })
	})
	w.runFor(20 * time.Millisecond) // the budget does not stop the timer that wakes its waiters
	for _, h := range w.hosts {
		d, timer := &h.device, h.scheduler.nextTimer()
		if d.routes != 0 || d.batches != 0 || len(d.claims) != 0 || h.Memory() != 0 || timer != mono.Never || h.InUse(d.node.port) {
			w.failf("%s is left with %d routes, %d batches, claims %v, %d bytes and a timer at %d",
				d.node.name, d.routes, d.batches, d.claims, h.Memory(), timer)
		}
		h.Wait()
	}
	w.tasks.stop()
}
