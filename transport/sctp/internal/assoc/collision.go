package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// onInit answers an INIT from the peer of an existing association, which it
// leaves as it is (RFC 9260 5.2.1, 5.2.2).
func (a *Assoc) onInit(now mono.Time, p *Packet) Reply {
	o := parseOffer(&a.cfg, p)
	if a.state == ShutdownAckSent && o.Tag != 0 {
		a.shutdown.repeatAck(now, p) // RFC 9260 9.2
		return Reply{}
	}
	if refusal, refused := a.refuseFlawedInit(p, o); refused {
		return refusal
	}
	if refusal, refused := a.refuseNewPort(p, o); refused {
		return refusal
	}
	state := cookie.State{Local: a.local}
	state.Peer.Addrs = o.peerAddrs(a.local.Addrs, &a.paths)
	if a.state == CookieWait {
		return a.answerCollision(now, &state, p, o)
	}
	if added := a.addedAddrs(state.Peer.Addrs); added != nil {
		return a.host.replyWith(p, o.Tag, wire.TypeAbort, 0, wire.Cause{Code: wire.CauseNewAddresses, Info: added})
	}
	if a.keepsAuth() && !o.auth.Complete() {
		return a.host.replyWith(p, o.Tag, wire.TypeAbort, 0, wire.MissingParam(wire.ParamRandom))
	}
	if !a.paths.Confirmed(p.From) && a.heartbeats.peerMayLive(now) {
		return Reply{} // a host that the peer merely listed must not take a live peer's place
	}
	for a.tieTags == 0 {
		a.tieTags = a.host.Random.Uint64()
	}
	state.TieTags = a.tieTags
	if a.state != CookieEchoed {
		state.Local = a.host.newSide(&a.cfg, a.local.Port, a.local.Addrs, o)
	}
	return a.host.initAck(now, &a.cfg, &state, p, o)
}

// answerCollision sends the INIT ACK only to an address that both our user and
// the INIT named. Otherwise a stranger could learn our tag by listing the peer.
func (a *Assoc) answerCollision(now mono.Time, state *cookie.State, p *Packet, o *offer) Reply {
	addrs := state.Peer.Addrs
	i := slices.IndexFunc(addrs, a.paths.Confirmed)
	if i < 0 {
		return Reply{}
	}
	addrs[0], addrs[i] = addrs[i], addrs[0]
	reply := a.host.initAck(now, &a.cfg, state, p, o)
	if i > 0 { // the address that was called may have no route there
		reply.To, reply.From = addrs[0], a.paths.Find(addrs[0]).Source
	}
	return reply
}

func (a *Assoc) addedAddrs(addrs []netip.Addr) (added wire.Params) {
	if len(a.paths.All) == path.Max {
		return nil // they cannot be told from those that did not fit before
	}
	for _, addr := range addrs {
		// As a listener, the peer did not list the families that we lack.
		if a.paths.Find(addr) == nil && hasFamily(a.local.Addrs, addr) {
			added = added.AppendAddr(addr)
		}
	}
	return added
}

// onCookieEcho follows the table of RFC 9260 5.2.4.
func (a *Assoc) onCookieEcho(now mono.Time, p *Packet) Reply {
	state := a.host.openCookie(now, p)
	if state == nil {
		return Reply{}
	}
	localMatches, peerMatches := state.Local.Tag == a.local.Tag, state.Peer.Tag == a.peer.Tag
	if !a.cookieAuthentic(state, p) {
		return Reply{}
	}
	if !localMatches || !peerMatches {
		if refusal, refused := a.host.refuseStale(now, state, p); refused {
			return refusal
		}
	}
	switch {
	case localMatches: // actions B and D
		if !peerMatches {
			a.replacePeerTag(now, state)
		}
		if a.state.Handshaking() {
			back := a.replyPath(p)
			a.sources.handshakeUsed(back.path, back.source())
			a.establish(now)
		}
	case peerMatches || a.tieTags == 0 || state.TieTags != a.tieTags: // action C, and what the table omits
		return Reply{}
	case a.state == ShutdownAckSent: // action A
		a.shutdown.repeatAck(now, p)
		return a.host.replyWith(p, state.Peer.Tag, wire.TypeError, 0, wire.Cause{Code: wire.CauseCookieInShutdown})
	default:
		a.restart(now, state)
		if a.paths.Confirmed(p.From) {
			a.sources.calledAt(a.paths.Find(p.From), p.To)
		}
	}
	a.acknowledgeCookie(now, p)
	return Reply{}
}

// replacePeerTag is action B: the peer chose a new tag in a collision. Its
// other parameters are new too, unless it has already sent DATA under the old.
func (a *Assoc) replacePeerTag(now mono.Time, state *cookie.State) {
	if a.acks.seenData {
		a.peer.Tag = state.Peer.Tag
		return
	}
	a.adoptCookie(now, state)
	if !a.state.Handshaking() {
		a.tx.Resume() // the cookie's window may have room for what was waiting
	}
	for _, p := range a.paths.All {
		a.heartbeats.schedule(now, p)
	}
}

// restart is action A. Messages on their way to the old peer are given back to
// the user; those received from it can still be read.
func (a *Assoc) restart(now mono.Time, state *cookie.State) {
	a.rx.Stop() // so that all of the old peer's data comes before the event
	a.inbox.add(Event{Kind: Restarted})
	a.forgetRequests()
	a.inbox.replaceUndelivered(a.tx.Stop())
	a.local, a.tieTags, a.control.chunks = state.Local, 0, nil
	a.peerDone = false
	a.resetSender()
	a.adoptCookie(now, state)
	for _, p := range a.paths.All {
		p.ResetCongestion()
		p.RTT, p.Errors = path.NewRTT(a.cfg.RTO), 0
	}
	a.failover.pathAnswered(a.paths.Find(state.Peer.Addrs[0]))
	a.establish(now)
}
