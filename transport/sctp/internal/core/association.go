package core

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// User is the socket that an association or a listener belongs to.
type User interface {
	// Notify says what has become ready. It is called with no lock held.
	Notify(assoc.Ready)
	// Abort closes a listening socket because the stack is closing.
	Abort()

	// These may be called under an association's lock.
	IPOptions() *carrier.IPOptions
	CountReceived(packets int)
	CountSent(packets, refused int)
}

// Settings is what an association is made with.
type Settings struct {
	assoc.Config
	// Resolver may be nil, and ResolveTimeout is then 0.
	Resolver Resolver
}

// Association drives one engine. Whoever has a packet, a user's call or a timer
// takes mu and calls the engine, and then lets update act on the outcome.
//
// Sending can block, and can deliver packets to this very association on the same
// goroutine. So mu is never held across it, nor across a route look-up or Notify.
type Association struct {
	stack    *Stack
	user     User
	binding  *Binding
	nic      carrier.NIC
	peerPort uint16

	entry       tableEntry // guarded by port.mu
	addedClaims []*claim   // guarded by portTable.claimMu

	// readMu keeps data in place while ReadTo shows it to the user. It comes before mu.
	readMu sync.Mutex
	closed atomic.Bool // by the user; set under mu

	mu        sync.Mutex
	engine    *assoc.Assoc
	timer     timer
	tx        transmitter
	routes    routes
	bursts    bursts
	readiness readiness
	account   account
	lookup    *nameLookup // nil without a Resolver
}

// newAssociation enters an association in its port's table, and gives it the
// engine that start returns. Packets for it wait for its lock meanwhile.
func (b *Binding) newAssociation(user User, settings *Settings, nic carrier.NIC, peerPort uint16, locals, peers []netip.Addr, start func() *assoc.Assoc) (*Association, error) {
	a := &Association{stack: b.stack, user: user, binding: b, nic: nic, peerPort: peerPort, lookup: newNameLookup(settings)}
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := b.add(a, locals, peers); err != nil {
		return nil, err
	}
	a.engine = start()
	a.reindexLocked()
	return a, nil
}

// Connect returns an association that calls those of peers that have a route, on
// nic unless that is 0. The caller must Update it.
func (b *Binding) Connect(user User, settings Settings, nic carrier.NIC, peers []netip.Addr, peerPort uint16) (*Association, error) {
	s := b.stack
	locals, peers, err := s.dialAddrs(Scope{b.scope.Addrs, nic}, settings.Advertised, peers)
	if err != nil {
		return nil, err
	}
	return b.newAssociation(user, &settings, nic, peerPort, locals, peers, func() *assoc.Assoc {
		return s.host.Connect(settings.Config, b.Port(), peerPort, locals, peers)
	})
}

// Update sends and notifies what a new association, or a Change, has made due. It is
// a step of its own because the user must hold no lock by then.
func (a *Association) Update() { a.updateAndUnlock(a.lockAndReadClock(), trigger{kind: background}) }

// NIC returns the interface that the association is confined to, or 0.
func (a *Association) NIC() carrier.NIC { return a.nic }

// Ports returns the local port and the peer's.
func (a *Association) Ports() (local, peer uint16) { return a.binding.Port(), a.peerPort }

// View lets look read the engine.
func (a *Association) View(look func(*assoc.Assoc)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	look(a.engine)
}

// Change is Do for a caller that holds a lock of its own, and will Update afterwards.
func (a *Association) Change(change func(mono.Time, *assoc.Assoc)) {
	now := a.lockAndReadClock()
	defer a.mu.Unlock()
	change(now, a.engine)
}

// Do lets change call the engine, and acts on the outcome.
func (a *Association) Do(change func(mono.Time, *assoc.Assoc)) {
	now := a.lockAndReadClock()
	change(now, a.engine)
	a.updateAndUnlock(now, trigger{kind: call})
}

// ChangeAddrLocked is the engine's ChangeAddr, for use inside Do. It first has the
// packets for a new address come to the association.
func (a *Association) ChangeAddrLocked(kind wire.ParamType, addr netip.Addr, answer assoc.Answer) assoc.Refusal {
	if kind == wire.ParamAddAddr && a.engine.State() == assoc.Established {
		if !a.binding.claimAdded(a, addr, a.engine.PossibleAddrs(), a.engine.Paths().Addrs()) {
			return assoc.AddrInUse
		}
	}
	return a.engine.ChangeAddr(kind, addr, answer)
}

// lockAndReadClock does so in that order, so that the engine never sees it go back.
func (a *Association) lockAndReadClock() mono.Time {
	a.mu.Lock()
	return a.stack.runtime.Now()
}

// updateAndUnlock acts on whatever the caller did to the engine.
func (a *Association) updateAndUnlock(now mono.Time, t trigger) {
	a.reindexLocked()
	if name, wanted := a.engine.TakeLookup(); wanted {
		a.lookup.start(a, name)
	}
	if a.tx.taken {
		a.armTimerLocked(now)
		a.unlockAndNotify()
		return
	}
	a.tx.take(now, a.routes.watchInterval())
	a.transmitAndUnlock(now, holder{trigger: t, allowance: callerPackets})
}

func (a *Association) reindexLocked() {
	if !a.engine.TakePathsChanged() {
		return
	}
	confirmed, claimed := a.engine.PeerAddrs()
	if a.engine.State() == assoc.Closed {
		// Its addresses are free for another association. Its own packets still find it by
		// their tag, or the answers to them could overtake its ABORT and the reason in it.
		claimed = a.engine.Paths().Addrs()
	}
	a.binding.port.reindex(a, tableEntry{a.engine.Destinations(), confirmed, claimed, a.engine.LocalTag()})
}

// finishAndUnlock is the transmitter's last act.
func (a *Association) finishAndUnlock() {
	a.tx.retire()
	a.binding.port.reindex(a, tableEntry{})
	a.timer.stop()
	a.lookup.stop()
	unused := a.routes.remove(func(*route) bool { return true })
	a.mu.Unlock()
	releaseRoutes(unused)
	a.binding.remove(a)

	a.mu.Lock()
	a.readiness.own |= Finished | assoc.EventQueued // so that whoever waits for events learns that none will come
	a.stack.budget.leave(a)
	a.unlockAndNotify()
}
