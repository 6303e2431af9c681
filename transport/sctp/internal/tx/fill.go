package tx

import (
	"math"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// minFragment is the least payload worth cutting to top up a packet.
const minFragment = 128

// Destination returns the path that the next DATA would take.
func (s *Sender) Destination() *path.Path {
	current := s.paths.Current()
	if p := s.resendOn; s.lostChunks > 0 && p != nil && p.State != path.Unconfirmed && (p.Usable() || !current.Outranks(p)) {
		return p
	}
	return current
}

// NextSize returns the size of the first chunk that Fill would put in a packet
// to p with the given room, or 0 for none. It exceeds room only for a
// retransmission, which cannot be cut again (RFC 9260 6.9).
func (s *Sender) NextSize(now mono.Time, p *path.Path, room int) int {
	if s.lostChunks > 0 {
		if !s.urgent && !s.mayStart(now, p) {
			return 0
		}
		return s.sent.at(s.firstLost()).size()
	}
	if s.queue.empty() || !s.mayBurst() || !s.mayStart(now, p) {
		return 0
	}
	if n := s.nextCut(room, s.largestPayload(p)); n > 0 {
		return s.headerSize() + wire.Padded(n)
	}
	return 0
}

// mayStart reports whether congestion control lets a packet leave on p.
func (s *Sender) mayStart(now mono.Time, p *path.Path) bool {
	return s.probeDue(p) || (p.WindowOpen() && !s.paced(now, p))
}

func (s *Sender) probeDue(p *path.Path) bool { return s.tail.due && s.tail.path == p }

func (s *Sender) mayBurst() bool { return s.cfg.Timed || s.burst > 0 }

func (s *Sender) headerSize() int {
	if s.queue.interleave {
		return wire.IDataHeaderSize
	}
	return wire.DataHeaderSize
}

func (s *Sender) largestPayload(p *path.Path) int {
	return min(min(s.paths.SmallestRoom(), p.Room())-s.headerSize(), s.window.largestPayload())
}

// nextCut returns the payload size of the next new chunk, or 0 if it must wait.
func (s *Sender) nextCut(room, largest int) int {
	m := s.queue.front()
	if m == nil {
		return 0
	}
	n, room := m.uncut(), room-s.headerSize()
	if n > largest || (n > room && s.worthSplitting(m, largest)) {
		n = min(n, largest, max(room, minFragment))
	}
	if n > room || !s.windowAllows(n) {
		return 0
	}
	return n
}

// worthSplitting reports whether to top up a packet with the start of a message
// that would fit the next. That saves packets only under a backlog, and would
// double an unreliable message's risk.
func (s *Sender) worthSplitting(m *Message, largest int) bool {
	return s.cfg.Timed && m.Policy.Kind == Reliable && s.queue.bytes > 4*largest
}

// Fill adds DATA to a packet for p: first what was lost, then what is new
// (RFC 9260 6.1 C). It reports whether all is new and within the peer's window,
// as a packet that routers may mark must be (RFC 3168 6.1.5, 6.1.6).
func (s *Sender) Fill(now mono.Time, w *wire.Writer, p *path.Path) (fresh bool) {
	if s.NextSize(now, p, w.Room()) == 0 {
		return false
	}
	alone, open := p.Flight == 0, s.mayStart(now, p)
	if alone && p.LastSent != mono.Never {
		p.CC.Idled(int(min(now.Sub(p.LastSent)/p.RTT.RTO(), time.Duration(32))))
	}
	start := len(w.Chunks())
	s.packets++
	last := s.fillLost(now, w, p)
	fresh = last == nil
	if s.lostChunks == 0 && open && s.mayBurst() && (last == nil || p == s.paths.Current()) {
		if newest := s.fillNew(now, w, p); newest != nil {
			last = newest
		}
	}
	if last == nil {
		return false
	}
	p.LastSent = now
	p.MTU.Sent(p.Overhead()+len(w.Chunks()), alone)
	if p.T3 == mono.Never {
		p.T3 = now.Add(p.RTT.RTO()) // RFC 9260 6.3.2 R1
	}
	if s.probeDue(p) || s.wouldWaitForAck(p, alone) {
		last.SetImmediate()
	}
	if s.cfg.Timed {
		s.tail.due = s.tail.due && s.tail.path != p
		// A timer that is late on a busy machine must not lower the rate.
		p.PacedTo = max(p.PacedTo, mono.Earliest(now, s.dueSince)).Add(paceOf(p, len(w.Chunks())-start))
		s.armProbe(now, p)
	}
	return fresh && !s.window.probing
}

// wouldWaitForAck reports whether a delayed SACK for the packet just filled
// would hold up the sender, the writer or a shutdown (RFC 9260 6.1).
func (s *Sender) wouldWaitForAck(p *path.Path, alone bool) bool {
	if s.lostChunks == 0 && s.queue.empty() {
		return s.closing || s.full || len(s.queue.holds) > 0
	}
	// A peer that holds the start of a large message frees no window by
	// acknowledging the packets before this one.
	if m := s.queue.front(); m != nil && !s.windowAllows(min(m.uncut(), s.largestPayload(p))) {
		return true
	}
	return alone && (!p.WindowOpen() || (s.lostChunks == 0 && !s.mayBurst()))
}

func (s *Sender) fillNew(now mono.Time, w *wire.Writer, p *path.Path) (last wire.Data) {
	largest, extra := s.largestPayload(p), uint8(s.headerSize()-wire.DataHeaderSize)
	var ordered, unordered, fragmented int
	for n := s.nextCut(w.Room(), largest); n > 0; n = s.nextCut(w.Room(), largest) {
		m := s.queue.front()
		if s.expired(now, m) {
			s.abandon(now, m)
			continue
		}
		s.expendable.Remove(m)
		tsn := s.sent.push(chunk{msg: m, offset: uint32(s.queue.take(n)), length: uint16(n), fsn: m.nextFSN - s.queue.fsnLag, extra: extra})
		m.nextFSN++
		c := s.sent.at(tsn)
		last = c.write(w, tsn)
		s.launch(now, tsn, p)
		if p.TimedAt == mono.Never {
			p.TimedTSN, p.TimedAt = tsn, now
		}
		if m.Unordered {
			unordered++
		} else {
			ordered++
		}
		if c.offset == 0 && !c.endsMessage() {
			fragmented++
		}
	}
	if last != nil {
		s.burst = max(s.burst-1, 0)
		if m := s.queue.front(); m != nil && heldBackByMTU(m, w.Room()-int(extra), largest, p) {
			s.paths.WantLargerPackets(now)
		}
	}
	mib.Add(&s.stats.OutOrderedChunks, ordered)
	mib.Add(&s.stats.OutUnorderedChunks, unordered)
	mib.Add(&s.stats.FragmentedMessages, fragmented)
	return last
}

// heldBackByMTU reports whether a larger packet would have taken more of m.
func heldBackByMTU(m *Message, room, largest int, p *path.Path) bool {
	size := wire.DataSize(m.uncut())
	return len(m.Data) > largest || (room < size && size <= room+p.MTU.Headroom())
}

func (s *Sender) fillLost(now mono.Time, w *wire.Writer, p *path.Path) (last wire.Data) {
	resent := 0
	for ; s.lostChunks > 0; s.Expire(now) {
		tsn := s.firstLost()
		c := s.sent.at(tsn)
		if c.size() > p.Room() {
			w.Stretch(c.size())
			p.MTU.WantMore(now)
		}
		if c.size() > w.Room() {
			break
		}
		last = c.write(w, tsn)
		s.lostChunks--
		c.path.Outstanding--
		if !c.refused && c.resent < math.MaxUint16 {
			c.resent++
		}
		c.refused, c.again = false, true
		c.moved = c.moved || c.path != p
		s.launch(now, tsn, p)
		if tsn == s.earliestOn(p) {
			p.T3 = now.Add(p.RTT.RTO()) // RFC 9260 6.1
		}
		resent++
	}
	if resent > 0 {
		s.urgent = false
		s.Retransmissions += uint64(resent)
		mib.Add(&s.stats.RetransmittedChunks, resent)
	}
	return last
}

// launch accounts for a transmission of tsn on p.
func (s *Sender) launch(now mono.Time, tsn wire.TSN, p *path.Path) {
	s.stamp(now, tsn, p)
	if w := &s.window; w.inFlight == 0 && int(s.sent.at(tsn).length) > w.advertised {
		w.probing, w.probeTSN, w.probedAt, w.answered, w.probeDue = true, tsn, now, false, false
	}
	s.putInFlight(tsn, p)
}

func (s *Sender) stamp(now mono.Time, tsn wire.TSN, p *path.Path) {
	if s.cfg.Timed {
		c := s.sent.at(tsn)
		c.sentAt, c.packet = now, s.packets
		p.Log.Push(path.Transmission{Packet: s.packets, TSN: tsn})
	}
}

func (s *Sender) putInFlight(tsn wire.TSN, p *path.Path) {
	c := s.sent.at(tsn)
	c.state, c.path = inFlight, p
	s.window.inFlight += int(c.length)
	p.Flight += c.size()
	if p.Outstanding++; p.Outstanding == 1 || tsn.Before(p.Earliest) {
		p.Earliest = tsn
	}
	if c.misses < missLimit && tsn.Before(s.missFrom) {
		s.missFrom = tsn
	}
}

func (s *Sender) takeFromFlight(c *chunk) {
	s.window.inFlight -= int(c.length)
	if c.path.Flight -= c.size(); c.path.Flight == 0 {
		c.path.T3 = mono.Never // RFC 9260 6.3.2 R2
	}
}

// earliestOn returns the lowest outstanding TSN of p, which must have one.
func (s *Sender) earliestOn(p *path.Path) wire.TSN {
	if !s.sent.holds(p.Earliest) {
		p.Earliest = s.sent.first
	}
	for c := s.sent.at(p.Earliest); c.path != p || !c.outstanding(); c = s.sent.at(p.Earliest) {
		p.Earliest++
	}
	return p.Earliest
}
