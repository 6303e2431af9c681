package sctp

import (
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Direction tells the streams that this end writes from those that it reads.
type Direction uint8

// The two directions.
const (
	Outbound Direction = iota
	Inbound
)

// String returns the direction in a word.
func (d Direction) String() string { return nameOf([]string{"outbound", "inbound"}, d) }

// ResetStreams starts the sequence numbers of up to 512 streams over, or of all
// if none is named (RFC 6525). Nothing is lost: messages written before the call
// keep the old numbers, and later ones wait for the peer's answer.
//
// Inbound streams are the peer's to reset. The request ends when it has agreed,
// and a [StreamResetEvent] follows when it has done so.
func (e *Endpoint) ResetStreams(d Direction, streams ...uint16) (*Request, error) {
	what := fmt.Sprintf("reset of %v streams %v", d, streams[:min(len(streams), 16)])
	return e.reconfigure(d, what, wire.Reconfig{Streams: streams}, wire.ParamResetOutgoing, wire.ParamResetIncoming)
}

// AddStreams asks for count more streams, up to 65,535 in all. Outbound ones can
// be written to once the request is granted. Inbound ones are there at the
// [StreamsAddedEvent].
func (e *Endpoint) AddStreams(d Direction, count uint16) (*Request, error) {
	what := fmt.Sprintf("%d more %v streams", count, d)
	if count == 0 {
		return nil, fmt.Errorf("%w: %s", ErrInvalidStream, what)
	}
	return e.reconfigure(d, what, wire.Reconfig{Count: count}, wire.ParamAddOutgoing, wire.ParamAddIncoming)
}

// ResetSequence starts the numbering of all streams over in both directions, and
// moves the TSNs on (RFC 6525's SSN/TSN reset). It waits until the peer has all
// that was written, and holds later messages. Within 30 s of the last one it
// returns [ErrBusy].
func (e *Endpoint) ResetSequence() (*Request, error) {
	return e.reconfigure(Outbound, "sequence reset", wire.Reconfig{}, wire.ParamResetTSN)
}

func (e *Endpoint) reconfigure(d Direction, what string, r wire.Reconfig, byDirection ...wire.ParamType) (*Request, error) {
	if int(d) >= len(byDirection) {
		return nil, fmt.Errorf("%w: %s", ErrInvalidStream, what)
	}
	r.Type = byDirection[d]
	return e.request(FeatureStreamReconfig, what, func(a *association, now mono.Time, answer assoc.Answer) assoc.Refusal {
		return a.engine.Reconfigure(now, r, answer)
	})
}

// Scheduler decides which outbound stream sends next (RFC 8260 3). It switches
// between chunks under [Config.Interleave], and otherwise between messages.
//
// Under any but SchedulerFirstCome, a full send buffer holds up only the streams
// that filled it. The others share a reserve of a quarter of its size.
type Scheduler uint8

const (
	// SchedulerDefault is SchedulerRoundRobin under [Config.Interleave], and
	// otherwise SchedulerFirstCome.
	SchedulerDefault Scheduler = iota
	// SchedulerFirstCome sends messages in the order of writing.
	SchedulerFirstCome
	// SchedulerRoundRobin serves the streams in turn.
	SchedulerRoundRobin
	// SchedulerPriority follows [Endpoint.SetStreamPriority], and serves equals in turn.
	SchedulerPriority
	// SchedulerWeightedFair shares out bytes by [Endpoint.SetStreamWeight].
	SchedulerWeightedFair
)

var schedulerNames = []string{"default", "first-come", "round-robin", "priority", "weighted-fair"}

// String returns the scheduler's name.
func (s Scheduler) String() string { return nameOf(schedulerNames, s) }

var engineSchedulers = map[Scheduler]tx.Scheduler{
	SchedulerRoundRobin: tx.RoundRobin, SchedulerPriority: tx.ByPriority, SchedulerWeightedFair: tx.WeightedFair,
}

func (c Config) scheduler() tx.Scheduler {
	if c.Scheduler == SchedulerDefault && c.Interleave {
		return tx.RoundRobin
	}
	return engineSchedulers[c.Scheduler]
}

// SetStreamPriority ranks an outbound stream under [SchedulerPriority]. All
// start at 0, which is the highest. A restart of the peer sets them back.
func (e *Endpoint) SetStreamPriority(stream, priority uint16) error {
	return e.setShare(SchedulerPriority, stream, priority)
}

// SetStreamWeight gives an outbound stream its share under
// [SchedulerWeightedFair]. All start at 1. A restart of the peer sets them back.
func (e *Endpoint) SetStreamWeight(stream, weight uint16) error {
	if weight == 0 {
		return fmt.Errorf("%w: a stream's weight is at least 1", ErrInvalidConfig)
	}
	return e.setShare(SchedulerWeightedFair, stream, weight)
}

func (e *Endpoint) setShare(scheduler Scheduler, stream, value uint16) error {
	a := e.association.Load()
	if a == nil {
		return e.notConnected()
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	refusal := a.engine.SetShare(engineSchedulers[scheduler], stream, value)
	if refusal == assoc.NotAgreed {
		return fmt.Errorf("%w: the Scheduler is not %v", ErrInvalidConfig, scheduler)
	}
	return a.refusalErrorLocked(refusal, 0, stream)
}
