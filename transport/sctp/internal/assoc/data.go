package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// acks says when and where the next SACK goes (RFC 9260 6.2).
type acks struct {
	due      bool
	seenData bool
	update   bool      // the SACK that is due reopens the window
	at       mono.Time // a delayed SACK's deadline
	returnPath
	lastFrom netip.Addr
	lastData mono.Time
}

func (k *acks) pending() bool { return k.due || k.at != mono.Never }

// sackSent follows a SACK. Nothing answers a window update but DATA, so unless
// that comes, it is repeated by another way. The peer would wait an RTO to ask.
func (a *Assoc) sackSent(now mono.Time) {
	k := &a.acks
	update := k.update
	k.due, k.update, k.at = false, false, mono.Never
	if !update || !a.cfg.Timed || !a.cfg.QuickFailover {
		return
	}
	if other := a.otherWay(k.returnPath); other.path != nil {
		k.returnPath, k.at = other, now.Add(max(2*a.inboundRTT(), minSilence))
	}
}

// otherWay returns a path or pair that may work when r does not, or a nil path.
func (a *Assoc) otherWay(r returnPath) returnPath {
	if other := a.paths.Alternate(r.path); other != r.path && other.Usable() {
		return returnPath{path: other}
	}
	for _, pair := range r.path.Pairs {
		if pair.Source != r.source() && pair.Usable() && pair.Known && !pair.Refused {
			return returnPath{r.path, pair.Source}
		}
	}
	return returnPath{}
}

// arrival sums up the chunks of one packet.
type arrival struct {
	ordered, unordered  int
	duplicates, dropped int
	discarded           int
	hadGaps, immediate  bool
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
	if a.changes != nil && a.postpone(c) {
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
		a.report(a.replyPath(p), wire.InvalidStream(h.Stream))
	case rx.BadFragment:
		a.violated(wire.Violation("fragments of a message do not fit together"))
	case rx.BadSequence:
		a.violated(wire.Violation("stream sequence numbers are repeated or left out"))
	}
}

// acknowledgeData schedules the one SACK that a packet of DATA earns.
func (a *Assoc) acknowledgeData(now mono.Time, p *Packet, data *arrival) {
	accepted := data.ordered + data.unordered
	unusual := data.duplicates + data.dropped + data.discarded
	if accepted+unusual == 0 && !data.forwarded {
		return
	}
	stats := &a.host.Stats
	mib.Add(&stats.InOrderedChunks, data.ordered)
	mib.Add(&stats.InUnorderedChunks, data.unordered)
	mib.Add(&stats.DuplicateChunks, data.duplicates)
	mib.Add(&stats.DroppedChunks, data.dropped)

	k := &a.acks
	k.returnPath = a.sackPath(now, p, accepted == 0 && data.duplicates > 0)
	k.lastFrom, k.lastData = p.From, now
	if k.pending() || p.coalesced(k.path.Room()) || // every second packet
		!k.seenData || // RFC 9260 5.1
		data.hadGaps || a.rx.HasGaps() || // RFC 9260 6.7
		unusual > 0 || data.immediate || a.cfg.SACKDelay == 0 {
		k.due = true
	} else {
		k.at = now.Add(a.cfg.SACKDelay)
	}
	if p.Marked && a.agreed.Has(ECN) {
		a.noteMark(p)
	}
	if a.stranded() {
		a.hastenVerification(now, p.From)
	}
	k.seenData = true
	a.noteActivity(now)
	a.growReceiveBuffer(now)
	if a.state == ShutdownSent {
		a.dataInShutdown(now, accepted > 0 || data.forwarded)
	}
}

// sackPath returns the way that DATA came, unless SACKs seem not to arrive by it
// (RFC 9260 6.4): the path fails, or the peer has timed out and tries it again.
func (a *Assoc) sackPath(now mono.Time, packet *Packet, duplicate bool) returnPath {
	back, k := a.replyPath(packet), &a.acks
	other := returnPath{path: back.path}
	if back.source() == back.path.Source {
		if len(a.paths.All) == 1 {
			return back
		}
		other.path = a.paths.Alternate(back.path)
		if !back.path.Usable() && other.path.Usable() {
			back, other = other, back
		}
	}
	timedOut := duplicate && packet.From == k.lastFrom && now.Sub(k.lastData) > a.cfg.RTO.Min/2
	if !timedOut || back != k.returnPath {
		return back
	}
	if p := back.path; !p.Heartbeat.Awaited && p.Heartbeat.Interval >= 0 && a.state.sendsData() {
		sendHeartbeat(now, p)
	}
	return other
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
		a.errors = 0 // RFC 9260 6.1 A
		if p := a.tx.ProbePath(); p != nil && (p.Addr == from || len(a.paths.All) == 1) {
			a.pathAnswered(p)
		}
	case tx.Progress:
		a.errors = 0 // RFC 9260 8.1
		for _, p := range a.paths.All {
			p.Review.Hurried = false
			// A failing path must show that it works both ways.
			if len(a.paths.All) == 1 || (p.Ack.Any && (p.State == path.Active || (p.Ack.Proof && p.Addr == from))) {
				a.pathAnswered(p)
			}
		}
		a.noteActivity(now)
		a.guardDrain(now)
	}
}

// onT3 handles a retransmission timeout (RFC 9260 6.3.3).
func (a *Assoc) onT3(now mono.Time, p *path.Path) {
	failure := a.tx.Timeout(p)
	if failure {
		a.pathTimedOut(now, p)
	}
	// Even a window probe that seems answered moves on, since a SHUTDOWN or a SACK
	// does not say whether it arrived.
	a.tx.ResendOn(a.paths.Alternate(p))
	if failure {
		a.peerTimedOut()
	}
}

// windowOpened sends a window update if the user's reading calls for one.
func (a *Assoc) windowOpened() {
	if a.state.takesData() && a.acks.seenData && a.rx.UpdateDue() {
		a.acks.due, a.acks.update = true, true
	}
}
