// Package rx is the data receiver: it tracks TSNs, reassembles and orders
// messages, and keeps the receive window (RFC 9260 6.2, 6.5 to 6.7, 6.9).
package rx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// maxDuplicates bounds the duplicate TSNs that one SACK reports.
const maxDuplicates = 32

// Verdict is what became of a DATA chunk.
type Verdict uint8

const (
	// Accepted chunks are acknowledged and will be delivered.
	Accepted Verdict = iota
	// Duplicate chunks were received before.
	Duplicate
	// Dropped chunks found no room and are not acknowledged.
	Dropped
	// InvalidStream chunks are acknowledged and thrown away (RFC 9260 6.5).
	InvalidStream
	// BadFragment chunks contradict a neighbouring TSN about where a message ends.
	BadFragment
	// BadSequence chunks are I-DATA that repeats a message identifier, or leaves
	// the buffer full of messages that wait for one that was never sent.
	BadSequence
)

// Receiver is one association's data receiver.
type Receiver struct {
	stats     *mib.Counters
	inStreams uint16

	tsns       tsnSet
	duplicates []wire.TSN

	window
	growth
	reassembly
	delivery
	skipping
	interleaving
}

// New returns a receiver with the given buffer size, which may grow up to most.
// It takes no DATA before Start.
func New(buffer, most int, stats *mib.Counters) Receiver {
	return Receiver{stats: stats, window: window{limit: buffer}, growth: growth{least: buffer, most: most}}
}

// Start readies the receiver for a peer's first TSN. After a restart, what was
// ready for the user stays and everything else goes.
func (r *Receiver) Start(first wire.TSN, inStreams uint16, offered uint32) {
	r.Stop()
	r.tsns = tsnSet{cumulative: first - 1}
	r.inStreams = inStreams
	r.advertise(int(offered))
}

// Incomplete reports whether data is held that is not ready for the user.
func (r *Receiver) Incomplete() bool {
	return r.open != nil || r.held.Len() > 0 || len(r.assemblies) > 0
}

// Stop gives up on the messages that are not ready for the user.
func (r *Receiver) Stop() {
	if r.partial {
		r.interruptPartial()
	}
	r.Renumber(nil)
	r.reassembly, r.ordering, r.duplicates = reassembly{}, ordering{}, nil
	r.used = r.ready.usage
	r.settle()
}

// Data takes a DATA or I-DATA chunk that has a payload. The payload is copied.
func (r *Receiver) Data(h wire.DataHeader, payload []byte) Verdict {
	if r.tsns.contains(h.TSN) {
		if len(r.duplicates) < maxDuplicates {
			r.duplicates = append(r.duplicates, h.TSN)
		}
		return Duplicate
	}
	if !r.tsns.hasRoomFor(h.TSN) {
		return Dropped
	}
	verdict := InvalidStream
	if h.Stream >= r.inStreams {
		if left, right := r.neighbours(h.TSN); !r.lossy && (left != nil || right != nil) {
			return BadFragment
		}
		r.dropMisfits(Info{End: true}, true, h.TSN)
		r.tsns.add(h.TSN)
	} else if h.Interleaved {
		verdict = r.takeFragment(h, payload)
	} else {
		verdict = r.admit(h)
		if verdict != Accepted {
			return verdict
		}
		r.credit = max(r.credit-len(payload), 0)
		verdict = r.assemble(h, payload)
	}
	r.findOpen()
	r.settle()
	return verdict
}

// settle follows any change to what is held.
func (r *Receiver) settle() {
	if !r.HasGaps() {
		r.grace = 0
	}
	if r.byTSN {
		r.sweep(r.tsns.cumulative) // as in draft 4.3
	}
	r.deliverPartial(false)
	if r.starts.Len() > 0 && r.crowded() {
		r.startDeliveries()
	}
	if r.discarding {
		r.Discard()
	}
}

// Cumulative returns the last TSN that was received in sequence.
func (r *Receiver) Cumulative() wire.TSN { return r.tsns.cumulative }

// HasGaps reports whether TSNs are missing before the highest one received.
func (r *Receiver) HasGaps() bool { return len(r.tsns.ahead) > 0 }

// SackSize returns the size of a SACK that reports everything.
func (r *Receiver) SackSize() int { return wire.SackSize(len(r.tsns.ahead) + len(r.duplicates)) }

// WriteSack adds a SACK to a packet, if one fits.
func (r *Receiver) WriteSack(w *wire.Writer) bool {
	offer := r.Window()
	if !w.Sack(r.tsns.cumulative, uint32(offer), r.tsns.ahead, r.duplicates) {
		return false
	}
	r.advertise(offer)
	r.duplicates = r.duplicates[:0]
	return true
}
