package sctp

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Params are the fields of [Config] that can change during an association. A
// zero field leaves its parameter as it is.
type Params struct {
	RTOInitial, RTOMin, RTOMax time.Duration
	MaxAssocRetransmits        int
	MaxPathRetransmits         int
	HeartbeatInterval          time.Duration
	SACKDelay                  time.Duration
	MaxBurst                   int
}

// PathParams are those of the [Params] that can differ between paths.
type PathParams struct {
	MaxPathRetransmits int
	HeartbeatInterval  time.Duration
}

// SetParams changes the association's parameters, for all of its paths (RFC 9260
// 11.1.13). A retransmission timer that is running keeps its deadline.
func (e *Endpoint) SetParams(p Params) error {
	a := e.association.Load()
	if a == nil {
		return e.notConnected()
	}
	e.mu.Lock()
	c := e.config.with(p)
	if err := c.Validate(); err != nil {
		e.mu.Unlock()
		return err
	}
	now := a.lock()
	err := a.checkLiveLocked()
	if err == nil {
		e.config = c
		a.engine.SetParams(now, c.engineConfig(0, 0), assoc.PathParams{MaxRetransmits: p.MaxPathRetransmits, HeartbeatInterval: p.HeartbeatInterval})
	}
	e.mu.Unlock()
	a.unlock(now, inline)
	return err
}

func (c Config) with(p Params) Config {
	c.RTOInitial, c.RTOMin, c.RTOMax = cmp.Or(p.RTOInitial, c.RTOInitial), cmp.Or(p.RTOMin, c.RTOMin), cmp.Or(p.RTOMax, c.RTOMax)
	c.MaxAssocRetransmits = cmp.Or(p.MaxAssocRetransmits, c.MaxAssocRetransmits)
	c.MaxPathRetransmits = cmp.Or(p.MaxPathRetransmits, c.MaxPathRetransmits)
	c.HeartbeatInterval = cmp.Or(p.HeartbeatInterval, c.HeartbeatInterval)
	c.SACKDelay = cmp.Or(p.SACKDelay, c.SACKDelay)
	c.MaxBurst = cmp.Or(p.MaxBurst, c.MaxBurst)
	return c
}

// SetPathParams is [Endpoint.SetParams] for the path to one peer address (RFC 9260
// 11.1.9, 11.1.12).
func (e *Endpoint) SetPathParams(addr netip.Addr, p PathParams) error {
	if err := (Config{MaxPathRetransmits: p.MaxPathRetransmits, HeartbeatInterval: p.HeartbeatInterval}).Validate(); err != nil {
		return err
	}
	return e.onPath(addr, func(a *assoc.Assoc, now mono.Time, addr netip.Addr) error {
		a.SetPathParams(now, addr, assoc.PathParams{MaxRetransmits: p.MaxPathRetransmits, HeartbeatInterval: p.HeartbeatInterval})
		return nil
	})
}

// SendHeartbeat probes a peer address now, unless a probe is on its way there
// (RFC 9260 11.1.10). The outcome shows in its [PathStatus], and as a [PathEvent]
// if the state changes.
func (e *Endpoint) SendHeartbeat(addr netip.Addr) error {
	return e.onPath(addr, func(a *assoc.Assoc, now mono.Time, addr netip.Addr) error {
		switch {
		case a.SendHeartbeat(now, addr):
			return nil
		case a.State().Handshaking():
			return ErrNotConnected
		}
		return ErrShutdown
	})
}

// SetPrimary chooses the peer address that new data goes to. It is used once it
// is confirmed, and whenever it works.
func (e *Endpoint) SetPrimary(addr netip.Addr) error {
	return e.onPath(addr, func(a *assoc.Assoc, _ mono.Time, addr netip.Addr) error {
		a.SetPrimary(addr)
		return nil
	})
}

// onPath calls change if addr is one of the peer's.
func (e *Endpoint) onPath(addr netip.Addr, change func(*assoc.Assoc, mono.Time, netip.Addr) error) error {
	a := e.association.Load()
	if a == nil {
		return e.notConnected()
	}
	now := a.lock()
	defer a.unlock(now, inline)
	if err := a.checkLiveLocked(); err != nil {
		return err
	}
	plain := addr.Unmap().WithZone("")
	if a.engine.Paths().Find(plain) == nil {
		return fmt.Errorf("%w: %v", ErrUnknownAddr, addr)
	}
	return change(a.engine, now, plain)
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
