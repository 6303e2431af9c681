package sctp

import (
	"fmt"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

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
	return e.do(func(now mono.Time, engine *assoc.Assoc) error {
		plain := addr.Unmap().WithZone("")
		if engine.Paths().Find(plain) == nil {
			return fmt.Errorf("%w: %v", ErrUnknownAddr, addr)
		}
		return change(engine, now, plain)
	})
}
