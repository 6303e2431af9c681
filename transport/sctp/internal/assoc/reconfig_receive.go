package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file hands RE-CONFIG chunks to the streamReconfig, and takes back the DATA
// that had to wait for a reset.

func (a *Assoc) onReconfig(now mono.Time, p *Packet, c wire.Chunk, data *arrival) {
	if a.state.Handshaking() {
		return
	}
	params, ok := parseReconfig(c)
	if !ok {
		a.host.Stats.Malformed.Add(1)
		a.control.report(a.replyPath(p), wire.Violation("a RE-CONFIG chunk has parameters that it may not have")) // RFC 6525 3.1
		return
	}
	a.needRequests()
	var responses wire.Params
	putOff := false // once one request is, so is the next in the chunk
	for _, r := range params {
		putOff = putOff || a.streams.outOfReach(r)
		if r.Type != wire.ParamResponse {
			responses = responses.AppendReconfig(a.streams.respond(now, r, putOff))
			continue
		}
		a.onReconfigResponse(now, p, r, data)
		if a.state == Closed {
			return
		}
	}
	if responses != nil {
		a.control.add(controlChunk{returnPath: a.replyPath(p), kind: wire.TypeReconfig}, responses)
		a.acks.due = a.acks.due || a.acks.seenData // RFC 6525 5.2.1
	}
	a.resumeData(p, data)
}

func parseReconfig(c wire.Chunk) (params []wire.Reconfig, ok bool) {
	for param := range wire.Params(c.Value()).All() {
		r, ok := wire.ParseReconfig(param)
		if !ok || len(params) == 2 || (len(params) == 1 && !wire.MayShareChunk(params[0].Type, r.Type)) {
			return nil, false
		}
		params = append(params, r)
	}
	return params, len(params) > 0
}

func (a *Assoc) onReconfigResponse(now mono.Time, p *Packet, response wire.Reconfig, data *arrival) {
	s := a.streams
	if !s.believes(response) {
		return
	}
	a.failover.requestAnswered(&s.exchange)
	if !s.takeResponse(now, response) {
		return
	}
	a.replayPostponed(p, data, func(tsn wire.TSN) bool { return tsn.Before(response.SenderNext) })
	if a.state != Closed {
		s.rebase(response.ReceiverNext, response.SenderNext)
		s.endRequest(now, Granted)
	}
}

// resumeData follows anything that may let a deferred reset be carried out, or
// let postponed DATA be processed.
func (a *Assoc) resumeData(p *Packet, data *arrival) {
	s := a.streams
	if s.deferred != nil && s.freeze == nil {
		s.announceDeferred()
	}
	if len(s.postponed) > 0 && !s.awaitsTSNs && (s.deferred == nil || s.freeze != nil) {
		a.replayPostponed(p, data, func(wire.TSN) bool { return true })
	}
}

func (a *Assoc) replayPostponed(p *Packet, data *arrival, due func(wire.TSN) bool) {
	s := a.streams
	chunks := s.postponed
	s.postponed = nil
	a.rx.Reclaim()
	for _, c := range chunks {
		if due(c.Header().TSN) {
			a.onData(p, c, data)
		} else {
			s.keepPostponed(c)
		}
	}
}
