package core

import "github.com/netsctp/netsctp/transport/sctp/internal/mono"

// backlog is the packets of a way that no transmitter waits with: stateless replies,
// and whatever is sent while the way is stalled. Like a device's queue, it drops what
// it has no room for.
type backlog struct {
	entries  []backlogEntry
	packets  int
	draining bool // a job for it is queued or running
}

type backlogEntry struct {
	batch
	expires mono.Time
}

// addToBacklog takes over b, and never waits.
func (w *way) addToBacklog(b batch) {
	now := w.table.runtime.Now()
	for expired, ok := w.takeExpired(now); ok; expired, ok = w.takeExpired(now) {
		expired.release()
	}
	if b.packets == 0 || !w.tryBacklog(backlogEntry{b, now.Add(backlogLife)}) {
		b.release()
	}
}

func (w *way) tryBacklog(e backlogEntry) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	q := &w.backlog
	if q.packets >= wayBacklog || w.table.backlogged.Load() >= stackBacklog {
		return false
	}
	w.table.backlogged.Add(1)
	q.entries, q.packets = append(q.entries, e), q.packets+e.packets
	if !q.draining {
		q.draining = true
		w.queueLocked(job{})
	}
	return true
}

func (w *way) takeExpired(now mono.Time) (e backlogEntry, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.backlog.entries) == 0 || !w.backlog.entries[0].expires.Due(now) {
		return e, false
	}
	return w.popBacklogLocked(), true
}

func (w *way) popBacklogLocked() backlogEntry {
	q := &w.backlog
	e := q.entries[0]
	q.entries[0] = backlogEntry{}
	q.entries, q.packets = q.entries[1:], q.packets-e.packets
	w.table.backlogged.Add(-1)
	return e
}

// drain is the backlog's turn with a worker.
func (w *way) drain() {
	clock := w.table.runtime
	for turn := 0; ; {
		e, ok := w.takeFromBacklog(turn)
		if !ok {
			return
		}
		if now := clock.Now(); !e.expires.Due(now) {
			e.send(true)
			w.sent(clock.Now().Sub(now))
			turn += e.bytes
		}
		e.release()
	}
}

// takeFromBacklog returns false once the backlog is empty, or has been queued for
// another turn.
func (w *way) takeFromBacklog(turn int) (e backlogEntry, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case len(w.backlog.entries) == 0:
		w.backlog = backlog{}
	case turn >= turnBytes:
		w.queueLocked(job{})
	default:
		return w.popBacklogLocked(), true
	}
	return e, false
}
