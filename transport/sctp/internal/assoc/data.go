package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// arrival sums up the chunks of one packet.
type arrival struct {
	ordered, unordered  int
	duplicates, dropped int
	discarded           int
	gaps                bool // before the packet, or after it
	immediate           bool
	forwarded           bool
	asconfAcks          wire.Chunks
}

func (a *Assoc) onData(p *Packet, c wire.Data, data *arrival) {
	if !a.state.takesData() {
		return
	}
	h := c.Header()
	if len(c.Payload()) == 0 {
		a.violated(wire.NoUserData(h.TSN))
		return
	}
	if h.Interleaved != a.agreed.Has(Interleaving) {
		a.violated(wire.Violation("this kind of DATA was not agreed on")) // RFC 8260 2.2.3
		return
	}
	if a.streams != nil && a.streams.postpone(c) {
		return
	}
	if h.Interleaved && h.Flags&wire.FlagBegin == 0 {
		h.FSN += a.learnFSNLag(h.FSN)
	}
	data.immediate = data.immediate || h.Flags&wire.FlagImmediate != 0
	switch a.rx.Data(h, c.Payload()) {
	case rx.Accepted:
		if h.Flags&wire.FlagUnordered != 0 {
			data.unordered++
		} else {
			data.ordered++
		}
	case rx.Duplicate:
		data.duplicates++
	case rx.Dropped:
		data.dropped++
	case rx.InvalidStream:
		data.discarded++
		a.control.report(a.replyPath(p), wire.InvalidStream(h.Stream))
	case rx.BadFragment:
		a.violated(wire.Violation("fragments of a message do not fit together"))
	case rx.BadSequence:
		a.violated(wire.Violation("stream sequence numbers are repeated or left out"))
	}
}

func (d *arrival) accepted() int { return d.ordered + d.unordered }

func (d *arrival) unusual() int { return d.duplicates + d.dropped + d.discarded }

// acknowledgeData follows the last chunk of a packet that may have had DATA.
func (a *Assoc) acknowledgeData(now mono.Time, p *Packet, data *arrival) {
	if data.accepted()+data.unusual() == 0 && !data.forwarded {
		return
	}
	stats := &a.host.Stats
	mib.Add(&stats.InOrderedChunks, data.ordered)
	mib.Add(&stats.InUnorderedChunks, data.unordered)
	mib.Add(&stats.DuplicateChunks, data.duplicates)
	mib.Add(&stats.DroppedChunks, data.dropped)

	data.gaps = data.gaps || a.rx.HasGaps()
	a.acks.schedule(now, p, data)
	if p.Marked && a.agreed.Has(ECN) && a.ecn.noteMark(p) {
		stats.CongestionMarks.Add(1)
		a.acks.due = true
	}
	if a.paths.NoneConfirmed() {
		a.heartbeats.nudgeVerification(now, p.From)
	}
	a.buffers.noteActivity(now)
	a.rx.Grow(now, a.acks.inboundRTT())
	if a.state == ShutdownSent {
		a.acks.due = true // since only a SACK can carry gaps and the window
		a.shutdown.answerData(now, a.acks.returnPath, data.accepted() > 0 || data.forwarded)
	}
}

func (a *Assoc) onSack(now mono.Time, packet *Packet, sack wire.Sack) {
	if p := a.paths.Current(); packet.From != p.Addr || packet.To != p.Source {
		a.tx.HeardElsewhere()
	}
	a.acknowledged(now, packet.From, a.tx.Sack(now, sack))
}

// acknowledged follows up on a SACK or on the acknowledgement in a SHUTDOWN.
func (a *Assoc) acknowledged(now mono.Time, from netip.Addr, outcome tx.Outcome) {
	switch outcome {
	case tx.Invalid:
		a.host.Stats.Malformed.Add(1)
	case tx.ProbeAnswered:
		a.failover.windowProbeAnswered(from)
	case tx.Progress:
		a.failover.dataAcknowledged(from)
		a.buffers.noteActivity(now)
		a.shutdown.guardDrain(now)
	}
}
