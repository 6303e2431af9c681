package assoc

import (
	"cmp"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

// activity notices when DATA has stopped, so that buffers can shrink.
type activity struct {
	checkAt mono.Time
	seen    bool // since the last check

	// cookieRTT stands in for a measurement at an end that only receives.
	cookieRTT time.Duration
}

func (a *Assoc) noteActivity(now mono.Time) {
	if a.activity.checkAt == mono.Never && a.cfg.ShrinkAfter > 0 {
		a.activity.checkAt = now.Add(a.cfg.ShrinkAfter)
	} else {
		a.activity.seen = true
	}
}

func (a *Assoc) onActivityTimer(now mono.Time) {
	if a.activity.checkAt = mono.Never; a.activity.seen {
		a.activity.seen = false
		a.noteActivity(now)
		return
	}
	a.tx.Shrink()
	if a.rx.Shrink(); a.rx.Buffer() > a.cfg.ReceiveBuffer {
		a.noteActivity(now) // the user has yet to read, which starts no timer
	}
}

// inboundRTT is the round trip of the path that DATA last came by.
func (a *Assoc) inboundRTT() time.Duration {
	if p := a.acks.path; p != nil && p.Delay.Known {
		return p.Delay.Smoothed
	}
	return a.activity.cookieRTT
}

func (a *Assoc) growReceiveBuffer(now mono.Time) { a.rx.Grow(now, a.inboundRTT()) }

// SacksMayLag reports whether one SACK may stand for many packets. Kernels send
// only Max.Burst packets for each, which would drain any path but a short one,
// and need every report of a gap.
func (a *Assoc) SacksMayLag() bool {
	return a.cfg.Timed && a.inboundRTT() < time.Millisecond && !a.rx.HasGaps()
}

// SetSendBuffer fixes the size of the send buffer.
func (a *Assoc) SetSendBuffer(size int) {
	a.cfg.SendBuffer, a.cfg.MaxSendBuffer = size, size
	a.boundBuffers()
}

// SetReceiveBuffer fixes the size of the receive buffer.
func (a *Assoc) SetReceiveBuffer(size int) {
	a.cfg.ReceiveBuffer, a.cfg.MaxReceiveBuffer = size, size
	a.boundBuffers()
	a.windowOpened()
}

// SetBufferCeiling keeps both buffers to at most size, or with 0 lets them be as
// configured. It calls for no packet: the next read or probe shows the new window.
func (a *Assoc) SetBufferCeiling(size int) {
	if size != a.bufferCeiling {
		a.bufferCeiling = size
		a.boundBuffers()
	}
}

// HasBufferCeiling reports whether SetBufferCeiling is in effect.
func (a *Assoc) HasBufferCeiling() bool { return a.bufferCeiling != 0 }

func (a *Assoc) capped(size int) int { return min(size, cmp.Or(a.bufferCeiling, size)) }

func (a *Assoc) boundBuffers() {
	if a.state != Closed {
		a.tx.BoundBuffer(a.capped(a.cfg.SendBuffer), a.capped(a.cfg.MaxSendBuffer))
		a.rx.BoundBuffer(a.capped(a.cfg.ReceiveBuffer), a.capped(a.cfg.MaxReceiveBuffer))
	}
}

// Memory returns what the buffers and the inbound streams take, in bytes.
func (a *Assoc) Memory() int { return a.tx.Buffered() + a.rx.Memory() }
