package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// missLimit is how many SACKs must miss a chunk before it is sent again.
const missLimit = 3

// recovery tracks the chunks that are thought lost.
type recovery struct {
	lostChunks int
	lostFrom   wire.TSN   // no lost chunk comes before it
	resendOn   *path.Path // nil means the current path
	urgent     bool       // one packet may ignore the congestion window
	// rerouted says that the lost chunks took a way that has failed.
	rerouted bool

	missFrom    wire.TSN // no chunk before it can count another miss
	recovering  bool     // in fast recovery
	recoveryEnd wire.TSN
}

func (s *Sender) markLost(tsn wire.TSN) {
	c := s.sent.at(tsn)
	if c.state == unreported {
		s.unreportedChunks--
	} else {
		s.takeFromFlight(c)
	}
	c.state = lost
	if s.lostChunks++; s.lostChunks == 1 {
		s.lostFrom, s.resendOn, s.urgent, s.rerouted = tsn, nil, false, false
	} else if tsn.Before(s.lostFrom) {
		s.lostFrom = tsn
	}
	for _, p := range s.paths.All {
		if !tsn.After(p.TimedTSN) {
			p.TimedAt = mono.Never // Karn's algorithm, RFC 9260 6.3.1 C5
		}
	}
}

// firstLost returns the lowest TSN that is marked for retransmission.
func (s *Sender) firstLost() wire.TSN {
	if !s.sent.holds(s.lostFrom) {
		s.lostFrom = s.sent.first
	}
	for s.sent.at(s.lostFrom).state != lost {
		s.lostFrom++
	}
	return s.lostFrom
}

// countMisses gives a miss indication to each chunk in flight before limit,
// and fast retransmits those that reach three (RFC 9260 7.2.4).
//
// Only an acknowledgement on a chunk's own path tells against it, since a
// faster path overtakes a slower one. Unless all is set, that must also be of
// a later chunk.
func (s *Sender) countMisses(limit wire.TSN, all bool) {
	var reduced [path.Max]*path.Path
	losers, settled, news := reduced[:0], true, false
	tsn := s.missFrom
	for _, gap := range s.gaps {
		for ; tsn.Before(gap.First) && tsn.Before(limit); tsn++ {
			c := s.sent.at(tsn)
			if c.state == inFlight && c.misses < missLimit {
				if ack := &c.path.Ack; (ack.Any || len(s.paths.All) == 1) && (all || tsn.Before(ack.Highest)) {
					c.misses++
				}
				if c.misses < missLimit {
					settled = false
				} else {
					s.markLost(tsn)
					losers, news = addOnce(losers, c.path), news || s.sentSinceEcho(tsn)
				}
			}
			if settled {
				s.missFrom = tsn + 1
			}
		}
		if !tsn.After(gap.Last) {
			tsn = gap.Last + 1
		}
	}
	if len(losers) > 0 && s.resendOn == nil && losers[0].Usable() {
		s.resendOn = losers[0] // RFC 9260 6.4
	}
	if len(losers) == 0 || s.recovering {
		return
	}
	if news { // or a mark has reduced the window for this flight (RFC 3168 6.1.2)
		for _, p := range losers {
			p.CC.Lost()
		}
	}
	s.recovering, s.recoveryEnd, s.urgent = true, s.sent.next-1, true
	s.stats.FastRetransmits.Add(1)
}

func addOnce(paths []*path.Path, p *path.Path) []*path.Path {
	for _, q := range paths {
		if q == p {
			return paths
		}
	}
	return append(paths, p)
}

// Timeout handles the expiry of p's T3-rtx timer (RFC 9260 6.3.3). It reports
// whether that is a sign of failure, which it is not while the peer answers
// zero-window probes (RFC 9260 6.1 A).
func (s *Sender) Timeout(p *path.Path) (failure bool) {
	failure = !s.window.probing || !s.window.answered
	s.window.answered = false // the probe may be abandoned, and never go again
	if !failure && s.sent.holds(s.window.probeTSN) {
		s.sent.at(s.window.probeTSN).refused = true
	}
	if failure {
		s.stats.Timeouts.Add(1)
		p.MTU.TimedOut()
	} else if s.closing {
		p.MTU.Doubt() // a SHUTDOWN is repeated whether or not the probe arrives
	}
	if !s.window.probing {
		if s.undo = (episode{}); s.cfg.Timed && !p.OnePacket {
			s.undo.begin(p)
		}
		p.CC.SetSegment(p.Room())
		p.CC.TimedOut()
		p.OnePacket, s.recovering, p.Recovering = true, false, false
		p.RecoveryTo = s.packets
	}
	p.RTT.BackOff()
	s.Recall(p)
	s.tail, s.urgent = tailProbe{}, true
	if failure {
		p.Probes = maxProbes // no more until it answers
	}
	return failure
}

// Recall marks everything in flight on p for retransmission.
func (s *Sender) Recall(p *path.Path) {
	if p.Flight == 0 {
		return
	}
	p.Log, p.ProbeAt, p.LossAt, p.Probes = path.Log{}, mono.Never, mono.Never, 0
	for tsn := s.earliestOn(p); p.Flight > 0; tsn++ {
		if c := s.sent.at(tsn); c.path == p && c.state == inFlight {
			s.markLost(tsn)
			s.undo.add(p, tsn)
			if c.misses < missLimit {
				c.misses = 0
			}
		}
	}
}

// Reroute is Recall for a path, or a source of it, that has failed. It repeats
// any FORWARD TSN too.
func (s *Sender) Reroute(p *path.Path) {
	if p.Flight > 0 {
		s.Recall(p)
		s.rerouted = true
	}
	s.forwardDue = s.forwardDue || (s.skipping && s.forwardPath == p)
}

// HeardElsewhere follows a SACK that came by another way than DATA now takes. The
// way that was left may only have been slow, so its copies may be what is acknowledged.
func (s *Sender) HeardElsewhere() { s.rerouted = false }

// ReplacePath moves what was sent on p, which is being removed, to its successor.
func (s *Sender) ReplacePath(p, successor *path.Path) {
	s.Recall(p)
	for tsn := s.sent.first; tsn != s.sent.next; tsn++ {
		if c := s.sent.at(tsn); c.path == p {
			c.path, c.moved, c.again = successor, true, true
		}
	}
	successor.Outstanding, successor.Earliest = successor.Outstanding+p.Outstanding, s.sent.first
	if s.forwardPath == p {
		s.forwardPath = successor
	}
	s.resendOn, s.tail, s.undo = nil, tailProbe{}, episode{}
}

// ResendOn chooses the path for the chunks that are now marked for retransmission.
func (s *Sender) ResendOn(p *path.Path) { s.resendOn = p }
