package sctp

import (
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// Scheduler decides which outbound stream sends next (RFC 8260 3). It switches
// between chunks under [Config.Interleave], and otherwise between messages.
//
// Under any but SchedulerFirstCome, a full send buffer holds up only the streams
// that filled it. The others share a reserve of a quarter of its size.
type Scheduler uint8

const (
	// SchedulerDefault is SchedulerRoundRobin under [Config.Interleave], and
	// otherwise SchedulerFirstCome.
	SchedulerDefault Scheduler = 0
	// SchedulerFirstCome sends messages in the order of writing.
	SchedulerFirstCome Scheduler = Scheduler(tx.FirstCome)
	// SchedulerRoundRobin serves the streams in turn.
	SchedulerRoundRobin Scheduler = Scheduler(tx.RoundRobin)
	// SchedulerPriority follows [Endpoint.SetStreamPriority], and serves equals in turn.
	SchedulerPriority Scheduler = Scheduler(tx.ByPriority)
	// SchedulerWeightedFair shares out bytes by [Endpoint.SetStreamWeight].
	SchedulerWeightedFair Scheduler = Scheduler(tx.WeightedFair)
)

var schedulerNames = []string{"default", "first-come", "round-robin", "priority", "weighted-fair"}

// String returns the scheduler's name.
func (s Scheduler) String() string { return nameOf(schedulerNames, s) }

func (c Config) scheduler() tx.Scheduler {
	if c.Scheduler == SchedulerDefault && c.Interleave {
		return tx.RoundRobin
	}
	return tx.Scheduler(c.Scheduler)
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
	return e.do(func(_ mono.Time, engine *assoc.Assoc) error {
		switch refusal := engine.SetShare(tx.Scheduler(scheduler), stream, value); refusal {
		case assoc.NoRefusal:
			return nil
		case assoc.NotAgreed:
			return fmt.Errorf("%w: the Scheduler is not %v", ErrInvalidConfig, scheduler)
		default:
			return refusalError(engine, refusal, 0, stream)
		}
	})
}
