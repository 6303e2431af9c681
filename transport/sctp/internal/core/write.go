package core

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// Admit says whether Write would take a message, so that a large one is not copied
// in vain. After assoc.BufferFull, the user is notified when to try again.
func (a *Association) Admit(size int, envelope *tx.Envelope) assoc.Refusal {
	a.mu.Lock()
	defer a.unlockAndNotify()
	return a.engine.Admit(size, envelope)
}

// Write queues m and takes it over, even if it refuses. Once admitted, m is not
// refused for a buffer that has filled up since.
func (a *Association) Write(m *tx.Message, admitted bool) assoc.Refusal {
	if m.Policy.Kind == tx.Lifetime {
		m.Written = a.stack.runtime.Now()
	}
	a.mu.Lock()
	refusal := a.engine.Send(m, admitted)
	switch {
	case refusal != assoc.NoRefusal:
		a.unlockAndNotify()
		m.Release()
	case a.tx.taken: // the transmitter will find m, so the clock can be spared
		a.unlockAndNotify()
	default:
		now := a.stack.runtime.Now()
		a.updateAndUnlock(now, a.bursts.userWrote(now))
	}
	return refusal
}
