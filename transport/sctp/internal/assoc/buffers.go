package assoc

import (
	"cmp"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// buffers bounds the send and receive buffers, and shrinks them when DATA has stopped.
type buffers struct {
	*tcb
	tx *tx.Sender
	rx *rx.Receiver

	ceiling int       // unless 0, overrides the larger sizes in cfg
	checkAt mono.Time // when to look whether DATA has stopped
	active  bool      // since the last check
}

func (b *buffers) noteActivity(now mono.Time) {
	if b.checkAt == mono.Never && b.cfg.ShrinkAfter > 0 {
		b.checkAt = now.Add(b.cfg.ShrinkAfter)
	} else {
		b.active = true
	}
}

func (b *buffers) deadline() mono.Time { return b.checkAt }

func (b *buffers) advance(now mono.Time) {
	if !b.checkAt.Due(now) {
		return
	}
	b.checkAt = mono.Never
	if b.active {
		b.active = false
		b.noteActivity(now)
		return
	}
	b.tx.Shrink()
	b.rx.Shrink()
	if b.rx.Buffer() > b.cfg.ReceiveBuffer {
		b.noteActivity(now) // the user has yet to read, which starts no timer
	}
}

// AnswerMayLag reports whether further packets may be received before those that are
// due have been filled. Under the plain rules, the window grows only for a SACK that
// finds it full (RFC 9260 7.2.1), so what each SACK lets go must leave before the next.
func (a *Assoc) AnswerMayLag() bool { return a.cfg.Timed && (!a.acks.due || a.SacksMayLag()) }

// SacksMayLag reports whether one SACK may stand for many packets. Kernels send
// only Max.Burst packets for each, which would drain any path but a short one,
// and need every report of a gap.
func (a *Assoc) SacksMayLag() bool {
	return a.cfg.Timed && a.acks.inboundRTT() < time.Millisecond && !a.rx.HasGaps()
}

// SetSendBuffer fixes the size of the send buffer.
func (a *Assoc) SetSendBuffer(size int) {
	a.cfg.SendBuffer, a.cfg.MaxSendBuffer = size, size
	a.buffers.bound()
}

// SetReceiveBuffer fixes the size of the receive buffer.
func (a *Assoc) SetReceiveBuffer(size int) {
	a.cfg.ReceiveBuffer, a.cfg.MaxReceiveBuffer = size, size
	a.buffers.bound()
	a.acks.updateWindow(&a.rx)
}

// SetBufferCeiling keeps both buffers to at most size, or with 0 lets them be as
// configured. It calls for no packet: the next read or probe shows the new window.
func (a *Assoc) SetBufferCeiling(size int) {
	if size != a.buffers.ceiling {
		a.buffers.ceiling = size
		a.buffers.bound()
	}
}

// HasBufferCeiling reports whether SetBufferCeiling is in effect.
func (a *Assoc) HasBufferCeiling() bool { return a.buffers.ceiling != 0 }

func (b *buffers) capped(size int) int { return min(size, cmp.Or(b.ceiling, size)) }

func (b *buffers) bound() {
	if b.state != Closed {
		b.tx.BoundBuffer(b.capped(b.cfg.SendBuffer), b.capped(b.cfg.MaxSendBuffer))
		b.rx.BoundBuffer(b.capped(b.cfg.ReceiveBuffer), b.capped(b.cfg.MaxReceiveBuffer))
	}
}

// Memory returns what the buffers and the inbound streams take, in bytes.
func (a *Assoc) Memory() int { return a.tx.Buffered() + a.rx.Memory() }
