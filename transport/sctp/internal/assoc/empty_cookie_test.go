package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestEmptyCookieIsEchoed(t *testing.T) {
	p := newPeer(t).in(assoc.CookieWait)
	p.sends(p.remote.chunk(wire.TypeInitAck, param(wire.ParamStateCookie, nil)))
	p.wantExactly("the cookie is opaque (RFC 9260 5.1 C)", cookieEcho(nil))
	p.after(rto).wantExactly("T1-cookie repeats it", cookieEcho(nil))
	p.sends(cookieAck)
	p.wantWorking("the handshake has ended")
}

func TestEmptyCookieEchoIsABadCookie(t *testing.T) {
	forEach(t, map[string]func(*peer) *peer{
		"no listener": func(p *peer) *peer { return p },
		"listener":    (*peer).listening,
		"association": (*peer).established,
	}, func(p *peer, prepare func(*peer) *peer) {
		before := prepare(p).state()
		p.sendsTagged(strangeTag, cookieEcho(nil), data(1))
		p.wantSilence("none of our cookies is empty (RFC 9260 5.1.5)")
		p.wantCount("bad cookies", &p.host.Stats.BadCookies, 1)
		p.wantState("nothing has changed", before)
	})
}
