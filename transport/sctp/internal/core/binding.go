package core

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Binding is a hold on a local port. Its associations keep the port after Release,
// until they have sent their last packet.
type Binding struct {
	stack  *Stack
	scope  Scope
	port   *port
	claims []*claim
	// refs counts the users, and leaving those of them that are about to let go.
	// portTable.claimMu guards both.
	refs, leaving int32
}

// Bind has the packets for a port come to the stack. Bindings of one stack may
// overlap: whether they should is for the caller to decide.
func (s *Stack) Bind(number uint16, scope Scope) (*Binding, error) {
	return s.bind(number, scope, netip.AddrPort{})
}

// InUse reports whether a port has any binding or association.
func (s *Stack) InUse(number uint16) bool { return s.ports.get(number) != nil }

func (s *Stack) bind(number uint16, scope Scope, peer netip.AddrPort) (*Binding, error) {
	s.ports.claimMu.Lock()
	defer s.ports.claimMu.Unlock()
	claims, err := s.ports.claimLocked(number, scope, peer)
	if err != nil {
		return nil, err
	}
	return &Binding{stack: s, scope: scope, port: claims[0].port, claims: claims, refs: 1}, nil
}

// Scope returns the addresses that are bound. The caller must not change them.
func (b *Binding) Scope() Scope { return b.scope }

// Port returns the port that is bound.
func (b *Binding) Port() uint16 { return b.port.number }

// Release ends the caller's use of the binding.
func (b *Binding) Release() {
	b.flushIfLast()
	b.stack.ports.claimMu.Lock()
	defer b.stack.ports.claimMu.Unlock()
	b.releaseLocked()
}

// flushIfLast waits without the lock, which the readers need to accept associations.
func (b *Binding) flushIfLast() {
	flusher, ok := b.stack.carrier.(carrier.Flusher)
	if !ok {
		return
	}
	b.stack.ports.claimMu.Lock()
	b.leaving++
	last := b.leaving == b.refs
	b.stack.ports.claimMu.Unlock()
	if last {
		for _, c := range b.claims {
			flusher.Flush(c.Claim)
		}
	}
}

func (b *Binding) releaseLocked() {
	b.refs--
	b.leaving = max(b.leaving-1, 0)
	if b.refs == 0 {
		b.stack.ports.releaseLocked(b.claims...)
	}
}

// add enters a new association in its port's table.
func (b *Binding) add(a *Association, locals, peers []netip.Addr) error {
	s := b.stack
	s.ports.claimMu.Lock()
	defer s.ports.claimMu.Unlock()
	if s.ports.closed {
		return ErrStackClosed
	}
	err := carrier.ErrNoResources
	if !s.budget.exhausted() {
		err = b.port.insert(a, locals, peers)
	}
	if errors.Is(err, carrier.ErrNoResources) {
		s.host.Stats.LimitRefusals.Add(1)
	}
	if err != nil {
		return err
	}
	b.refs++
	s.budget.associations.Add(1)
	return nil
}

func (b *Binding) remove(a *Association) {
	b.flushIfLast()
	s := b.stack
	s.ports.claimMu.Lock()
	defer s.ports.claimMu.Unlock()
	s.ports.releaseLocked(a.addedClaims...)
	b.releaseLocked()
	s.budget.associationEnded()
}

// claimAdded has the packets for a further address of a come to the port, and gives
// up earlier such claims that are not in use. It fails if addr has an association with
// the same peer.
func (b *Binding) claimAdded(a *Association, addr netip.Addr, inUse, peers []netip.Addr) bool {
	t := &b.stack.ports
	t.claimMu.Lock()
	defer t.claimMu.Unlock()
	if b.port.find(addr, a.nic, a.peerPort, peers...) != nil && !slices.Contains(inUse, addr) {
		return false
	}
	added, err := t.claimLocked(b.port.number, Scope{[]netip.Addr{addr}, b.scope.NIC}, netip.AddrPort{})
	if err != nil {
		return false
	}
	for _, c := range a.addedClaims {
		if c.Addr != addr && slices.Contains(inUse, c.Addr) {
			added = append(added, c)
		} else {
			t.releaseLocked(c)
		}
	}
	a.addedClaims = added
	return true
}
