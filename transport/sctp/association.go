package sctp

import (
	"net"
	"net/netip"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// association drives one engine: it gives it a lock, a clock, routes and waiters.
//
// Writing to a route can block, and can deliver packets to this very
// association on the same goroutine. So mu is never held across a write.
// Instead one goroutine at a time holds the role of transmitter; the others
// change the engine under mu and leave its output to the transmitter.
type association struct {
	endpoint *Endpoint
	proto    *protocol
	claim    claim
	added    claim       // of addresses added since; guarded by protocol.mu
	nic      tcpip.NICID // 0 for any
	peerPort uint16
	entry    tableEntry

	mu     sync.Mutex
	engine *assoc.Assoc

	transmitting bool
	turn         int    // bytes sent since the worker last yielded
	slowLink     bool   // the last write to a route blocked
	routes       routes // the transmitter's
	work         func() // made once, since a go statement with arguments allocates
	shift        uint64 // of the worker that is about to run work

	resolution resolution

	charged     int // to the stack's budget
	listedUnder int // the ceiling under which it is among the budget's waiters, or 0

	timer   tcpip.Timer
	timerAt mono.Time

	waker    assoc.Waker
	notified waiter.EventMask // the part of ownReadinessLocked that waiters have been told of

	lastWrite  mono.Time // zero once the user has read since
	lastData   mono.Time // zero once the user has written since
	readClosed bool
	userClosed bool
	finished   bool // the last packet has left and the port is free
}

// newAssociation returns a locked association that is in its port's table. The
// caller gives it an engine.
func newAssociation(e *Endpoint, c claim, nic tcpip.NICID, peerPort uint16, locals, peers []netip.Addr) (*association, tcpip.Error) {
	a := &association{endpoint: e, proto: e.proto, claim: c, nic: nic, peerPort: peerPort}
	a.resolution = resolution{resolver: e.config.Resolver, timeout: e.config.resolveTimeout()}
	a.work = func() { a.proto.workers.run(a) }
	a.mu.Lock()
	if err := e.proto.addAssociation(a, locals, peers); err != nil {
		a.mu.Unlock()
		return nil, err
	}
	return a, nil
}

// lock reads the clock after locking, so that the engine never sees it go back.
func (a *association) lock() mono.Time {
	a.mu.Lock()
	return a.proto.now()
}

// sendMode says who transmits what a call has produced.
type sendMode bool

const (
	// inline has the lowest latency.
	inline sendMode = true
	// handOff lets the caller go on at once.
	handOff sendMode = false
)

// unlock acts on whatever the caller did to the engine.
func (a *association) unlock(now mono.Time, mode sendMode) {
	a.reindexLocked()
	if name, wanted := a.engine.LookupWanted(); wanted {
		a.resolveLocked(name)
	}
	if a.slowLink {
		mode = handOff
	}
	start := !a.transmitting && a.hasOutputLocked(now)
	a.transmitting = a.transmitting || start
	a.armTimerLocked(now)
	a.unlockAndNotify()
	switch {
	case !start:
	case mode == inline:
		a.mu.Lock()
		a.transmitAndUnlock(inlinePackets)
	default:
		a.proto.workers.start(a)
	}
}

func (a *association) reindexLocked() {
	if a.engine.TakePathsChanged() {
		confirmed, claimed := a.engine.PeerAddrs()
		a.claim.port().reindex(a, tableEntry{a.engine.Destinations(), confirmed, claimed, a.engine.LocalTag()})
	}
}

// armTimerLocked touches the timer only to bring it forward. One that fires
// early costs far less than a reset for every packet.
func (a *association) armTimerLocked(now mono.Time) {
	at := a.engine.Deadline()
	if mono.Earliest(at, a.timerAt) == a.timerAt {
		return
	}
	a.timerAt = at
	if a.timer == nil {
		a.timer = a.proto.clock.AfterFunc(at.Sub(now), a.onTimer)
	} else {
		a.timer.Reset(at.Sub(now))
	}
}

func (a *association) onTimer() {
	now := a.lock()
	a.timerAt = mono.Never
	a.engine.Tick(now)
	a.unlock(now, inline)
}

// receive declines a packet if the association has closed since it was found.
func (a *association) receive(packet *assoc.Packet) (reply assoc.Reply, taken bool) {
	now := a.lock()
	if taken = a.engine.State() != assoc.Closed; taken {
		a.endpoint.stats.PacketsReceived.Increment()
		reply = a.engine.Receive(now, packet)
	}
	// Under a flood from a nearby peer, SACKs cost a third of the time. A worker
	// sends them from another core, if one is free, and fewer of them if it falls behind.
	mode := inline
	if packet.HasData() {
		if now.Sub(a.lastData) < backToBack && a.engine.SacksMayLag() && !a.proto.workers.crowded.Load() {
			mode = handOff
		}
		a.lastData = now
	}
	a.unlock(now, mode)
	return reply, taken
}

func (a *association) checkLiveLocked() error {
	switch {
	case a.userClosed:
		return net.ErrClosed
	case a.engine.State() == assoc.Closed:
		return endedError(a.engine)
	}
	return nil
}

func (a *association) abort(reason string) {
	now := a.lock()
	a.engine.Abort([]byte(reason))
	a.unlock(now, inline)
}

// finishAndUnlock is the transmitter's last act.
func (a *association) finishAndUnlock() {
	if a.timer != nil {
		a.timer.Stop()
	}
	a.resolution.stop()
	a.mu.Unlock()
	a.routes.releaseAll()
	a.proto.removeAssociation(a)
	a.mu.Lock()
	a.finished = true
	a.leaveBudgetLocked()
	a.unlockAndNotify()
}
