package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// AuthConfig turns on chunk authentication (RFC 4895).
type AuthConfig struct {
	Keys     []auth.Key // the first one signs
	Chunks   []wire.ChunkType
	Required bool
}

func (h *Host) announceAuth(cfg *Config, f *features) {
	if cfg.Auth == nil {
		return
	}
	types := cfg.Auth.Chunks
	f.chunks = append(f.chunks, wire.TypeAuth)
	if cfg.DynamicAddrs {
		asconf := []wire.ChunkType{wire.TypeAsconf, wire.TypeAsconfAck}
		types, f.chunks = slices.Concat(types, asconf), append(f.chunks, asconf...)
	}
	f.auth = auth.NewOffer(h.Random.Uint64, types)
}

func (cfg *Config) newSession(local, peer *features) *auth.Session {
	var keys []auth.Key
	if cfg.Auth != nil {
		keys = cfg.Auth.Keys
	}
	return auth.NewSession(&local.auth, &peer.auth, keys)
}

func (a *Assoc) negotiateAuth(local, peer *features) {
	a.auth = a.cfg.newSession(local, peer)
	for _, p := range a.paths.All {
		p.Reserve = a.auth.Overhead()
	}
	a.agreed.record(Authentication, a.cfg.Auth != nil, a.auth != nil)
	a.agreed.record(DynamicAddrs, a.cfg.DynamicAddrs, a.auth != nil && local.lists(wire.TypeAsconf) && peer.lists(wire.TypeAsconf))
}

// SetAuthKeys replaces the shared keys, and reports whether they are of any use.
func (a *Assoc) SetAuthKeys(keys []auth.Key) bool {
	if a.cfg.Auth == nil || (a.auth == nil && a.state != CookieWait) {
		return false
	}
	changed := *a.cfg.Auth
	changed.Keys, a.cfg.Auth = keys, &changed
	if a.auth != nil {
		a.auth.SetKeys(keys)
	}
	return true
}

// verify checks the packet's AUTH chunk.
func (a *Assoc) verify(p *Packet) bool {
	ok, cause := a.auth.Verify(p.signed)
	if !ok {
		a.host.Stats.AuthFailures.Add(1)
	}
	if cause.Code != 0 && !p.has(wire.TypeAbort) {
		a.control.report(a.replyPath(p), cause)
	}
	return ok
}

// CookieAuthentic applies RFC 4895 6.3 to a packet that CheckCookie has passed.
func (h *Host) CookieAuthentic(cfg *Config, state *cookie.State, p *Packet) bool {
	return h.signsCookie(cfg.newSession(parseFeatures(state.Local.Features), parseFeatures(state.Peer.Features)), p)
}

// keepsAuth reports whether the user may be counting on authentication, so that
// no restart or late collision may turn it off.
func (a *Assoc) keepsAuth() bool { return a.auth != nil && !a.state.Handshaking() }

// cookieAuthentic is CookieAuthentic for an association that exists.
func (a *Assoc) cookieAuthentic(state *cookie.State, p *Packet) bool {
	session := a.cfg.newSession(parseFeatures(state.Local.Features), parseFeatures(state.Peer.Features))
	switch {
	case session == nil && a.keepsAuth():
		a.host.Stats.AuthFailures.Add(1)
		return false
	case state.Local.Tag != a.local.Tag && a.auth.Required(wire.TypeCookieEcho):
		session = a.auth // a restart must know the old association's key (RFC 4895 6.3)
	}
	return a.host.signsCookie(session, p)
}

func (h *Host) signsCookie(session *auth.Session, p *Packet) bool {
	ok := !session.Required(wire.TypeCookieEcho)
	if len(p.signed) == len(p.chunks) {
		ok = false
		if session != nil {
			ok, _ = session.Verify(p.signed)
			// After a restart the keys are new, and could not verify it again (RFC 4895 6.3).
			p.authentic = ok
		}
	}
	if !ok {
		h.Stats.AuthFailures.Add(1)
	}
	return ok
}
