package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Opens reports whether a listener should see the packet: it is an INIT or
// starts with a COOKIE ECHO (RFC 9260 8.4 rules 2 to 4).
func (p *Packet) Opens() bool {
	return !p.has(wire.TypeAbort) && (p.First() == wire.TypeInit || p.First() == wire.TypeCookieEcho)
}

func (h *Host) newSide(cfg *Config, port uint16, addrs []netip.Addr, peer *offer) cookie.Side {
	return cookie.Side{
		InitHeader: wire.InitHeader{
			Tag:        h.newTag(),
			Window:     uint32(cfg.ReceiveBuffer),
			OutStreams: cfg.OutStreams,
			InStreams:  cfg.InStreams,
			TSN:        h.Random.InitialTSN(),
		},
		Port:     port,
		Addrs:    addrs,
		Features: h.announce(cfg, peer),
	}
}

// AnswerInit answers an INIT for a listener and keeps no state (RFC 9260 5.1 B).
// locals starts with the address that the INIT was sent to.
func (h *Host) AnswerInit(now mono.Time, cfg *Config, locals []netip.Addr, p *Packet) Reply {
	o := parseOffer(cfg, p)
	if refusal, refused := h.refuseFlawed(cfg, p, o); refused {
		return refusal
	}
	locals = slices.DeleteFunc(slices.Clone(locals), func(addr netip.Addr) bool { return !o.supports(addr) })
	state := cookie.State{Local: h.newSide(cfg, p.ToPort, locals, o)}
	state.Peer.Addrs = o.peerAddrs(locals, &path.Set{})
	return h.initAck(now, cfg, &state, p, o)
}

// refuseFlawed applies RFC 9260 3.3.2 to an INIT.
func (h *Host) refuseFlawed(cfg *Config, p *Packet, o *offer) (refusal Reply, refused bool) {
	flaw := o.flaw(cfg)
	if flaw.Code == wire.CauseInvalidParam || flaw.Code == wire.CauseProtocolViolation {
		h.Stats.Malformed.Add(1)
	}
	if flaw.Code == 0 || o.Tag == 0 {
		return Reply{}, flaw.Code != 0
	}
	return h.replyWith(p, o.Tag, wire.TypeAbort, 0, flaw), true
}

// refuseFlawedInit is refuseFlawed for an association that exists. A malformed
// INIT with the peer's present tag may be a damaged copy of the one that set it
// up, and an ABORT under that tag would end the peer's side.
func (a *Assoc) refuseFlawedInit(p *Packet, o *offer) (refusal Reply, refused bool) {
	refusal, refused = a.host.refuseFlawed(&a.cfg, p, o)
	if o.Tag == a.peer.Tag && !wire.Init(p.first).Params().WellFormed() {
		return Reply{}, refused
	}
	return refusal, refused
}

// initAck completes state from the offer and sends it in an INIT ACK.
func (h *Host) initAck(now mono.Time, cfg *Config, state *cookie.State, p *Packet, o *offer) Reply {
	state.Created = now
	state.Life = cfg.CookieLife + min(o.lifeIncrease, max(cfg.CookieLife, maxLifeIncrease))
	state.Peer.InitHeader, state.Peer.Port, state.Peer.Features = o.InitHeader, p.FromPort, o.params()
	state.Local.OutStreams = min(state.Local.OutStreams, o.InStreams) // RFC 9260 3.3.3

	params := sideParams(cfg, &state.Local).Append(wire.ParamStateCookie, h.Cookies.Seal(state))
	for _, unknown := range o.unrecognized {
		if wire.InitSize+wire.Padded(len(params))+wire.ParamHeaderSize+len(unknown) <= replyRoom {
			params = params.Append(wire.ParamUnrecognized, unknown)
		}
	}
	return h.reply(p, o.Tag, wire.InitSize+len(params), func(w *wire.Writer) {
		w.Init(wire.TypeInitAck, state.Local.InitHeader, params)
	})
}

// openCookie authenticates the COOKIE ECHO that starts p (RFC 9260 5.1.5 steps
// 1 to 3).
func (h *Host) openCookie(now mono.Time, p *Packet) *cookie.State {
	state, ok := h.Cookies.Open(now, p.first.Value())
	if !ok || state.Local.Tag != p.Tag || state.Local.Port != p.ToPort || state.Peer.Port != p.FromPort ||
		!slices.Contains(state.Local.Addrs, p.To) {
		h.Stats.BadCookies.Add(1)
		return nil
	}
	return state
}

// refuseStale applies RFC 9260 5.1.5 step 4.
func (h *Host) refuseStale(now mono.Time, state *cookie.State, p *Packet) (refusal Reply, refused bool) {
	staleness := state.Staleness(now)
	if staleness <= 0 {
		return Reply{}, false
	}
	h.Stats.StaleCookies.Add(1)
	return h.replyWith(p, state.Peer.Tag, wire.TypeError, 0, wire.StaleCookie(staleness)), true
}

// CheckCookie returns the contents of the COOKIE ECHO that starts p if it is
// good, and otherwise nil and perhaps a reply.
func (h *Host) CheckCookie(now mono.Time, p *Packet) (*cookie.State, Reply) {
	state := h.openCookie(now, p)
	if state == nil {
		return nil, Reply{}
	}
	if refusal, refused := h.refuseStale(now, state, p); refused {
		return nil, refusal
	}
	return state, Reply{}
}

// Accept creates the association for a packet that CheckCookie has passed, and
// processes the chunks that came with the cookie (RFC 9260 5.1.5 steps 5 to 7).
func (h *Host) Accept(now mono.Time, cfg Config, state *cookie.State, p *Packet) *Assoc {
	a := h.newAssoc(cfg, state.Local, state.Peer.Port)
	a.accepted = true
	a.adoptCookie(now, state)
	a.sources.calledAt(a.paths.Primary, state.Local.Addrs[0])
	a.paths.Primary.Answered = true // the cookie went there
	a.acks.cookieRTT = now.Sub(state.Created)
	if rtt := a.acks.cookieRTT; cfg.Timed && 0 < rtt && rtt < cfg.RTO.Min { // a longer time may include a retransmission
		a.paths.Primary.Delay.Sample(now, rtt, false)
	}
	a.establish(now)
	h.Stats.PassiveEstablished.Add(1)
	a.acknowledgeCookie(now, p)
	return a
}

// maxLifeIncrease is what a Cookie Preservative can add to a short cookie
// life. A longer one it can double.
const maxLifeIncrease = time.Minute
