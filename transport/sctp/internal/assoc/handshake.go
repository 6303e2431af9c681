package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// maxLifeIncrease is what a Cookie Preservative can add to a short cookie
// life. A longer one it can double.
const maxLifeIncrease = time.Minute

// handshake is the state that only the set-up needs (RFC 9260 5.1).
type handshake struct {
	cookie       []byte // to echo
	lifeIncrease time.Duration
	staleCookies int
	// ack is the way that a COOKIE ACK waits to take, unless its path is nil.
	ack returnPath
}

// Connect starts an association. The first of peers becomes the primary.
func (h *Host) Connect(cfg Config, localPort, peerPort uint16, locals, peers []netip.Addr) *Assoc {
	a := h.newAssoc(cfg, h.newSide(&cfg, localPort, locals, nil), peerPort)
	a.setPaths(peers, peers...) // RFC 9260 5.4 rule 1
	a.setState(CookieWait)
	a.retry.start(a.paths.Primary)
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
	a.retry.start(a.paths.Current())
	return true
}

func (a *Assoc) initParams() wire.Params {
	params := sideParams(&a.cfg, &a.local)
	var types []wire.ParamType
	for _, addr := range a.local.Addrs {
		if t := wire.AddrType(addr); !slices.Contains(types, t) {
			types = append(types, t)
		}
	}
	if a.cfg.ResolveTimeout > 0 {
		types = append(types, wire.ParamHostName)
	}
	// With one address the list says nothing new, and pion/sctp drops an INIT that has it.
	if len(a.local.Addrs) > 1 || a.cfg.ResolveTimeout > 0 {
		params = params.AppendAddrTypes(types)
	}
	if extra := a.handshake.lifeIncrease; extra > 0 {
		params = params.AppendUint32(wire.ParamCookiePreservative, uint32(extra.Milliseconds()))
	}
	return params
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
	a.retryAnswered(now)
	// Whatever else it lists, the peer did answer at the address we tried.
	a.adoptPeer(now, o.InitHeader, &o.features, o.peerAddrs(a.local.Addrs, &a.paths), a.retry.path.Addr)
	a.learnVia(p)
	a.handshake.cookie = slices.Clone(o.cookie)
	a.setState(CookieEchoed)
	if a.paths.Confirmed(p.From) {
		a.retry.path = a.paths.Find(p.From)
	}
	a.handshakeUsed(a.retry.path, p.To) // the cookie is for the source that got through
	a.retry.start(a.retry.path)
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
	a.endChanges()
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
		a.retryAnswered(now)
		if a.paths.Confirmed(p.From) {
			a.handshakeUsed(a.paths.Find(p.From), p.To)
		}
		a.establish(now)
	}
}

// cookieAckMissed follows DATA or a HEARTBEAT, from a peer that must be established.
// It could give up on us before a timer that has backed off asks it again.
func (a *Assoc) cookieAckMissed(now mono.Time, p *Packet) {
	r := &a.retry
	backedOff := r.timeouts > 0 || r.path.RTT.RTO() > a.cfg.RTO.Initial // perhaps for the INIT
	if backedOff && now.Sub(r.sentAt) >= a.cfg.RTO.Min {
		r.repeatBy(a.replyPath(p))
	}
}

func (a *Assoc) establish(now mono.Time) {
	if a.state.Handshaking() {
		a.host.Stats.ActiveEstablished.Add(1)
	}
	a.setState(Established)
	a.retry, a.handshake, a.errors = retryTimer{}, handshake{}, 0
	a.tx.Resume()
	for _, p := range a.paths.All {
		if p.Flight > 0 {
			p.T3 = now.Add(p.RTT.RTO())
		}
		a.scheduleHeartbeat(now, p)
		a.ensureReview(now, p)
	}
	if a.closing.wanted {
		a.beginShutdown(now)
	}
}

// acknowledgeCookie answers a COOKIE ECHO and processes the rest of its packet.
func (a *Assoc) acknowledgeCookie(now mono.Time, p *Packet) {
	a.handshake.ack = a.replyPath(p)
	// An ASCONF that came with the cookie is answered when it comes again.
	a.receiveChunks(now, p)
}

// onStaleCookie starts over and asks for a longer life (RFC 9260 5.2.6 option 3).
func (a *Assoc) onStaleCookie(now mono.Time, causes wire.Causes) {
	if a.state != CookieEchoed {
		return
	}
	h := &a.handshake
	if h.staleCookies++; h.staleCookies > a.cfg.MaxInitRetransmits {
		a.end(&Failure{Reason: Refused, Causes: slices.Clone(causes)})
		return
	}
	h.cookie, h.lifeIncrease = nil, now.Sub(a.retry.sentAt)+time.Second
	a.peer.Tag, a.control.chunks = 0, nil
	a.setState(CookieWait)
	a.retry.start(a.retry.path)
}
