package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Receive processes a packet from the association's peer.
func (a *Assoc) Receive(now mono.Time, p *Packet) Reply {
	switch {
	case a.state == Closed, a.state.Handshaking() && p.has(wire.TypeShutdownAck): // RFC 9260 8.5.1 E
		return a.host.OutOfTheBlue(now, p)
	case p.Opens() && p.First() == wire.TypeInit:
		return a.onInit(now, p)
	case p.Opens():
		return a.onCookieEcho(now, p)
	case !a.tagValid(p):
		a.host.Stats.BadTags.Add(1)
	case p.First() == wire.TypeInitAck:
		return a.onInitAck(now, p)
	case p.reflected || p.has(wire.TypeAbort):
		if a.failover.abortCounts(now, p) {
			return a.receiveChunks(now, p)
		}
	default:
		return a.receiveChunks(now, p)
	}
	return Reply{}
}

// tagValid applies RFC 9260 8.5 and 8.5.1.
func (a *Assoc) tagValid(p *Packet) bool {
	if p.reflected {
		return p.Tag == a.peer.Tag
	}
	return p.Tag == a.local.Tag
}

func (a *Assoc) receiveChunks(now mono.Time, p *Packet) Reply {
	a.learnVia(p)
	a.sources.notePair(now, p)
	a.noSCTP, a.noSCTPAt = false, mono.Never
	if a.state == ShutdownSent {
		a.failover.errors = 0 // RFC 9260 9.2
	}
	data := arrival{gaps: a.rx.HasGaps()}
	// Nothing may answer a packet with an ABORT (RFC 9260 9.1), and a
	// reflected tag vouches for nothing else.
	aborting := p.has(wire.TypeAbort)
	authentic := false
	for c := range p.chunks.All() {
		if t := c.Type(); !authentic && a.auth.Required(t) {
			a.host.Stats.AuthFailures.Add(1) // RFC 4895 6.3
			if t == wire.TypeAsconf {
				break // RFC 5061 5.2 D5
			}
		} else if !a.agreed.handles(t) {
			unknown := t.IfUnknown()
			if unknown.Report() && !aborting {
				a.control.report(a.replyPath(p), wire.Cause{Code: wire.CauseUnrecognizedChunk, Info: c})
			}
			if !unknown.Skip() {
				break
			}
		} else if t == wire.TypeAuth {
			authentic = p.authentic || a.verify(p)
			if !authentic {
				break
			}
		} else if !aborting || t == wire.TypeAbort || (t == wire.TypeSack && !p.reflected) {
			a.receiveChunk(now, p, c, &data)
		}
		if a.state == Closed {
			return Reply{}
		}
	}
	if a.streams != nil {
		if p.HasData() || data.forwarded {
			a.streams.nudgeTSNReset(now, p)
		}
		a.resumeData(p, &data)
		if a.state == Closed {
			return Reply{}
		}
	}
	if a.state == CookieEchoed && (p.HasData() || p.has(wire.TypeHeartbeat)) {
		a.handshake.cookieAckMissed(now, p)
	}
	a.acknowledgeData(now, p, &data)
	a.shutdown.advance(now, a.requesting())
	if data.asconfAcks == nil {
		return Reply{}
	}
	return a.asconfReply(p, data.asconfAcks)
}

func (a *Assoc) receiveChunk(now mono.Time, p *Packet, c wire.Chunk, data *arrival) {
	switch c.Type() {
	case wire.TypeData, wire.TypeIData:
		a.onData(p, wire.Data(c), data)
	case wire.TypeForwardTSN, wire.TypeIForwardTSN:
		a.onForwardTSN(now, wire.ForwardTSN(c), data)
	case wire.TypeSack:
		if a.state.sendsData() {
			a.onSack(now, p, wire.Sack(c))
		}
	case wire.TypeCookieAck:
		a.onCookieAck(now, p)
	case wire.TypeHeartbeat:
		a.onHeartbeat(p, c)
	case wire.TypeHeartbeatAck:
		a.onHeartbeatAck(now, c)
	case wire.TypeAbort:
		if p.reflected && a.state == ShutdownAckSent {
			// The peer has finished, and is answering a stray packet. Its
			// SHUTDOWN COMPLETE was lost or overtaken.
			a.end(nil)
		} else {
			a.onAbort(p.From, wire.Causes(c.Value()))
		}
	case wire.TypeError:
		a.onError(now, wire.Causes(c.Value()))
	case wire.TypeShutdown:
		a.onShutdown(now, p, wire.Shutdown(c))
	case wire.TypeShutdownAck:
		a.onShutdownAck(p)
	case wire.TypeShutdownComplete:
		if a.state == ShutdownAckSent {
			a.end(nil)
		}
	case wire.TypeECNE:
		if a.state.sendsData() {
			a.tx.Echoed(c.TSN())
			a.ecn.onECNE(c.TSN())
		}
	case wire.TypeCWR:
		a.ecn.onCWR(c.TSN())
	case wire.TypeReconfig:
		a.onReconfig(now, p, c, data)
	case wire.TypeAsconf:
		a.onAsconf(now, p, wire.Asconf(c), data)
	case wire.TypeAsconfAck:
		a.onAsconfAck(now, wire.Asconf(c))
	}
}

func (a *Assoc) onError(now mono.Time, causes wire.Causes) {
	if causes.Has(wire.CauseStaleCookie) {
		a.onStaleCookie(now, causes)
		return
	}
	// Keep whole causes only, and not so many that a full queue is large.
	var kept wire.Params
	for c := range causes.All() {
		if c.Code == wire.CauseUnrecognizedChunk {
			a.addrs.onUnrecognizedChunk(c.Info)
		}
		if len(kept) < maxEventCauses {
			kept = kept.Append(wire.ParamType(c.Code), c.Info[:min(len(c.Info), maxEventCauses)])
		}
	}
	a.inbox.add(Event{Kind: PeerError, Causes: wire.Causes(slices.Clip(kept))})
}
