package path

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// PeerAckDelay is the longest that a peer is expected to delay a SACK.
const PeerAckDelay = 200 * time.Millisecond

// Delay is a path's round trip without the peer's SACK delay. SRTT includes
// that, and so can be many times too long for probing and pacing.
type Delay struct {
	Smoothed, Min time.Duration
	Known         bool
	stale         bool // the next sample replaces it
	minAt         mono.Time
}

// minLife is how long a minimum is believed (RFC 8985 6.2 step 1).
const minLife = 5 * time.Minute

// Sample takes a measurement. One that may include a SACK delay counts only as
// far as it must be true.
func (d *Delay) Sample(now mono.Time, rtt time.Duration, mayBeDelayed bool) {
	if !d.Known || (d.stale && (!mayBeDelayed || rtt < d.Smoothed)) {
		*d = Delay{Smoothed: rtt, Min: rtt, Known: true, minAt: now}
		return
	}
	if mayBeDelayed {
		rtt = min(rtt, max(rtt-PeerAckDelay, d.Smoothed))
	}
	d.Smoothed += (rtt - d.Smoothed) / 8
	if rtt <= d.Min || now.Sub(d.minAt) > minLife {
		d.Min, d.minAt = rtt, now
	}
}

// Outdate keeps the estimate only until there is a new sample.
func (d *Delay) Outdate() { d.stale = true }

// Transmission names one sending of a chunk.
type Transmission struct {
	Packet uint32 // counts the association's packets of DATA, and wraps
	TSN    wire.TSN
}

// Before reports whether t left before u.
func (t Transmission) Before(u Transmission) bool {
	if t.Packet != u.Packet {
		return int32(t.Packet-u.Packet) < 0
	}
	return t.TSN.Before(u.TSN)
}

// Log is a path's transmissions, oldest first.
type Log struct {
	slots       []Transmission // a power of two
	first, size int
}

// Len returns the number of entries.
func (l *Log) Len() int { return l.size }

// At returns entry i.
func (l *Log) At(i int) Transmission { return l.slots[(l.first+i)&(len(l.slots)-1)] }

// Push adds the newest entry.
func (l *Log) Push(t Transmission) {
	if l.size == len(l.slots) {
		slots := make([]Transmission, max(4, 2*l.size))
		for i := range l.size {
			slots[i] = l.At(i)
		}
		l.slots, l.first = slots, 0
	}
	l.slots[(l.first+l.size)&(len(l.slots)-1)] = t
	l.size++
}

// DropFirst removes the oldest entry.
func (l *Log) DropFirst() { l.first, l.size = (l.first+1)&(len(l.slots)-1), l.size-1 }

// DropLast removes the newest entry.
func (l *Log) DropLast() { l.size-- }

// Keep removes the entries that wanted rejects.
func (l *Log) Keep(wanted func(Transmission) bool) {
	for range l.size {
		t := l.At(0)
		l.DropFirst()
		if wanted(t) {
			l.Push(t)
		}
	}
}

// Timing is the sender's state for detecting loss by time (RFC 8985), and for
// pacing. Under RFC 9260's plain rules it stays zero.
type Timing struct {
	Log Log

	Delivered    Transmission  // RACK.segment
	DeliveredRTT time.Duration // RACK.rtt
	AnyDelivered bool
	Reordering   bool
	ExtraSteps   int // RACK.reo_wnd_mult - 1
	Persist      int
	WidenedAt    mono.Time
	GapReports   int // SACKs in a row that showed a hole
	LossAt       mono.Time

	ProbeAt mono.Time
	Probes  int // since the last acknowledgement
	// Unmeasured counts the tails resent as probes since the last round-trip sample.
	Unmeasured int

	Recovering bool
	RecoveryTo uint32 // the last packet that left before the window was reduced
	RoundTo    uint32 // the last packet of this round trip
	LimitedAt  mono.Time

	// PacedTo is when the packets sent so far would have left at the pacing rate.
	PacedTo mono.Time
}
