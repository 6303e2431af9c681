package assoc

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// sources chooses which of our addresses each path sends from (RFC 9260 6.4.1).
// A path keeps its source until that falls silent or the peer turns to another.
// A source that the peer may not know carries nothing but probes. What is known of
// each is in path.Pairs, and a path's timer is in path.Review.
type sources struct {
	*tcb
	*procedures
	tx *tx.Sender

	handshakeSentAt mono.Time // when an INIT or COOKIE ECHO last left
}

// minSilence is the least time without DATA that says something about a pair.
const minSilence = 100 * time.Millisecond

// calledPair returns the path and pair that a packet came by, or nil for both.
func (s *sources) calledPair(packet *Packet) (*path.Path, *path.Pair) {
	p := s.paths.Find(packet.From)
	if p == nil {
		return nil, nil
	}
	if pair := p.Pairs.Find(packet.To); pair != nil {
		return p, pair
	}
	if !slices.Contains(s.addrs.withJoining(s.local.Addrs), packet.To) {
		return nil, nil
	}
	p.NeedsRoute = true
	return p, p.Pairs.Add(packet.To)
}

// notePair learns from the addresses of a packet whose tag is verified.
func (s *sources) notePair(now mono.Time, packet *Packet) {
	p, pair := s.calledPair(packet)
	if p == nil || packet.reflected {
		return
	}
	pair.Known, pair.Refused = true, false
	if packet.has(wire.TypeCookieAck) || packet.has(wire.TypeSack) {
		pair.SentHandshake = false // only an answer shows that our earlier packets have arrived
	}
	// The peer chooses where these go, whereas its answers go to where we asked from.
	chosen := packet.HasData() || packet.has(wire.TypeShutdown)
	unprompted := chosen || packet.has(wire.TypeHeartbeat)
	switch {
	case s.state.Handshaking():
	case p.State == path.Unconfirmed:
		if unprompted && s.paths.Current().Errors > 0 {
			s.probe(now, p, pair) // the peer has failed over before we could verify it
		}
	case pair.Source == p.Source:
		if chosen {
			p.Review.DataAt, p.Review.AwaySince = now, mono.Never
		}
		if packet.has(wire.TypeHeartbeat) && (p.Flight > 0 || s.requesting()) && p.Errors > 0 && s.wantsReopening(p) {
			s.probe(now, p, pair) // an outage may be over, and the timers have backed off
		}
	case !pair.Usable():
	case pair.Failing() || p.Pair().Failing():
		if unprompted {
			s.probe(now, p, pair) // the path does not move yet, since the link may work inbound only
		}
	case chosen:
		s.followPeer(now, p, pair)
	}
}

// followPeer moves a path to the source that the peer's DATA has turned to. A move
// costs the congestion window, so it does not follow a peer that spreads DATA over
// our addresses, nor at once while we are sending too.
func (s *sources) followPeer(now mono.Time, p *path.Path, pair *path.Pair) {
	r := &p.Review
	r.AwaySince = cmp.Or(r.AwaySince, now)
	within := func(t mono.Time, d time.Duration) bool { return t != mono.Never && now.Sub(t) < d }
	spreads := within(r.DataAt, max(2*p.Delay.Smoothed, minSilence))
	busy := within(p.LastSent, p.RTT.RTO()) && within(r.AwaySince, p.RTT.RTO())
	// One move must be proven before the next, or the peer could keep T3-rtx from expiring.
	if spreads || busy || p.Pairs.OnTrial(p.Source) {
		return
	}
	p.Pairs.Choose(pair)
	s.use(now, p, pair)
	r.DataAt, r.AwaySince = now, mono.Never
}

func (s *sources) handshakeSent(now mono.Time, p *path.Path, source netip.Addr) {
	p.Pairs.Find(source).SentHandshake, s.handshakeSentAt = true, now
}

// handshakeUsed takes the pair on which a step of the handshake was answered.
func (s *sources) handshakeUsed(p *path.Path, source netip.Addr) *path.Pair {
	if !slices.Contains(s.local.Addrs, source) {
		return nil
	}
	pair := p.Pairs.Add(source)
	p.Pairs.Prove(pair)
	if pair.Usable() {
		p.Use(pair)
	}
	for _, q := range s.paths.All {
		for i := range q.Pairs {
			q.Pairs[i].ProbeDue = false
		}
	}
	return pair
}

// calledAt takes the address that the peer opened the association to. The path
// keeps to it, as firewalls and NAT expect.
func (s *sources) calledAt(p *path.Path, source netip.Addr) {
	p.Pairs.Choose(s.handshakeUsed(p, source))
}

// use moves a path to another source. The probe opens any firewall on the
// way, and its answer proves the pair.
func (s *sources) use(now mono.Time, p *path.Path, pair *path.Pair) {
	left := p.Pair()
	p.Use(pair)
	if left != nil && !left.Proven() && !left.Failing() {
		left.FailedAt = cmp.Or(left.ProbedAt, now) // it was tried, and never answered
	}
	if left == nil || left.Failing() {
		s.resend(p, p)
	}
	if !pair.Proven() {
		s.probe(now, p, pair)
	}
	s.restartReview(now, p)
}

// failed follows a sign that a path's packets are lost. If no other path
// works, the fault may be at our end, or a middlebox may have forgotten us.
func (s *sources) failed(now mono.Time, p *path.Path) {
	pair := p.Pair()
	if pair == nil {
		return
	}
	pair.FailedAt = now
	if p.State == path.Unconfirmed {
		s.probeNext(now, p)
		return
	}
	if s.paths.OtherWorks(p) {
		return
	}
	if spare := p.Pairs.Best(); spare.Known && !spare.Failing() && !spare.Refused {
		s.use(now, p, spare)
	}
	for _, q := range s.paths.All {
		if q.State != path.Unconfirmed {
			s.probeOthers(now, q)
			if q != p && !q.Usable() && q.Heartbeat.Interval >= 0 && s.state.sendsData() && s.cfg.QuickFailover {
				s.probe(now, q, q.Pair()) // it may have recovered since its last heartbeat
			}
		}
	}
}

// hurry calls failed ahead of a timeout. It does so once until the next SACK
// or timeout. If two sources passed probes but no DATA, the path would otherwise
// move between them for ever.
func (s *sources) hurry(now mono.Time, p *path.Path) {
	if s.paths.HasSpare(p) && !p.Review.Hurried {
		p.Review.Hurried = true
		s.failed(now, p)
	}
}

// worthTrying leaves out the sources that were refused, until nothing else is left.
func worthTrying(p *path.Path, pair *path.Pair) bool {
	return pair.Source != p.Source && pair.Usable() && (!pair.Refused || p.Errors > p.MaxErrors)
}

func (s *sources) probeOthers(now mono.Time, p *path.Path) {
	for i := range p.Pairs {
		if pair := &p.Pairs[i]; worthTrying(p, pair) {
			s.probe(now, p, pair)
		}
	}
}

// probeNext takes the other sources in turn. An unconfirmed address may be a
// bystander's, which should not get a packet from each (RFC 9260 5.4).
func (s *sources) probeNext(now mono.Time, p *path.Path) {
	var next *path.Pair
	for i := range p.Pairs {
		if pair := &p.Pairs[i]; worthTrying(p, pair) && (next == nil || pair.ProbedAt < next.ProbedAt) {
			next = pair
		}
	}
	s.probe(now, p, next)
}

// probe asks for a probe whose loss counts against nothing but the pair.
func (s *sources) probe(now mono.Time, p *path.Path, pair *path.Pair) {
	if !pair.Usable() || (pair.ProbedAt != mono.Never && now.Sub(pair.ProbedAt) < s.cfg.RTO.Min/2) {
		return
	}
	pair.ProbeDue, pair.ProbedAt = true, now
	if pair.Source != p.Source && !pair.Failing() {
		pair.FailedAt = now
	}
}

// dueProbe returns a pair whose probe waits for a packet, or nil for both.
func (s *sources) dueProbe() (*path.Path, *path.Pair) {
	for _, p := range s.paths.All {
		for i := range p.Pairs {
			if pair := &p.Pairs[i]; pair.ProbeDue && pair.Usable() && s.state != Closed {
				return p, pair
			}
		}
	}
	return nil, nil
}

// pairAnswered takes the answer to a HEARTBEAT that left source at the given time.
// It reports whether the path uses that source, or does from now on.
func (s *sources) pairAnswered(now mono.Time, p *path.Path, source netip.Addr, sent mono.Time) bool {
	pair, inUse := p.Pairs.Find(source), p.Pair()
	if !pair.Usable() || (pair != inUse && sent < pair.FailedAt) {
		return false
	}
	if pair == inUse && pair.Failing() {
		p.Review.Rounds = 0
	}
	pair.Answered()
	if pair != inUse {
		goesBack := pair == p.Pairs.Preferred() && !s.cfg.PermanentFailover
		if inUse.Proven() && !inUse.Failing() && !goesBack {
			return false
		}
		pair.ProbedAt = now // it has just answered, so the move needs no probe
		s.use(now, p, pair)
	}
	p.Pairs.Prove(pair)
	return true
}

// resend repeats at once what awaits an answer on p. DATA goes by the path in
// use, and other chunks by to.
func (s *sources) resend(p, to *path.Path) {
	s.tx.Reroute(p)
	s.repeat(p, to)
}
