package sctpnet

import (
	"sync"
	"sync/atomic"
	"time"
)

// deadline is that of the reads or of the writes of a Conn.
type deadline struct {
	expired  atomic.Bool
	onExpiry func() // wakes the callers that wait

	mu    sync.Mutex
	timer *time.Timer
}

func (d *deadline) set(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
	}
	left := time.Until(t)
	if !t.IsZero() && left <= 0 {
		d.expire()
		return
	}
	d.expired.Store(false)
	if t.IsZero() {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(left, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.timer == timer { // and not one that was stopped too late
			d.expire()
		}
	})
	d.timer = timer
}

func (d *deadline) expire() {
	d.expired.Store(true)
	d.onExpiry()
}
