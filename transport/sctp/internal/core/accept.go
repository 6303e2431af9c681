package core

import (
	"errors"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Acceptor decides on the associations that peers open. Its methods are called with
// no lock held.
type Acceptor interface {
	// Settings returns what to answer a handshake with.
	Settings() Settings
	// Admit is given a peer that has returned a valid cookie. It may Accept or Refuse
	// it now, or Keep it for later. After carrier.ErrNoResources the peer is refused.
	// After any other error it gets no answer, and repeats its cookie.
	Admit(*Candidate) error
}

// ErrAcceptQueueFull is for an Acceptor to put a peer off with.
var ErrAcceptQueueFull = errors.New("too many associations wait to be accepted")

// answer takes an INIT or a COOKIE ECHO that belongs to no association. Without a
// binding, the association has just the address that was called.
func (s *Stack) answer(acceptor Acceptor, b *Binding, nic carrier.NIC, packet *assoc.Packet) assoc.Reply {
	if packet.First() == wire.TypeInit {
		settings, locals := acceptor.Settings(), []netip.Addr{packet.To}
		if b != nil {
			locals = s.offeredAddrs(b.scope, settings.Advertised, locals, packet.From)
		}
		return s.host.AnswerInit(s.runtime.Now(), &settings.Config, locals, packet)
	}

	now := s.runtime.Now()
	state, refusal := s.host.CheckCookie(now, packet)
	if state == nil {
		return refusal
	}
	settings := acceptor.Settings()
	if !s.host.CookieAuthentic(&settings.Config, state, packet) {
		return assoc.Reply{}
	}
	err := acceptor.Admit(&Candidate{stack: s, binding: b, state: state, packet: *packet, nic: nic, arrived: now})
	switch {
	case errors.Is(err, carrier.ErrNoResources):
		return s.host.RefuseForResources(state, packet)
	case errors.Is(err, ErrAcceptQueueFull):
		s.host.Stats.ListenOverflows.Add(1)
	}
	return assoc.Reply{}
}

// Candidate is a peer that waits for its COOKIE ACK, with any DATA that it has bundled.
type Candidate struct {
	stack   *Stack
	binding *Binding // nil if no listener has the port
	state   *cookie.State
	packet  assoc.Packet
	nic     carrier.NIC
	arrived mono.Time
}

// Key identifies the association that a Candidate would become.
type Key struct {
	Local, Peer netip.AddrPort
	NIC         carrier.NIC
}

// Key goes by the cookie, which a multi-homed peer may repeat from another address.
func (c *Candidate) Key() Key {
	key := Key{
		Local: netip.AddrPortFrom(c.state.Local.Addrs[0], c.state.Local.Port),
		Peer:  netip.AddrPortFrom(c.state.Peer.Addrs[0], c.state.Peer.Port),
	}
	if key.Peer.Addr().IsLinkLocalUnicast() {
		key.NIC = c.nic // such an address means something on one link only
	} else if c.binding != nil {
		key.NIC = c.binding.scope.NIC
	}
	return key
}

// Keep makes the candidate usable after Admit has returned.
func (c *Candidate) Keep() { c.packet = *c.packet.Clone() }

// Supersedes reports whether c has the later cookie. A peer that has started over no
// longer knows the tags of the earlier one.
func (c *Candidate) Supersedes(other *Candidate) bool { return c.state.Created > other.state.Created }

// Check returns why Accept would fail now, so that the user is not asked in vain.
func (c *Candidate) Check() error {
	s, key := c.stack, c.Key()
	pt := s.ports.get(key.Local.Port())
	switch {
	case s.ports.isClosed():
		return ErrStackClosed
	case pt != nil && pt.find(key.Local.Addr(), key.NIC, key.Peer.Port(), key.Peer.Addr()) != nil:
		return carrier.ErrPortInUse // it was accepted while this repeat was on its way here
	case s.budget.exhausted():
		s.host.Stats.LimitRefusals.Add(1)
		return carrier.ErrNoResources
	}
	return nil
}

// Accept returns the established association, which the caller must Update.
func (c *Candidate) Accept(user User, settings Settings) (*Association, error) {
	key, b := c.Key(), c.binding
	if b == nil {
		// A claim on the local address and port alone would hide later peers from the
		// acceptor.
		var err error
		b, err = c.stack.bind(key.Local.Port(), Scope{[]netip.Addr{key.Local.Addr()}, key.NIC}, key.Peer)
		if err != nil {
			return nil, err
		}
		defer b.Release()
	}
	return b.newAssociation(user, &settings, key.NIC, key.Peer.Port(), c.state.Local.Addrs, c.state.Peer.Addrs[:1], func() *assoc.Assoc {
		// The engine is given the time of the cookie's arrival. The time that the user took
		// to decide would otherwise count as a round trip.
		return c.stack.host.Accept(c.arrived, settings.Config, c.state, &c.packet)
	})
}

// Refuse sends the peer an ABORT with the reason.
func (c *Candidate) Refuse(reason string) {
	s := c.stack
	s.sendReply(c.nic, &c.packet, s.host.Refuse(c.state, &c.packet, []byte(reason)), &carrier.DefaultIPOptions)
}
