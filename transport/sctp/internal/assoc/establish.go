package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file takes an association through the handshake (RFC 9260 5.1).

// Connect starts an association. The first of peers becomes the primary.
func (h *Host) Connect(cfg Config, localPort, peerPort uint16, locals, peers []netip.Addr) *Assoc {
	a := h.newAssoc(cfg, h.newSide(&cfg, localPort, locals, nil), peerPort)
	a.setPaths(peers, peers...) // RFC 9260 5.4 rule 1
	a.setState(CookieWait)
	a.handshake = &handshake{tcb: &a.tcb}
	a.handshake.t1.start(returnPath{path: a.paths.Primary})
	return a
}

// tryOtherAddrs goes on without an address that refused the INIT, if the user
// gave more: the peer may be listening on only some of them.
func (a *Assoc) tryOtherAddrs(refused netip.Addr) bool {
	others := slices.DeleteFunc(a.paths.Addrs(), func(addr netip.Addr) bool { return addr == refused })
	if len(others) == len(a.paths.All) || !slices.ContainsFunc(others, a.paths.Confirmed) {
		return false
	}
	a.recallAll()
	a.setPaths(others, others[slices.IndexFunc(others, a.paths.Confirmed)])
	a.handshake.t1.start(returnPath{path: a.paths.Current()})
	return true
}

func (a *Assoc) onInitAck(now mono.Time, p *Packet) Reply {
	if a.state != CookieWait {
		return Reply{} // RFC 9260 5.2.3
	}
	o := parseOffer(&a.cfg, p)
	if o.Window < wire.MinWindow && o.Tag != 0 {
		refusal, _ := a.host.refuseFlawed(&a.cfg, p, o) // and go on waiting (RFC 9260 3.3.3)
		return refusal
	}
	flaw := o.flaw(&a.cfg)
	if flaw.Code == 0 && !o.hasCookie {
		flaw = wire.MissingParam(wire.ParamStateCookie)
	}
	if flaw.Code != 0 {
		a.host.Stats.Malformed.Add(1)
		a.learnVia(p)
		tag, flags := o.Tag, wire.Flags(0)
		if tag == 0 {
			tag, flags = a.local.Tag, wire.FlagReflected // RFC 9260 3.3.3
		}
		a.control.sendLast(a.replyPath(p), tag, wire.TypeAbort, flags, flaw) // RFC 9260 5.1.2 B
		a.end(failedBy(PeerAtFault, flaw))
		a.failure.Lacking = a.cfg.lacking(o)
		return Reply{}
	}
	a.failover.handshakeAnswered(now)
	// Whatever else it lists, the peer did answer at the address we tried.
	a.adoptPeer(now, o.InitHeader, &o.features, o.peerAddrs(a.local.Addrs, &a.paths), a.handshake.t1.path.Addr)
	a.learnVia(p)
	a.handshake.echo(o.cookie, p.From)
	a.sources.handshakeUsed(a.handshake.t1.path, p.To) // the cookie is for the source that got through
	if len(o.unrecognized) > 0 {
		var params wire.Params
		for _, unknown := range o.unrecognized {
			params = params.Append(unknown.Type(), unknown.Value())
		}
		a.control.report(returnPath{}, wire.Cause{Code: wire.CauseUnrecognizedParams, Info: params}) // RFC 9260 3.2.2
	}
	return Reply{}
}

// adoptPeer takes what the peer said in its INIT or INIT ACK.
func (a *Assoc) adoptPeer(now mono.Time, peer wire.InitHeader, announced *features, addrs []netip.Addr, confirmed netip.Addr) {
	a.recallAll()
	a.forgetRequests()
	a.peer = peer
	a.setPaths(addrs, confirmed)
	out, in := a.Streams()
	a.rx.Start(peer.TSN, in, a.local.Window)
	a.negotiate(announced)
	a.lookup = newLookup(announced.hostName, addrs[0], now.Add(a.cfg.ResolveTimeout))
	a.acks.reset()
	a.tx.SetPeerWindow(peer.Window)
	a.inbox.addUndelivered(a.tx.RejectStreams(out))
}

func (a *Assoc) adoptCookie(now mono.Time, state *cookie.State) {
	a.adoptPeer(now, state.Peer.InitHeader, parseFeatures(state.Peer.Features), state.Peer.Addrs, state.Peer.Addrs[0]) // RFC 9260 5.4 rule 2
}

// recallAll makes DATA that went with a COOKIE ECHO go again.
func (a *Assoc) recallAll() {
	for _, p := range a.paths.All {
		a.tx.Recall(p)
	}
}

func (a *Assoc) onCookieAck(now mono.Time, p *Packet) {
	if a.state == CookieEchoed { // RFC 9260 5.2.5
		a.failover.handshakeAnswered(now)
		if a.paths.Confirmed(p.From) {
			a.sources.handshakeUsed(a.paths.Find(p.From), p.To)
		}
		a.establish(now)
	}
}

func (a *Assoc) establish(now mono.Time) {
	if a.state.Handshaking() {
		a.host.Stats.ActiveEstablished.Add(1)
	}
	a.setState(Established)
	a.stopRetries()
	a.failover.errors = 0
	a.tx.Resume()
	for _, p := range a.paths.All {
		if p.Flight > 0 {
			p.T3 = now.Add(p.RTT.RTO())
		}
		a.heartbeats.schedule(now, p)
		a.sources.ensureReview(now, p)
	}
	if a.shutdown.wantedByUser() {
		a.shutdown.begin(now, a.requesting())
	}
}

// acknowledgeCookie answers a COOKIE ECHO and processes the rest of its packet.
func (a *Assoc) acknowledgeCookie(now mono.Time, p *Packet) {
	way := a.replyPath(p)
	a.cookieAck = &way
	// An ASCONF that came with the cookie is answered when it comes again.
	a.receiveChunks(now, p)
}

func (a *Assoc) onStaleCookie(now mono.Time, causes wire.Causes) {
	if a.state != CookieEchoed {
		return
	}
	a.control.chunks = nil
	if !a.handshake.startOver(now) {
		a.end(&Failure{Reason: Refused, Causes: slices.Clone(causes)})
	}
}
