package core

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// transmitter is a role that one goroutine at a time holds for an association, so
// that its packets leave in order. The others leave their output to it. A holder
// that is stuck in a way out loses the role.
type transmitter struct {
	taken  bool
	queued bool // for a worker of way
	// term rises when a holder loses the role, which is how that one finds out.
	term uint32
	// moves counts the times that the holder has come back from a way.
	moves uint32
	// way is the one that the holder is sending on or is queued for, or nil.
	way *way
	// leftover is a batch that its way had no room for.
	leftover *batch
	watch    watch
}

// watch is the timer that finds a holder stuck.
type watch struct {
	at       mono.Time
	progress uint32
	// suspect asks for a second look, since the whole process may have been paused.
	suspect bool
}

func (t *transmitter) take(now mono.Time, interval time.Duration) {
	t.taken, t.watch = true, watch{at: now.Add(interval), progress: t.moves}
}

func (t *transmitter) release() { t.taken, t.watch.at = false, mono.Never }

// retire keeps the role for good, once the association has sent its last packet.
func (t *transmitter) retire() { t.watch.at = mono.Never }

// leave notes that the holder is about to send on w, or be queued for it.
func (t *transmitter) leave(w *way, queued bool) (term uint32) {
	t.way, t.queued = w, queued
	return t.term
}

// resume reports whether the holder that left in a term still has the role.
func (t *transmitter) resume(term uint32) bool {
	if term != t.term {
		return false
	}
	t.way, t.queued = nil, false
	t.moves++
	return true
}

// progress changes for as long as the holder, or the queue that it waits in, moves.
func (t *transmitter) progress() uint32 {
	if t.queued {
		return t.moves + t.way.sends.Load()
	}
	return t.moves
}

// tick frees the role from a holder that is stuck, and marks its way as stalled.
func (t *transmitter) tick(now mono.Time, interval time.Duration) {
	if !t.watch.at.Due(now) {
		return
	}
	progress := t.progress()
	still := t.way != nil && progress == t.watch.progress
	if !still || !t.watch.suspect {
		t.watch = watch{at: now.Add(interval), progress: progress, suspect: still}
		return
	}
	t.way.stalled.Store(true)
	t.resume(t.term)
	t.term++
	t.release()
}
