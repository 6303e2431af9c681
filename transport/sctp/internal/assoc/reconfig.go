package assoc

import (
	"math"
	"slices"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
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
	early   bool // it once went out before a request that the peer had missed
}

// ignoreAnswer is the Answer of a request that no user waits for.
func ignoreAnswer(Outcome, wire.Causes) {}

// streamReconfig resets and adds streams, for either end (RFC 6525).
type streamReconfig struct {
	*tcb
	tx      *tx.Sender
	rx      *rx.Receiver
	inbox   *inbox
	control *controlQueue
	ecn     *ecn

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

// outstanding returns the request that is out, or nil.
func (s *streamReconfig) outstanding() *streamRequest {
	if s.value == nil {
		return nil
	}
	return s.queue[0]
}

// planned returns how many streams the queued requests of a type add.
func (s *streamReconfig) planned(t wire.ParamType) (count int) {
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
	a.needRequests()
	return a.streams.request(now, request, answer)
}

func (s *streamReconfig) request(now mono.Time, request wire.Reconfig, answer Answer) Refusal {
	request.Streams = sortedSet(request.Streams)
	count, in := s.counts()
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
	s.enqueue(&streamRequest{Reconfig: request, answer: answer})
	return NoRefusal
}

func sortedSet(streams []uint16) []uint16 {
	return slices.Compact(slices.Sorted(slices.Values(streams)))
}

func allBelow(sorted []uint16, count uint16) bool {
	return len(sorted) == 0 || sorted[len(sorted)-1] < count
}

func (s *streamReconfig) enqueue(r *streamRequest) {
	if r.Type == wire.ParamResetOutgoing || r.Type == wire.ParamResetTSN {
		r.hold = s.tx.Hold(r.Streams)
	}
	s.queue = append(s.queue, r)
}

// advance takes the steps that sending and acknowledging DATA allow.
func (s *streamReconfig) advance(now mono.Time) {
	if s.freeze != nil {
		s.announceDeferred()
	}
	if !s.state.sendsData() {
		return
	}
	if s.awaitsAck && !s.tx.Fenced() {
		s.awaitsAck, s.due = false, true
	}
	// A peer that is shutting down may no longer answer.
	for s.state == ShutdownReceived && s.value == nil && len(s.queue) > 0 {
		s.endRequest(now, Ended)
	}
	if s.value != nil || len(s.queue) == 0 || s.at != mono.Never || s.freeze != nil {
		return
	}
	r := s.queue[0]
	if s.tx.Fenced() || (r.hold != nil && !r.hold.Drained()) || (r.Type == wire.ParamResetTSN && !s.tx.Settled()) {
		return
	}
	if r.Type == wire.ParamResetOutgoing {
		r.LastTSN = s.tx.Fence()
		if !r.prompts {
			r.Answers = s.expected - 1
		}
	}
	s.awaitsTSNs = r.Type == wire.ParamResetTSN
	r.Serial = s.next
	s.next++
	s.begin(s.paths.Current(), wire.Params(nil).AppendReconfig(r.Reconfig))
}

// believes reports whether a response is to the request that is out.
func (s *streamReconfig) believes(response wire.Reconfig) bool {
	if !s.awaits(response.Serial) {
		return false
	}
	mayAnswerEarlyCopy := response.Result == wire.ResultBadSerial && s.queue[0].early && len(s.unsure) == 0
	return !mayAnswerEarlyCopy
}

// takeResponse reports whether the response grants an SSN/TSN reset. The caller
// must carry that out, once it has dealt with the DATA that was postponed.
func (s *streamReconfig) takeResponse(now mono.Time, response wire.Reconfig) (resetsTSNs bool) {
	r := s.queue[0]
	s.awaitsTSNs, s.awaitsAck = false, false
	switch result := response.Result; {
	case result == wire.ResultInProgress: // H2
		s.patient, s.at = true, now.Add(s.path.RTT.RTO())
		s.awaitsAck = r.Type == wire.ParamResetOutgoing && s.tx.Fenced()
	case result == wire.ResultBadSerial && len(s.unsure) > 0:
		s.stepBack()
	case result == wire.ResultBusy && r.busy < maxBusy:
		// At a random time, or two ends that ask at once would clash again.
		wait := time.Duration(s.host.Random.Uint64() % uint64(s.path.RTT.RTO()))
		s.stop()
		r.busy, s.at, s.unsure = r.busy+1, now.Add(wait), nil
	case result == wire.ResultBusy:
		s.endRequest(now, PeerBusy)
	case result > wire.ResultPerformed, r.Type == wire.ParamResetTSN && (!response.HasTSNs || result != wire.ResultPerformed):
		s.endRequest(now, Denied)
	case r.Type == wire.ParamResetTSN:
		return true
	default:
		s.endRequest(now, Granted)
	}
	return false
}

// nudgeTSNReset follows DATA or a FORWARD TSN, which may not be acknowledged until
// our SSN/TSN reset has had its last answer.
func (s *streamReconfig) nudgeTSNReset(now mono.Time, p *Packet) {
	r, timeouts := s.outstanding(), s.timeouts
	if r != nil && r.Type == wire.ParamResetTSN && s.sentAt != mono.Never && s.nudge(now, s.replyPath(p), s.cfg.RTO) {
		s.timeouts = timeouts + 1 // each repeat counts, so that the path keeps its back-off
	}
}

// stepBack repeats a request that the peer turns out to have missed. No other may
// take its serial, since a late copy would then be answered in that one's place.
func (s *streamReconfig) stepBack() {
	last := len(s.unsure) - 1
	missed := &streamRequest{Reconfig: wire.Reconfig{Type: wire.ParamAddIncoming, Count: s.unsure[last]}, answer: ignoreAnswer}
	s.stop()
	s.queue[0].early = true
	s.queue, s.unsure, s.next = slices.Insert(s.queue, 0, missed), s.unsure[:last], s.next-2
}

func (s *streamReconfig) rebase(sendFrom, receiveFrom wire.TSN) {
	s.tx.Rebase(sendFrom)
	s.rx.Rebase(receiveFrom)
	*s.ecn = ecn{}
	s.inbox.add(Event{Kind: SequenceReset})
}

func (s *streamReconfig) endRequest(now mono.Time, outcome Outcome) {
	r := s.queue[0]
	s.queue, s.unsure = slices.Delete(s.queue, 0, 1), nil
	s.stop()
	switch {
	case r.Type == wire.ParamResetTSN:
		s.tsnResetAt = mono.Never
		if outcome == Granted {
			s.tsnResetAt = now.Add(TSNResetInterval)
		}
	case outcome != Granted:
	case r.Type == wire.ParamResetOutgoing:
		s.tx.Renumber(r.Streams)
		s.inbox.add(Event{Kind: OutgoingReset, Streams: r.Streams})
	case r.Type == wire.ParamAddOutgoing:
		s.addedOut += r.Count
		s.reportStreams()
	case r.Type == wire.ParamAddIncoming:
		s.invitedIn += int(r.Count)
	}
	s.tx.Release(r.hold)
	r.answer(outcome, nil)
}

func (s *streamReconfig) reportStreams() {
	out, in := s.counts()
	s.rx.SetStreams(in)
	s.inbox.add(Event{Kind: StreamsAdded, OutStreams: out, InStreams: in})
}

// counts returns the number of streams each way.
func (s *streamReconfig) counts() (out, in uint16) {
	out, in = s.initialStreams()
	return out + s.addedOut, in + s.addedIn
}

// fail ends our requests, and forgets those of the peer.
func (s *streamReconfig) fail(why Outcome) {
	s.tx.Release(s.freeze)
	for _, r := range s.queue {
		s.tx.Release(r.hold)
		r.answer(why, nil)
	}
	s.queue, s.answering = nil, answering{}
	s.rx.Reclaim()
	s.stop()
}
