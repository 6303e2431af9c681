package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file changes the peer's addresses (RFC 5061 5.2, 5.3).

const (
	// maxAsconfAcks is how many answers are kept, for requests that come again.
	maxAsconfAcks = 8
	// maxAsconfAck is the size beyond which an answer fails the remaining requests.
	maxAsconfAck = 400
	maxQuote     = 64
)

// onAsconf adds the answer to those of the packet.
func (a *Assoc) onAsconf(now mono.Time, p *Packet, request wire.Asconf, data *arrival) {
	if a.state.Handshaking() || a.state == ShutdownAckSent { // C4
		return
	}
	a.needRequests()
	c := a.addrs
	sender, requests := request.Requests()
	if !sender.IsValid() {
		a.host.Stats.Malformed.Add(1)
		return
	}
	if request.Serial() == c.expected {
		hadConfirmed := !a.paths.NoneConfirmed()
		value := wire.AsconfValue(c.expected, a.changePeerAddrs(now, p.From, requests))
		if a.paths.NoneConfirmed() && hadConfirmed {
			a.heartbeats.verifyAfresh(now)
		}
		c.keepAck(value)
	}
	for _, ack := range c.acks {
		if wire.Asconf(ack).Serial() == request.Serial() && len(data.asconfAcks)+len(ack)+a.auth.Overhead() <= replyRoom { // E2, E7
			data.asconfAcks = append(data.asconfAcks, ack...)
		}
	}
}

// keepAck takes our answer to the request that was expected, and expects the next.
func (c *addrReconfig) keepAck(value []byte) {
	size := wire.Padded(wire.ChunkHeaderSize + len(value))
	w := wire.NewWriter(make([]byte, size), size)
	w.Chunk(wire.TypeAsconfAck, 0, value)
	c.acks = append(c.acks[max(len(c.acks)+1-maxAsconfAcks, 0):], wire.Chunk(w.Chunks()))
	c.expected++
}

// asconfReply goes to the packet's source, which need not be a path (E6).
func (a *Assoc) asconfReply(p *Packet, acks wire.Chunks) Reply {
	reply := Reply{To: p.From, Tag: a.peer.Tag, Chunks: a.auth.Sign(acks), Solicited: true}
	if source := a.replyPath(p).source(); p.To == a.addrs.pending(wire.ParamDeleteAddr) && source.Is4() == p.To.Is4() {
		reply.From = source // F4
	}
	return reply
}

// changePeerAddrs stops at a request that fails, which fails the rest (A7, F11).
func (a *Assoc) changePeerAddrs(now mono.Time, from netip.Addr, requests wire.Params) (responses wire.Params) {
	for request := range requests.All() {
		id, rest := request.Correlated()
		var failure wire.CauseCode
		goOn := false
		switch t := request.Type(); {
		case len(responses) > maxAsconfAck:
			failure = wire.CauseResourceShortage
		case t == wire.ParamAddAddr || t == wire.ParamDeleteAddr || t == wire.ParamSetPrimary:
			failure = a.changePeerAddr(now, from, t, addrIn(rest))
			goOn = failure == 0
			if goOn && responses != nil {
				responses = responses.AppendCorrelated(wire.ParamSuccess, id, nil)
			}
		default:
			goOn = t.IfUnknown().Skip()
			if t.IfUnknown().Report() || !goOn {
				failure = wire.CauseUnrecognizedParams
			}
		}
		if failure != 0 {
			cause := wire.Params(nil).Append(wire.ParamType(failure), request[:min(len(request), maxQuote)])
			responses = responses.AppendCorrelated(wire.ParamFailure, id, cause)
		}
		if !goOn {
			break
		}
	}
	return responses
}

func addrIn(params wire.Params) netip.Addr {
	for param := range params.All() {
		if addr, ok := param.Addr(); ok {
			return addr
		}
	}
	return netip.Addr{}
}

func (a *Assoc) changePeerAddr(now mono.Time, from netip.Addr, kind wire.ParamType, addr netip.Addr) (failure wire.CauseCode) {
	// The wildcard stands for the source, or for all others (RFC 5061 4.2.1, 4.2.2).
	wildcard := addr.IsUnspecified()
	if wildcard {
		addr = from
	}
	if kind == wire.ParamAddAddr {
		a.addrs.noteAddition(now, addr)
	}
	p := a.paths.Find(addr)
	switch {
	case !InScope(addr, from), p == nil && (kind == wire.ParamSetPrimary || (wildcard && kind == wire.ParamDeleteAddr)):
		return wire.CauseUnresolvableAddress
	case kind == wire.ParamSetPrimary:
		a.failover.setPrimary(p)
	case kind == wire.ParamAddAddr && p == nil:
		if len(a.paths.All) >= path.Max {
			return wire.CauseResourceShortage // F9
		}
		p = a.newPath(addr) // F14
		a.paths.All, a.pathsChanged = append(a.paths.All, p), true
		a.heartbeats.schedule(now, p)
		a.failover.reportPath(p)
	case kind == wire.ParamAddAddr || p == nil: // the address is already there, or already gone
	case wildcard:
		for _, other := range without(a.paths.Addrs(), from) {
			a.removePath(a.paths.Find(other))
		}
	case len(a.paths.All) == 1:
		return wire.CauseDeleteLastAddr // F7
	case addr == from:
		return wire.CauseDeleteSourceAddr // F8
	case !a.reachesPeerWithout(p):
		return wire.CauseDeleteLastAddr
	default:
		a.removePath(p)
	}
	return 0
}

// reachesPeerWithout reports whether another path has a route. None may have if
// the peer's request has crossed ours to delete the source that they need.
func (a *Assoc) reachesPeerWithout(p *path.Path) bool {
	sources := a.sourceAddrs()
	return slices.ContainsFunc(a.paths.All, func(q *path.Path) bool {
		return q != p && (slices.Contains(sources, q.Source) || (q.NeedsRoute && hasFamily(sources, q.Addr)))
	})
}

// removePath leaves nothing that refers to p (F13).
func (a *Assoc) removePath(p *path.Path) {
	a.paths.All = slices.DeleteFunc(a.paths.All, func(other *path.Path) bool { return other == p })
	a.pathsChanged = true
	wasPrimary := a.paths.Primary == p
	if wasPrimary {
		a.paths.Primary = a.paths.All[0]
		a.paths.Primary = a.paths.Current()
	}
	successor := a.paths.Current()
	a.tx.ReplacePath(p, successor)
	removed := func(q *path.Path) bool { return q == p }
	a.control.dropFor(removed)
	a.failover.redirect(successor, removed)
	a.failover.setPathState(p, path.Removed)
	if wasPrimary {
		a.failover.reportPath(a.paths.Primary)
	}
	successor.NeedsRoute = true // the driver frees its route to p at the next look-up
}
