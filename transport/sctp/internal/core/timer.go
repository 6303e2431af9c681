package core

import "github.com/netsctp/netsctp/transport/sctp/internal/mono"

// timer runs to the earliest of an association's deadlines.
type timer struct {
	running Timer
	at      mono.Time
}

func (t *timer) stop() {
	if t.running != nil {
		t.running.Stop()
	}
}

// armTimerLocked touches the timer only to bring it forward. One that fires
// early costs far less than a reset for every packet.
func (a *Association) armTimerLocked(now mono.Time) {
	t, at := &a.timer, mono.Earliest(a.engine.Deadline(), a.tx.watch.at)
	if mono.Earliest(at, t.at) == t.at {
		return
	}
	t.at = at
	if t.running == nil {
		t.running = a.stack.runtime.AfterFunc(at.Sub(now), a.onTimer)
	} else {
		t.running.Reset(at.Sub(now))
	}
}

func (a *Association) onTimer() {
	now := a.lockAndReadClock()
	a.timer.at = mono.Never
	a.engine.Tick(now)
	a.tx.tick(now, a.routes.watchInterval())
	a.updateAndUnlock(now, trigger{kind: call})
}
