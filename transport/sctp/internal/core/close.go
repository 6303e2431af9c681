package core

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// Closed reports whether the user has called Close or Abort.
func (a *Association) Closed() bool { return a.closed.Load() }

// Close lets go of the association, which delivers what was written and then shuts
// down. It is aborted if that takes longer than linger, unless that is 0.
func (a *Association) Close(linger time.Duration) {
	now := a.lockAndReadClock()
	a.closed.Store(true)
	a.engine.Close(now, linger)
	a.updateAndUnlock(now, trigger{kind: background})
}

// Abort lets go of the association and ends it at once, even after Close.
func (a *Association) Abort(reason string) {
	a.Do(func(_ mono.Time, engine *assoc.Assoc) {
		a.closed.Store(true)
		engine.Abort([]byte(reason))
		engine.CloseRead()
	})
}

// Shutdown ends reading, or starts a graceful shutdown, or both. It reports
// whether the association was still alive.
func (a *Association) Shutdown(read, write bool) (alive bool) {
	a.Do(func(now mono.Time, engine *assoc.Assoc) {
		alive = engine.State() != assoc.Closed
		if alive && read {
			a.readiness.own |= assoc.Readable | assoc.ReadEnded
			engine.CloseRead()
		}
		if alive && write {
			engine.Shutdown(now)
		}
	})
	return alive
}
