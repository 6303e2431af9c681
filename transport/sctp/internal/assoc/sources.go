package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file chooses which of our addresses each path sends from (RFC 9260 6.4.1).
// A path keeps its source until that falls silent or the peer turns to another.
// A source that the peer may not know carries nothing but probes.

// minSilence is the least time without DATA that says something about a pair.
const minSilence = 100 * time.Millisecond

// packetLife is how long a packet and its answer may be on their way.
const packetLife = 30 * time.Second

// calledPair returns the path and pair that a packet came by, or nil for both.
func (a *Assoc) calledPair(packet *Packet) (*path.Path, *path.Pair) {
	p := a.paths.Find(packet.From)
	if p == nil {
		return nil, nil
	}
	if pair := p.Pairs.Find(packet.To); pair != nil {
		return p, pair
	}
	if !slices.Contains(a.Destinations(), packet.To) {
		return nil, nil
	}
	p.NeedsRoute = true
	return p, p.Pairs.Add(packet.To)
}

// notePair learns from the addresses of a packet whose tag is verified.
func (a *Assoc) notePair(now mono.Time, packet *Packet) {
	p, pair := a.calledPair(packet)
	if p == nil || packet.reflected {
		return
	}
	pair.Known, pair.Refused = true, false
	// These go where the peer chooses to send. Answers go where we did.
	chosen := packet.HasData() || packet.has(wire.TypeShutdown)
	switch {
	case pair.Source == p.Source:
		if chosen {
			p.Review.DataAt = now
		}
		if packet.has(wire.TypeHeartbeat) && p.Flight > 0 && p.Errors > 0 && a.wantsReopening(p) {
			a.probePair(now, p, pair) // an outage may be over, and T3-rtx has backed off
		}
	case !pair.Usable() || p.State == path.Unconfirmed || a.state.Handshaking():
	case pair.Failing() || p.Pair().Failing():
		// The link may work inbound only. A HEARTBEAT ACK speaks for itself.
		if chosen || packet.has(wire.TypeHeartbeat) {
			a.probePair(now, p, pair)
		}
	case chosen && (p.Review.DataAt == mono.Never || now.Sub(p.Review.DataAt) >= max(2*p.Delay.Smoothed, minSilence)):
		// A peer that spreads DATA over our addresses has not moved.
		p.Pairs.Choose(pair)
		a.useSource(now, p, pair)
		p.Review.DataAt = now
	}
}

// handshakeUsed takes the pair on which a step of the handshake was answered.
func (a *Assoc) handshakeUsed(p *path.Path, source netip.Addr) *path.Pair {
	if !slices.Contains(a.local.Addrs, source) {
		return nil
	}
	pair := p.Pairs.Add(source)
	p.Pairs.Prove(pair)
	pair.SentInit = false
	if pair.Usable() {
		p.Use(pair)
	}
	for _, q := range a.paths.All {
		for i := range q.Pairs {
			q.Pairs[i].ProbeDue = false
		}
	}
	return pair
}

// calledAt takes the address that the peer opened the association to. The path
// keeps to it, as firewalls and NAT expect.
func (a *Assoc) calledAt(p *path.Path, source netip.Addr) {
	p.Pairs.Choose(a.handshakeUsed(p, source))
}

// useSource moves a path to another source. The probe opens any firewall on the
// way, and its answer proves the pair.
func (a *Assoc) useSource(now mono.Time, p *path.Path, pair *path.Pair) {
	left := p.Pair()
	p.Use(pair)
	if left == nil || left.Failing() || !left.Proven() {
		a.resend(p, p)
	}
	if !pair.Proven() {
		a.probePair(now, p, pair)
	}
	p.Review.Rounds = 0
	a.scheduleReview(now, p)
}

// sourceFailed follows a sign that a path's packets are lost. If no other path
// works, the fault may be at our end, or a middlebox may have forgotten us.
func (a *Assoc) sourceFailed(now mono.Time, p *path.Path) {
	pair := p.Pair()
	if pair == nil {
		return
	}
	pair.FailedAt = now
	if p.State == path.Unconfirmed {
		a.probeOtherSources(now, p)
		return
	}
	if a.otherPathWorks(p) {
		return
	}
	if spare := p.Pairs.Best(); spare.Known && !spare.Failing() && !spare.Refused {
		a.useSource(now, p, spare)
	}
	for _, q := range a.paths.All {
		if q.State != path.Unconfirmed {
			a.probeOtherSources(now, q)
			if q != p && !q.Usable() && q.Heartbeat.Interval >= 0 && a.state.sendsData() && a.cfg.QuickFailover {
				a.probePair(now, q, q.Pair()) // it may have recovered since its last heartbeat
			}
		}
	}
}

// hurrySource is sourceFailed ahead of a timeout. It acts once, or moves between
// sources that answer only probes would keep every timer from running out.
func (a *Assoc) hurrySource(now mono.Time, p *path.Path) {
	if a.paths.HasSpare(p) && !p.Review.Hurried {
		p.Review.Hurried = true
		a.sourceFailed(now, p)
	}
}

func (a *Assoc) otherPathWorks(p *path.Path) bool {
	return slices.ContainsFunc(a.paths.All, func(q *path.Path) bool { return q != p && q.Usable() && q.Errors == 0 })
}

// probeOtherSources leaves out those that were refused, until nothing else is left.
func (a *Assoc) probeOtherSources(now mono.Time, p *path.Path) {
	for i := range p.Pairs {
		if pair := &p.Pairs[i]; pair.Source != p.Source && (!pair.Refused || p.Errors > p.MaxErrors) {
			a.probePair(now, p, pair)
		}
	}
}

// probePair asks for a probe whose loss counts against nothing but the pair.
func (a *Assoc) probePair(now mono.Time, p *path.Path, pair *path.Pair) {
	if !pair.Usable() || (pair.ProbedAt != mono.Never && now.Sub(pair.ProbedAt) < a.cfg.RTO.Min/2) {
		return
	}
	pair.ProbeDue, pair.ProbedAt = true, now
	if pair.Source != p.Source && !pair.Failing() {
		pair.FailedAt = now
	}
}

// dueProbe returns a pair whose probe waits for a packet, or nil for both.
func (a *Assoc) dueProbe() (*path.Path, *path.Pair) {
	for _, p := range a.paths.All {
		for i := range p.Pairs {
			if pair := &p.Pairs[i]; pair.ProbeDue && pair.Usable() && a.state != Closed {
				return p, pair
			}
		}
	}
	return nil, nil
}

// pairAnswered takes the answer to a HEARTBEAT that left source at the given time.
// It reports whether the path uses that source, or does from now on.
func (a *Assoc) pairAnswered(now mono.Time, p *path.Path, source netip.Addr, sent mono.Time) bool {
	pair, inUse := p.Pairs.Find(source), p.Pair()
	if !pair.Usable() || (pair != inUse && sent < pair.FailedAt) {
		return false
	}
	pair.Answered()
	if pair != inUse {
		goesBack := pair == p.Pairs.Preferred() && !a.cfg.PermanentFailover
		if inUse.Proven() && !inUse.Failing() && !goesBack {
			return false
		}
		pair.ProbedAt = now // which spares it the probe that follows a move
		a.useSource(now, p, pair)
	}
	p.Pairs.Prove(pair)
	return true
}

// believesRefusal takes an ABORT, or an ICMP error that stands for one, about a
// packet from source to addr. Unless that pair is the one that worked last, the
// peer may not know the source, or a middlebox may have answered in its place.
// Then only the source is ruled out.
func (a *Assoc) believesRefusal(now mono.Time, source, addr netip.Addr) bool {
	p := a.paths.Find(addr)
	if p == nil || a.addrInFlux(now, source, addr) {
		return false
	}
	pair := p.Pairs.Find(source)
	switch {
	case pair == nil:
		return false
	case p.State == path.Unconfirmed:
		// The address may be another host's, such as a private one behind NAT.
	case pair.Proven(), source == p.Source && !a.anyPairProven():
		return true
	}
	pair.Refused = true
	if source != p.Source || p.State == path.Unconfirmed {
		return false
	}
	pair.FailedAt = now
	if best := p.Pairs.Best(); !best.Refused {
		a.useSource(now, p, best)
	} else {
		a.pathFailed(now, p)
	}
	return false
}

func (a *Assoc) anyPairProven() bool { return a.anyPair((*path.Pair).Proven) }

func (a *Assoc) anyPair(is func(*path.Pair) bool) bool {
	for _, p := range a.paths.All {
		for i := range p.Pairs {
			if is(&p.Pairs[i]) {
				return true
			}
		}
	}
	return false
}

// SpoiledPair reports whether a packet that has our tag, but not the peer's port,
// came by a pair that we have probed in vain. That probe may have taken the peer's
// port at its NAT, so an ABORT would make the peer pay for our trial.
func (a *Assoc) SpoiledPair(packet *Packet) bool {
	p := a.paths.Find(packet.From)
	if p == nil || packet.Tag != a.local.Tag || packet.To == p.Source {
		return false
	}
	pair := p.Pairs.Find(packet.To)
	return pair != nil && pair.ProbedAt != mono.Never && pair.Failing()
}

// refusesOtherInit reports whether an ABORT may answer a copy of our INIT that
// took another pair than the handshake. It would have our own tag, as the ABORT of
// the association has (RFC 9260 8.4 rule 3).
func (a *Assoc) refusesOtherInit(now mono.Time, packet *Packet) bool {
	p := a.paths.Find(packet.From)
	if p == nil || packet.reflected {
		return false
	}
	pair := p.Pairs.Find(packet.To)
	if a.state == CookieWait {
		return pair != nil && !a.believesRefusal(now, packet.To, packet.From)
	}
	return pair != nil && pair.SentInit && now.Sub(a.initSentAt) < packetLife
}
