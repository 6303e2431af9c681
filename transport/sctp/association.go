package sctp

import (
	"net"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// view lets look read the association's engine, and reports whether there is one.
func (e *Endpoint) view(look func(*assoc.Assoc)) bool {
	a := e.association.Load()
	if a != nil {
		a.View(look)
	}
	return a != nil
}

// do lets change call the association's engine, if that is alive.
func (e *Endpoint) do(change func(mono.Time, *assoc.Assoc) error) (err error) {
	a := e.association.Load()
	if a == nil {
		return e.notConnected()
	}
	a.Do(func(now mono.Time, engine *assoc.Assoc) {
		err = checkAlive(a, engine)
		if err == nil {
			err = change(now, engine)
		}
	})
	return err
}

func checkAlive(a *core.Association, engine *assoc.Assoc) error {
	switch {
	case a.Closed():
		return net.ErrClosed
	case engine.State() == assoc.Closed:
		return endedError(engine)
	}
	return nil
}

func (e *Endpoint) notConnected() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return net.ErrClosed
	}
	return ErrNotConnected
}
