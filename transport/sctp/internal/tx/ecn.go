package tx

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

// Echoed takes the TSN of a packet that a router marked. The window is reduced
// once for all that is in flight, whether by marks or by loss (RFC 3168 6.1.2).
func (s *Sender) Echoed(tsn wire.TSN) {
	// Ages, unlike TSNs, can be compared however long ago the last echo was.
	if age := uint32(s.sent.next - tsn); age == 0 || age >= uint32(s.sent.next-s.echoedTo) {
		return
	}
	s.echoedTo = s.sent.next - 1
	p := s.paths.Current()
	if s.sent.holds(tsn) && s.sent.at(tsn).path != nil {
		p = s.sent.at(tsn).path
	}
	if !p.Recovering && !s.recovering {
		p.CC.SetSegment(p.Room())
		if s.cfg.Timed {
			s.congested(p)
		} else {
			p.CC.Lost()
		}
		s.stats.CongestionEchoes.Add(1)
	}
	s.undo = episode{} // this congestion is beyond doubt
}
