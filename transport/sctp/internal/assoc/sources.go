package assoc

import (
	"cmp"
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
	if packet.has(wire.TypeCookieAck) || packet.has(wire.TypeSack) {
		pair.SentHandshake = false // only an answer shows that our earlier packets have arrived
	}
	// The peer chooses where these go, whereas its answers go to where we asked from.
	chosen := packet.HasData() || packet.has(wire.TypeShutdown)
	unprompted := chosen || packet.has(wire.TypeHeartbeat)
	switch {
	case a.state.Handshaking():
	case p.State == path.Unconfirmed:
		if unprompted && a.paths.Current().Errors > 0 {
			a.probePair(now, p, pair) // the peer has failed over before we could verify it
		}
	case pair.Source == p.Source:
		if chosen {
			p.Review.DataAt, p.Review.AwaySince = now, mono.Never
		}
		if packet.has(wire.TypeHeartbeat) && (p.Flight > 0 || a.requesting()) && p.Errors > 0 && a.wantsReopening(p) {
			a.probePair(now, p, pair) // an outage may be over, and the timers have backed off
		}
	case !pair.Usable():
	case pair.Failing() || p.Pair().Failing():
		if unprompted {
			a.probePair(now, p, pair) // since the link may work inbound only
		}
	case chosen:
		a.followPeer(now, p, pair)
	}
}

// followPeer moves a path to the source that the peer's DATA has turned to. A move
// costs the congestion window, so it does not follow a peer that spreads DATA over
// our addresses, nor at once while we are sending too.
func (a *Assoc) followPeer(now mono.Time, p *path.Path, pair *path.Pair) {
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
	a.useSource(now, p, pair)
	r.DataAt, r.AwaySince = now, mono.Never
}

// handshakeUsed takes the pair on which a step of the handshake was answered.
func (a *Assoc) handshakeUsed(p *path.Path, source netip.Addr) *path.Pair {
	if !slices.Contains(a.local.Addrs, source) {
		return nil
	}
	pair := p.Pairs.Add(source)
	p.Pairs.Prove(pair)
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
	if left != nil && !left.Proven() && !left.Failing() {
		left.FailedAt = cmp.Or(left.ProbedAt, now) // its trial has shown nothing
	}
	if left == nil || left.Failing() {
		a.resend(p, p)
	}
	if !pair.Proven() {
		a.probePair(now, p, pair)
	}
	a.restartReview(now, p)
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
		a.probeNextSource(now, p)
		return
	}
	if a.paths.OtherWorks(p) {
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

// hurrySource is sourceFailed ahead of a timeout. It acts once until the next SACK
// or timeout. If two sources passed probes but no DATA, the path would otherwise
// move between them for ever.
func (a *Assoc) hurrySource(now mono.Time, p *path.Path) {
	if a.paths.HasSpare(p) && !p.Review.Hurried {
		p.Review.Hurried = true
		a.sourceFailed(now, p)
	}
}

// worthTrying leaves out the sources that were refused, until nothing else is left.
func worthTrying(p *path.Path, pair *path.Pair) bool {
	return pair.Source != p.Source && pair.Usable() && (!pair.Refused || p.Errors > p.MaxErrors)
}

func (a *Assoc) probeOtherSources(now mono.Time, p *path.Path) {
	for i := range p.Pairs {
		if pair := &p.Pairs[i]; worthTrying(p, pair) {
			a.probePair(now, p, pair)
		}
	}
}

// probeNextSource takes the other sources in turn. An unconfirmed address may be a
// bystander's, which should not get a packet from each (RFC 9260 5.4).
func (a *Assoc) probeNextSource(now mono.Time, p *path.Path) {
	var next *path.Pair
	for i := range p.Pairs {
		if pair := &p.Pairs[i]; worthTrying(p, pair) && (next == nil || pair.ProbedAt < next.ProbedAt) {
			next = pair
		}
	}
	a.probePair(now, p, next)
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
	if pair == inUse && pair.Failing() {
		p.Review.Rounds = 0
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

// takeRefusal takes an ABORT, or an ICMP error that stands for one, about a packet
// from source to addr. It reports whether that speaks for the peer. Otherwise the
// peer may not know the source, or a middlebox may have answered in its place, and
// only the source is ruled out.
func (a *Assoc) takeRefusal(now mono.Time, source, addr netip.Addr) (fromPeer bool) {
	p := a.paths.Find(addr)
	if p == nil || a.addrs.inFlux(now, source, addr) {
		return false
	}
	pair := p.Pairs.Find(source)
	if pair == nil {
		return false
	}
	if a.speaksForPeer(p, pair) {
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

func (a *Assoc) speaksForPeer(p *path.Path, pair *path.Pair) bool {
	switch {
	case p.State == path.Unconfirmed:
		return false // the address may be another host's, such as a private one behind NAT
	case pair.Proven():
		return true
	case pair.Source != p.Source || p.Pairs.OnTrial(p.Source):
		return false
	}
	// An address that the user dialled may never have been probed.
	return pair.Known || !a.paths.AnyPair((*path.Pair).Proven)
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

// abortCounts applies takeRefusal to an ABORT, or to a SHUTDOWN COMPLETE with the
// T bit. An ABORT without that bit is the association's own, unless it refuses a
// chunk of the handshake (RFC 9260 8.4 rule 3).
func (a *Assoc) abortCounts(now mono.Time, packet *Packet) bool {
	if packet.has(wire.TypeAbort) && packet.To == a.addrs.pending(wire.ParamDeleteAddr) {
		return false // RFC 5061 5.3.1
	}
	var pair *path.Pair
	if p := a.paths.Find(packet.From); p != nil {
		pair = p.Pairs.Find(packet.To)
	}
	if packet.reflected || (a.state == CookieWait && pair != nil) {
		return a.takeRefusal(now, packet.To, packet.From)
	}
	return a.state == CookieWait || !a.mayRefuseLateCopy(now, packet, pair)
}

// mayRefuseLateCopy reports whether an ABORT may answer a copy of our INIT or
// COOKIE ECHO that arrived after the handshake had gone on without it.
func (a *Assoc) mayRefuseLateCopy(now mono.Time, packet *Packet, pair *path.Pair) bool {
	if a.handshakeSentAt == mono.Never || now.Sub(a.handshakeSentAt) >= packetLife || (a.state == CookieEchoed && pair.Proven()) {
		return false
	}
	return (pair != nil && pair.SentHandshake) || a.addrs.inFlux(now, packet.To, packet.From) ||
		(packet.First() == wire.TypeAbort && wire.Causes(packet.first.Value()).Has(wire.CauseNewAddresses))
}
