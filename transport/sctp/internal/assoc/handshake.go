package assoc

import (
	"net/netip"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// handshake is the dialling end's state until the association is established (RFC 9260 5.1).
type handshake struct {
	*tcb
	t1 retryTimer // of the INIT, and then of the COOKIE ECHO

	cookie       []byte // to echo
	lifeIncrease time.Duration
	staleCookies int
}

// chunkSize returns the size of the INIT or COOKIE ECHO, or 0 for a nil handshake.
func (h *handshake) chunkSize() int {
	switch {
	case h == nil:
		return 0
	case h.state == CookieWait:
		return wire.Padded(wire.InitSize + len(h.initParams()))
	}
	return wire.ChunkHeaderSize + wire.Padded(len(h.cookie))
}

// write adds the INIT or COOKIE ECHO, which cannot be cut to fit.
func (h *handshake) write(w *wire.Writer) bool {
	if h.state == CookieWait {
		params := h.initParams()
		w.Stretch(wire.InitSize + len(params))
		return w.Init(wire.TypeInit, h.local.InitHeader, params)
	}
	w.Stretch(wire.ChunkHeaderSize + len(h.cookie))
	return w.Chunk(wire.TypeCookieEcho, 0, h.cookie)
}

// echo goes on to the COOKIE ECHO. It goes where the INIT ACK came from, if that
// address is confirmed.
func (h *handshake) echo(cookie []byte, from netip.Addr) {
	h.cookie = slices.Clone(cookie)
	h.setState(CookieEchoed)
	to := h.t1.path
	if h.paths.Confirmed(from) {
		to = h.paths.Find(from)
	}
	h.t1.start(returnPath{path: to})
}

// startOver follows a stale cookie, and asks for a longer life (RFC 9260 5.2.6
// option 3). It reports false if there have been too many.
func (h *handshake) startOver(now mono.Time) bool {
	h.staleCookies++
	if h.staleCookies > h.cfg.MaxInitRetransmits {
		return false
	}
	h.cookie, h.lifeIncrease = nil, now.Sub(h.t1.sentAt)+time.Second
	h.peer.Tag = 0
	h.setState(CookieWait)
	h.t1.start(returnPath{path: h.t1.path})
	return true
}

// cookieAckMissed follows DATA or a HEARTBEAT, which only an established peer sends.
func (h *handshake) cookieAckMissed(now mono.Time, p *Packet) {
	backedOff := h.t1.timeouts > 0 || h.t1.path.RTT.RTO() > h.cfg.RTO.Initial // perhaps for the INIT
	if backedOff {
		h.t1.nudge(now, h.replyPath(p), h.cfg.RTO)
	}
}

func (h *handshake) initParams() wire.Params {
	params := sideParams(&h.cfg, &h.local)
	var types []wire.ParamType
	for _, addr := range h.local.Addrs {
		if t := wire.AddrType(addr); !slices.Contains(types, t) {
			types = append(types, t)
		}
	}
	if h.cfg.ResolveTimeout > 0 {
		types = append(types, wire.ParamHostName)
	}
	// With one address the list says nothing new, and pion/sctp drops an INIT that has it.
	if len(h.local.Addrs) > 1 || h.cfg.ResolveTimeout > 0 {
		params = params.AppendAddrTypes(types)
	}
	if extra := h.lifeIncrease; extra > 0 {
		params = params.AppendUint32(wire.ParamCookiePreservative, uint32(extra.Milliseconds()))
	}
	return params
}
