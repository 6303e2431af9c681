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
		w.discard(&expired)
	}
	life := backlogLife
	if b.final != nil {
		life = lastPacketWait
	}
	if b.packets == 0 || !w.tryBacklog(backlogEntry{b, now.Add(life)}) {
		b.release()
	}
}

func (w *way) tryBacklog(e backlogEntry) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	q := &w.backlog
	// A way takes less than is left, so that a few stuck ones cannot take all. The limit
	// on associations bounds their last packets.
	left := stackBacklog - int(w.table.backlogged.Load())
	if e.final == nil && (q.packets >= wayBacklog || len(q.entries) >= left) {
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
	return e
}

// discard ends an entry. It has counted until now, since a worker may have waited with it.
func (w *way) discard(e *backlogEntry) {
	e.release()
	w.table.backlogged.Add(-1)
}

// drain is the backlog's job. It takes only one of the way's workers, and so needs no turns.
func (w *way) drain() {
	clock := w.table.runtime
	for e, ok := w.takeFromBacklog(); ok; e, ok = w.takeFromBacklog() {
		began, packets := clock.Now(), e.packets
		now := began
		for ; e.packets > 0 && !e.expires.Due(now); now = clock.Now() {
			e.send(true)
		}
		if e.packets == 0 {
			w.pace.measure(packets, now.Sub(began))
		}
		w.discard(&e)
	}
}

func (w *way) takeFromBacklog() (e backlogEntry, ok bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.backlog.entries) == 0 {
		w.backlog = backlog{}
		return e, false
	}
	return w.popBacklogLocked(), true
}
