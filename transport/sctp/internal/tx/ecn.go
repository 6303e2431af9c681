package tx

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

// Echoed takes the TSN of a packet that a router marked. The window is reduced
// once for all that is in flight, whether by marks or by loss (RFC 3168 6.1.2).
func (s *Sender) Echoed(tsn wire.TSN) {
	if !s.sentSinceEcho(tsn) {
		return
	}
	s.echoedTo = s.sent.next - 1
	p, newRound := s.paths.Current(), false
	if s.sent.holds(tsn) && s.sent.at(tsn).path != nil {
		// The ECNE comes before the SACK that would end the recovery.
		c := s.sent.at(tsn)
		p, newRound = c.path, !c.again && int32(c.packet-c.path.RecoveryTo) > 0
	}
	if (newRound || !p.Recovering) && !s.recovering && !p.OnePacket {
		p.CC.SetSegment(p.Room())
		if p.CC.Marked(); s.cfg.Timed {
			p.Recovering, p.RecoveryTo = true, s.packets
		}
		s.stats.CongestionEchoes.Add(1)
	}
	s.undo = episode{} // this congestion is beyond doubt
}

// sentSinceEcho goes by ages, which unlike TSNs can be compared however long ago
// the last echo was.
func (s *Sender) sentSinceEcho(tsn wire.TSN) bool {
	age := uint32(s.sent.next - tsn)
	return age != 0 && age < uint32(s.sent.next-s.echoedTo)
}
