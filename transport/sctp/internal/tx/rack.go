package tx

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file is RACK (RFC 8985 6): a chunk is lost once one that left later on
// the same path has been acknowledged, and a reordering window has passed.

// reorderPersist is for how many recoveries a widened reordering window is kept.
const reorderPersist = 16

// stillInFlight returns the chunk of a log entry, unless the entry is stale.
func (s *Sender) stillInFlight(t path.Transmission) *chunk {
	if !s.sent.holds(t.TSN) {
		return nil
	}
	if c := s.sent.at(t.TSN); c.state == inFlight && c.packet == t.Packet {
		return c
	}
	return nil
}

// oldestInFlight drops the stale entries at the start of p's log.
func (s *Sender) oldestInFlight(p *path.Path) (path.Transmission, *chunk) {
	for ; p.Log.Len() > 0; p.Log.DropFirst() {
		if c := s.stillInFlight(p.Log.At(0)); c != nil {
			return p.Log.At(0), c
		}
	}
	return path.Transmission{}, nil
}

// compactLog bounds a log that grows without packets, as it does by reneging.
func (s *Sender) compactLog(p *path.Path) {
	if p.Log.Len() <= 2*s.sent.len() {
		return
	}
	kept := make([]bool, s.sent.len())
	p.Log.Keep(func(t path.Transmission) bool {
		i := t.TSN.Sub(s.sent.first)
		if s.stillInFlight(t) == nil || kept[i] {
			return false
		}
		kept[i] = true
		return true
	})
}

// noteDelivery is steps 2 and 3 for one chunk.
func (s *Sender) noteDelivery(now mono.Time, c *chunk, tsn wire.TSN) {
	p, t := c.path, path.Transmission{Packet: c.packet, TSN: tsn}
	// After a failover a whole window is sent again. Without samples from it, the
	// pace would follow what the new way measured long ago. A SACK that the first
	// copies have drawn comes by the old way, or covers more than has been sent again.
	again := c.again && (!s.rerouted || c.resent > 1 || s.lostChunks == 0)
	if again && (c.moved && !p.Delay.Known || now.Sub(c.sentAt) < p.Delay.Min) {
		return // the SACK is for an earlier transmission
	}
	if c.msg.abandoned && s.forwardSentAt != mono.Never && !tsn.After(s.forwardedTo) {
		return // the SACK may be for the FORWARD TSN
	}
	if !c.again && p.AnyDelivered && t.Before(p.Delivered) {
		p.Reordering = true
	}
	ack := &p.Ack
	ack.Prompt = ack.Prompt || (ack.NewestAt != mono.Never && t.Packet != ack.Newest.Packet)
	if ack.NewestAt == mono.Never || ack.Newest.Before(t) {
		ack.Newest, ack.NewestAt, ack.NewestAgain = t, c.sentAt, again
	}
}

// timeAck takes what a SACK says about p's round trips, for congestion control too.
func (s *Sender) timeAck(now mono.Time, p *path.Path) {
	ack := &p.Ack
	ack.Now, p.Probes, p.ProbeAt = now, 0, mono.Never
	if ack.NewestAt != mono.Never {
		rtt, prompt := now.Sub(ack.NewestAt), ack.Prompt || len(s.gaps) > 0
		if !ack.NewestAgain {
			if s.tail.resends == 0 {
				p.Unmeasured = 0
			}
			if p.Delay.Sample(now, rtt, !prompt); prompt {
				ack.Sample = rtt
			}
		}
		if p.DeliveredRTT = rtt; !p.AnyDelivered || p.Delivered.Before(ack.Newest) {
			p.Delivered, p.AnyDelivered = ack.Newest, true
		}
		if ack.NewRound = int32(ack.Newest.Packet-p.RoundTo) > 0; ack.NewRound {
			p.RoundTo = s.packets
		}
		if p.Recovering && int32(ack.Newest.Packet-p.RecoveryTo) > 0 {
			p.Recovering = false
			if p.Persist--; p.Persist <= 0 {
				p.ExtraSteps = 0
			}
		}
		ack.Limited = p.LimitedAt >= ack.NewestAt
	}
	ack.Recovering, ack.RTT = p.Recovering, p.Delay.Smoothed
	if p.GapReports++; len(s.gaps) == 0 {
		p.GapReports = 0
	}
}

// reorderWindow is step 4. SACKs are counted where TCP counts segments, since
// one packet can hold any number of chunks.
func reorderWindow(p *path.Path) time.Duration {
	if !p.Reordering && (p.Recovering || p.GapReports >= missLimit) {
		return 0
	}
	return min(time.Duration(1+p.ExtraSteps)*p.Delay.Min/4, p.Delay.Smoothed)
}

// widenReorderWindow follows a retransmission that was not needed.
func widenReorderWindow(now mono.Time, p *path.Path) {
	if p.WidenedAt == mono.Never || now.Sub(p.WidenedAt) > p.Delay.Smoothed {
		p.Reordering, p.WidenedAt, p.Persist = true, now, reorderPersist
		p.ExtraSteps = min(p.ExtraSteps+1, 255)
	}
}

// detectLoss is step 5.
func (s *Sender) detectLoss(now mono.Time, p *path.Path) {
	p.LossAt = mono.Never
	s.keepComparable(p)
	for t, c := s.oldestInFlight(p); c != nil && p.AnyDelivered && t.Before(p.Delivered); t, c = s.oldestInFlight(p) {
		if at := c.sentAt.Add(p.DeliveredRTT + reorderWindow(p)); at > now {
			p.LossAt = at
			return
		}
		if s.beyondHorizon(t.TSN) {
			s.markUnreported(t.TSN)
			continue
		}
		if s.markLost(t.TSN); c.resent >= 2 {
			p.MTU.Doubt()
		}
		// The SACK that ends recovery may show more losses from before it began.
		if int32(t.Packet-p.RecoveryTo) > 0 {
			s.congested(p)
			s.urgent = true
			s.stats.FastRetransmits.Add(1)
		}
		s.undo.add(p, t.TSN)
	}
}

// longAgo returns a packet number from before any that is in flight.
func (s *Sender) longAgo() uint32 { return s.packets - 1<<29 }

// keepComparable moves p's old packet numbers up, before they wrap and look new.
func (s *Sender) keepComparable(p *path.Path) {
	for _, packet := range [...]*uint32{&p.Delivered.Packet, &p.RoundTo, &p.RecoveryTo} {
		if s.packets-*packet > 1<<30 {
			*packet = s.longAgo()
		}
	}
}

// congested reduces p's window, once for all that is in flight now.
func (s *Sender) congested(p *path.Path) {
	s.undo.begin(p)
	p.CC.Lost()
	p.Recovering, p.RecoveryTo = true, s.packets
}

// FlightLost reduces p's window for a flight that will be recalled unanswered.
func (s *Sender) FlightLost(p *path.Path) {
	if !p.Recovering {
		s.congested(p)
	}
}
