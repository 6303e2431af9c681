package sctp

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Params are the fields of [Config] that can change during an association. A
// zero field leaves its parameter as it is, and the three RTOs must then still agree.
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
	var err error
	a.Change(func(now mono.Time, engine *assoc.Assoc) {
		err = checkAlive(a, engine)
		if err == nil {
			e.config = c
			engine.SetParams(now, c.engineConfig(0, 0), assoc.PathParams{MaxRetransmits: p.MaxPathRetransmits, HeartbeatInterval: p.HeartbeatInterval})
		}
	})
	e.mu.Unlock()
	a.Update()
	return err
}

func (c Config) with(p Params) Config {
	rto := c.rtoLimits()
	c.RTOInitial, c.RTOMin, c.RTOMax = cmp.Or(p.RTOInitial, rto.Initial), cmp.Or(p.RTOMin, rto.Min), cmp.Or(p.RTOMax, rto.Max)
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
