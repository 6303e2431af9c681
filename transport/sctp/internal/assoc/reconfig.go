package assoc

import (
	"math"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file is the asking side of stream reconfiguration (RFC 6525 5.1, 5.2.7).

const (
	// MaxResetStreams is how many streams one of our requests may list.
	MaxResetStreams = 512
	// TSNResetInterval is the least time between SSN/TSN resets (RFC 6525 5.1.4).
	TSNResetInterval = 30 * time.Second
	// maxBusy is how often a request is made again to a peer that is busy.
	maxBusy = 5
)

type streamRequest struct {
	wire.Reconfig
	hold    *tx.Hold
	answer  Answer
	prompts bool // it answers the peer's request with the serial Answers
	busy    int
	early   bool // it once went out ahead of its turn
}

// unheeded is the Answer of a request that no user waits for.
func unheeded(Outcome, wire.Causes) {}

type streamChanges struct {
	exchange
	queue []*streamRequest // the first may be out

	// awaitsAck says that the peer has put a reset off for lack of DATA.
	awaitsAck bool
	// unsure has the counts of the last requests for inbound streams, if they were
	// taken as granted by requests of the peer's. That may have been a coincidence.
	unsure     []uint16
	tsnResetAt mono.Time // the earliest for another

	addedOut, addedIn uint16
	invitedIn         int // streams that we have asked the peer to add

	answering
}

func (s *streamChanges) out() *streamRequest {
	if s.value == nil {
		return nil
	}
	return s.queue[0]
}

// planned returns how many streams the queued requests of a type add.
func (s *streamChanges) planned(t wire.ParamType) (count int) {
	for _, r := range s.queue {
		if r.Type == t {
			count += int(r.Count)
		}
	}
	return count
}

// Reconfigure queues a request, of which Type and Streams or Count are set.
func (a *Assoc) Reconfigure(now mono.Time, request wire.Reconfig, answer Answer) Refusal {
	if refusal := a.mayRequest(StreamReconfig); refusal != NoRefusal {
		return refusal
	}
	s := &a.needChanges().streams
	request.Streams = sortedSet(request.Streams)
	count, in := a.Streams()
	if request.Type == wire.ParamResetIncoming || request.Type == wire.ParamAddIncoming {
		count = in
	}
	switch resetsTSN := request.Type == wire.ParamResetTSN; {
	case !allBelow(request.Streams, count):
		return NoSuchStream
	case len(request.Streams) > MaxResetStreams, int(count)+s.planned(request.Type)+int(request.Count) > math.MaxUint16:
		return TooMany
	case len(s.queue) >= MaxRequests, resetsTSN && now < s.tsnResetAt:
		return TooSoon
	case resetsTSN:
		s.tsnResetAt = math.MaxInt64 // until it has ended
	}
	a.queueStreamRequest(&streamRequest{Reconfig: request, answer: answer})
	return NoRefusal
}

func sortedSet(streams []uint16) []uint16 {
	return slices.Compact(slices.Sorted(slices.Values(streams)))
}

func allBelow(sorted []uint16, count uint16) bool {
	return len(sorted) == 0 || sorted[len(sorted)-1] < count
}

func (a *Assoc) queueStreamRequest(r *streamRequest) {
	if r.Type == wire.ParamResetOutgoing || r.Type == wire.ParamResetTSN {
		r.hold = a.tx.Hold(r.Streams)
	}
	a.changes.streams.queue = append(a.changes.streams.queue, r)
}

// advanceReconfig takes the steps that sending and acknowledging DATA allow.
func (a *Assoc) advanceReconfig(now mono.Time) {
	s := &a.changes.streams
	if a.finishTSNReset(); !a.state.sendsData() {
		return
	}
	if s.awaitsAck && !a.tx.Fenced() {
		s.awaitsAck, s.due = false, true
	}
	// A peer that is shutting down may no longer answer.
	for a.state == ShutdownReceived && s.value == nil && len(s.queue) > 0 {
		a.endStreamRequest(now, Ended)
	}
	if s.value != nil || len(s.queue) == 0 || s.at != mono.Never || s.freeze != nil {
		return
	}
	r := s.queue[0]
	if a.tx.Fenced() || (r.hold != nil && !r.hold.Drained()) || (r.Type == wire.ParamResetTSN && !a.tx.Settled()) {
		return
	}
	if r.Type == wire.ParamResetOutgoing {
		if r.LastTSN = a.tx.Fence(); !r.prompts {
			r.Answers = s.expected - 1
		}
	}
	s.awaitsTSNs = r.Type == wire.ParamResetTSN
	r.Serial = s.next
	s.next++
	s.begin(a.paths.Current(), wire.Params(nil).AppendReconfig(r.Reconfig))
}

func (a *Assoc) onReconfigResponse(now mono.Time, p *Packet, response wire.Reconfig, data *arrival) {
	s := &a.changes.streams
	if !s.awaits(response.Serial) {
		return
	}
	r := s.queue[0]
	if response.Result == wire.ResultBadSerial && r.early && len(s.unsure) == 0 {
		return // this may answer the early copy
	}
	a.requestAnswered(&s.exchange)
	s.awaitsTSNs, s.awaitsAck = false, false
	switch result := response.Result; {
	case result == wire.ResultInProgress: // H2
		s.patient, s.at = true, now.Add(s.path.RTT.RTO())
		s.awaitsAck = r.Type == wire.ParamResetOutgoing && a.tx.Fenced()
	case result == wire.ResultBadSerial && len(s.unsure) > 0:
		s.stepBack()
	case result == wire.ResultBusy && r.busy < maxBusy:
		// At a random time, or two ends that ask at once would clash again.
		wait := time.Duration(a.host.Random.Uint64() % uint64(s.path.RTT.RTO()))
		s.stop()
		r.busy, s.at, s.unsure = r.busy+1, now.Add(wait), nil
	case result == wire.ResultBusy:
		a.endStreamRequest(now, PeerBusy)
	case result > wire.ResultPerformed, r.Type == wire.ParamResetTSN && (!response.HasTSNs || result != wire.ResultPerformed):
		a.endStreamRequest(now, Denied)
	default:
		if r.Type == wire.ParamResetTSN {
			a.replayPostponed(p, data, func(tsn wire.TSN) bool { return tsn.Before(response.SenderNext) })
			if a.state == Closed {
				return
			}
			a.rebase(response.ReceiverNext, response.SenderNext)
		}
		a.endStreamRequest(now, Granted)
	}
}

// hastenTSNReset follows DATA or a FORWARD TSN that may not be acknowledged until our
// request has had its last answer. The peer could give up before a timer that has
// backed off repeats it.
func (a *Assoc) hastenTSNReset(now mono.Time, p *Packet, data *arrival) {
	s := &a.changes.streams
	if r := s.out(); r != nil && r.Type == wire.ParamResetTSN && (p.HasData() || data.forwarded) && s.sentAt != mono.Never && now.Sub(s.sentAt) >= a.cfg.RTO.Min {
		s.due, s.returnPath, s.timeouts = true, a.replyPath(p), s.timeouts+1
	}
}

// stepBack repeats a request that the peer turns out to have missed. No other may
// take its serial, since a late copy would then be answered in that one's place.
func (s *streamChanges) stepBack() {
	last := len(s.unsure) - 1
	missed := &streamRequest{Reconfig: wire.Reconfig{Type: wire.ParamAddIncoming, Count: s.unsure[last]}, answer: unheeded}
	s.stop()
	s.queue[0].early = true
	s.queue, s.unsure, s.next = slices.Insert(s.queue, 0, missed), s.unsure[:last], s.next-2
}

func (a *Assoc) rebase(sendFrom, receiveFrom wire.TSN) {
	a.tx.Rebase(sendFrom)
	a.rx.Rebase(receiveFrom)
	a.ecn = ecn{}
	a.inbox.add(Event{Kind: SequenceReset})
}

func (a *Assoc) endStreamRequest(now mono.Time, outcome Outcome) {
	s := &a.changes.streams
	r := s.queue[0]
	s.queue, s.unsure = slices.Delete(s.queue, 0, 1), nil
	s.stop()
	switch {
	case r.Type == wire.ParamResetTSN:
		if s.tsnResetAt = mono.Never; outcome == Granted {
			s.tsnResetAt = now.Add(TSNResetInterval)
		}
	case outcome != Granted:
	case r.Type == wire.ParamResetOutgoing:
		a.tx.Renumber(r.Streams)
		a.inbox.add(Event{Kind: OutgoingReset, Streams: r.Streams})
	case r.Type == wire.ParamAddOutgoing:
		s.addedOut += r.Count
		a.reportStreams()
	case r.Type == wire.ParamAddIncoming:
		s.invitedIn += int(r.Count)
	}
	a.tx.Release(r.hold)
	r.answer(outcome, nil)
}

func (a *Assoc) reportStreams() {
	out, in := a.Streams()
	a.rx.SetStreams(in)
	a.inbox.add(Event{Kind: StreamsAdded, OutStreams: out, InStreams: in})
}
