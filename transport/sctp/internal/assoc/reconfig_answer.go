package assoc

import (
	"math"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file is the answering side of stream reconfiguration (RFC 6525 5.2).

// Consent is what a peer may ask for, beyond resetting its own outgoing streams.
type Consent struct {
	ResetStreams, ResetTSN bool
	AddStreams             uint16 // each way, in all
}

const (
	// maxPeerResetStreams is how many streams one of the peer's requests may list.
	maxPeerResetStreams = 4096
	// tsnJump puts our DATA out of reach of a peer that has missed the response to
	// its SSN/TSN reset. It would acknowledge that DATA, and then discard it.
	tsnJump = 1 << 30
)

type answering struct {
	// responses are to the last two requests, which may have shared a chunk.
	responses [2]wire.Reconfig

	// deferred is a request that is in progress: an outgoing reset that waits for
	// DATA (E2), or an SSN/TSN reset that waits under freeze for ours to arrive.
	deferred *wire.Reconfig
	freeze   *tx.Hold
	// awaitsTSNs says that DATA may belong after our own SSN/TSN reset.
	awaitsTSNs bool

	// postponed DATA is not acknowledged until it has been processed.
	postponed []wire.Data

	grantedOut, grantedIn int // streams added by consent
}

// outOfReach reports whether a new request names a TSN that the peer is unlikely
// to have assigned. Deferring it could block every later request for good, so it
// is left to come again, by when the DATA of a real one has caught up.
func (s *streamReconfig) outOfReach(r wire.Reconfig) bool {
	return r.Type == wire.ParamResetOutgoing && r.Serial == s.expected && !s.rx.WithinReach(r.LastTSN)
}

func (s *streamReconfig) respond(now mono.Time, r wire.Reconfig, putOff bool) wire.Reconfig {
	response := wire.Reconfig{Type: wire.ParamResponse, Serial: r.Serial, Result: wire.ResultBadSerial}
	response.HasTSNs = r.Type == wire.ParamResetTSN // Linux ignores even a refusal without them
	if putOff {
		response.Result = wire.ResultInProgress
		return response
	}
	if r.Serial != s.expected {
		if last := s.responses[r.Serial%2]; last.Type != 0 && last.Serial == r.Serial {
			return last
		}
		return response
	}
	if s.deferred != nil && (r.Type != wire.ParamResetIncoming || r.Serial != s.deferred.Serial+1) {
		// Only an incoming reset can have shared its chunk. This one will come again.
		response.Result = wire.ResultInProgress
		return response
	}
	s.expected++
	if len(r.Streams) <= maxPeerResetStreams { // a longer list is denied, even if it only repeats streams
		r.Streams = sortedSet(r.Streams)
	}
	response.Result = s.judge(now, r)
	s.responses[r.Serial%2] = response
	if s.deferred != nil && s.deferred.Serial == r.Serial {
		s.performDeferred()
	}
	return s.responses[r.Serial%2]
}

func (s *streamReconfig) judge(now mono.Time, r wire.Reconfig) wire.Result {
	consent := s.cfg.Consent
	out, in := s.counts()
	own, count := s.outstanding(), int(r.Count)
	mayAsk := s.state == Established && len(s.queue) < MaxRequests
	switch {
	case len(r.Streams) > maxPeerResetStreams:
	case r.Type == wire.ParamResetOutgoing && allBelow(r.Streams, in):
		if own != nil && own.Type == wire.ParamResetIncoming && own.Serial == r.Answers && slices.Equal(own.Streams, r.Streams) {
			s.endRequest(now, Granted) // E1
		}
		s.deferred = &r
		return wire.ResultInProgress
	case r.Type == wire.ParamResetIncoming && consent.ResetStreams && allBelow(r.Streams, out) && mayAsk:
		if own != nil && own.Type == wire.ParamResetOutgoing && (len(own.Streams) == 0 || slices.Equal(own.Streams, r.Streams)) {
			return wire.ResultNothingToDo
		}
		return s.askInReturn(wire.Reconfig{Type: wire.ParamResetOutgoing, Streams: r.Streams, Answers: r.Serial})
	case r.Type == wire.ParamResetTSN && consent.ResetTSN && s.state == Established:
		// An outgoing reset names a TSN, which after two jumps the peer would wait for.
		if own != nil && (own.Type == wire.ParamResetTSN || own.Type == wire.ParamResetOutgoing) {
			return wire.ResultBusy
		}
		s.deferred, s.freeze = &r, s.tx.Freeze()
		return wire.ResultInProgress
	case r.Type == wire.ParamAddOutgoing && int(in)+count <= math.MaxUint16:
		return s.addIncoming(now, r.Count)
	case r.Type == wire.ParamAddIncoming && mayAsk && count > 0 && s.grantedOut+count <= int(consent.AddStreams) &&
		int(out)+s.planned(wire.ParamAddOutgoing)+count <= math.MaxUint16:
		s.grantedOut += count
		return s.askInReturn(wire.Reconfig{Type: wire.ParamAddOutgoing, Count: r.Count})
	}
	return wire.ResultDenied
}

// askInReturn follows a request that only our own can carry out (RFC 6525 5.2.3, 5.2.6).
func (s *streamReconfig) askInReturn(r wire.Reconfig) wire.Result {
	s.enqueue(&streamRequest{Reconfig: r, prompts: true, answer: ignoreAnswer})
	return wire.ResultPerformed
}

func (s *streamReconfig) addIncoming(now mono.Time, count uint16) wire.Result {
	if own := s.outstanding(); own != nil && own.Type == wire.ParamAddIncoming && own.Count == count && s.invitedIn < int(count) {
		unsure := append(s.unsure, count)
		s.endRequest(now, Granted) // Linux gives no other answer
		s.unsure = unsure
	}
	switch n := int(count); {
	case n == 0:
		return wire.ResultNothingToDo
	case n <= s.invitedIn:
		s.invitedIn -= n
	case s.grantedIn+n <= int(s.cfg.Consent.AddStreams):
		s.grantedIn += n
	default:
		return wire.ResultDenied
	}
	s.addedIn += count
	s.reportStreams()
	return wire.ResultPerformed
}

// performDeferred returns the response to the deferred request once that could
// be carried out, and otherwise nil.
func (s *streamReconfig) performDeferred() *wire.Reconfig {
	r := s.deferred
	response := &s.responses[r.Serial%2]
	switch {
	case r.Type == wire.ParamResetOutgoing && !r.LastTSN.After(s.rx.Cumulative()):
		s.rx.Renumber(r.Streams)
		s.inbox.add(Event{Kind: IncomingReset, Streams: r.Streams})
	case r.Type == wire.ParamResetTSN && s.tx.Settled(): // G3 would not wait, and lose what is on its way
		response.HasTSNs, response.SenderNext, response.ReceiverNext = true, s.tx.NextTSN()+tsnJump, s.rx.Cumulative()+1+1<<31
		s.rebase(response.SenderNext, response.ReceiverNext)
		s.tx.Release(s.freeze)
	default:
		return nil
	}
	response.Result, s.deferred, s.freeze = wire.ResultPerformed, nil, nil
	return response
}

func (s *streamReconfig) announceDeferred() {
	if response := s.performDeferred(); response != nil {
		s.control.add(controlChunk{kind: wire.TypeReconfig}, wire.Params(nil).AppendReconfig(*response))
	}
}

// postpone reports whether a chunk must wait for a reset, and keeps it if there is room.
func (s *streamReconfig) postpone(c wire.Data) bool {
	if !s.awaitsTSNs {
		r, h := s.deferred, c.Header()
		if r == nil || s.freeze != nil || !h.TSN.After(r.LastTSN) {
			return false
		}
		if _, listed := slices.BinarySearch(r.Streams, h.Stream); !listed && len(r.Streams) > 0 {
			return false
		}
	}
	s.keepPostponed(slices.Clone(c))
	return true
}

func (s *streamReconfig) keepPostponed(c wire.Data) {
	const overhead = 48
	if s.rx.Lend(cap(c) + overhead) {
		s.postponed = append(s.postponed, c)
	}
}

// acrossReset reports whether a FORWARD TSN that is so far ahead may belong on the
// other side of an SSN/TSN reset. Unlike DATA it needs no room, so nothing else stops it.
func (s *streamReconfig) acrossReset(ahead int) bool { return s.awaitsTSNs || ahead >= tsnJump/2 }
