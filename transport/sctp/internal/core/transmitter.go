package core

import (
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// transmitter is a role that one goroutine at a time holds for an association, so
// that its packets leave in order. The others leave their output to it. A holder
// that is stuck in a way out loses the role.
//
// The association's lock guards it, but a holder uses the atomic fields while it sends.
type transmitter struct {
	taken bool
	// generation rises when a holder loses the role, which is how that one finds out.
	generation atomic.Uint32
	// steps rises whenever the holder gets anywhere.
	steps atomic.Uint32
	// way is the one that the holder is sending on or is queued for, or nil.
	way    *way
	watch  watch
	outbox outbox

	// finalBatches counts those with a closed association's last packets, until they end.
	finalBatches atomic.Int32
	awaitsFinal  atomic.Bool
	// lastWaitEnds is set once a closed association waits for its last packet to leave.
	lastWaitEnds mono.Time
}

// watch is the timer that finds a holder stuck.
type watch struct {
	at       mono.Time
	progress uint32
	// suspect asks for a second look, since the whole process may have been paused.
	suspect bool
}

func (t *transmitter) take(now mono.Time, interval time.Duration) {
	t.taken, t.watch = true, watch{at: now.Add(interval), progress: t.steps.Load()}
}

func (t *transmitter) release() { t.taken, t.way, t.watch.at = false, nil, mono.Never }

// retire keeps the role for good, once the association has sent its last packet.
func (t *transmitter) retire() { t.watch.at = mono.Never }

func (t *transmitter) retired() bool { return t.taken && t.watch.at == mono.Never }

// leave notes that the holder is about to send on w, or be queued for it.
func (t *transmitter) leave(w *way) (generation uint32) {
	t.way = w
	return t.generation.Load()
}

// resume reports whether the holder that left in a generation still has the role.
func (t *transmitter) resume(generation uint32) bool {
	if generation != t.generation.Load() {
		return false
	}
	t.way = nil
	t.steps.Add(1)
	return true
}

// progress changes for as long as the holder, or the way that it waits for, moves.
func (t *transmitter) progress() uint32 {
	if t.way != nil {
		return t.steps.Load() + t.way.signsOfLife.Load()
	}
	return t.steps.Load()
}

// tick frees the role from a holder that is stuck, and marks its way as stalled.
func (t *transmitter) tick(now mono.Time, interval time.Duration) {
	if !t.watch.at.Due(now) {
		return
	}
	progress := t.progress()
	still := t.way != nil && progress == t.watch.progress
	if still {
		t.way.suspected.Store(true)
	}
	if !still || !t.watch.suspect {
		t.watch = watch{at: now.Add(interval), progress: progress, suspect: still}
		return
	}
	t.way.stalled.Store(true)
	t.generation.Add(1)
	t.release()
}

// awaitsLastPacket reports whether a closed association should put off its end.
func (t *transmitter) awaitsLastPacket(now mono.Time) bool {
	if t.lastWaitEnds == mono.Never {
		t.lastWaitEnds = now.Add(lastPacketWait)
	}
	t.awaitsFinal.Store(true) // first, so that a batch that ends meanwhile is not missed
	return t.finalBatches.Load() > 0 && !t.lastWaitEnds.Due(now)
}
