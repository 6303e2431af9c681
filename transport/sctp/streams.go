package sctp

import (
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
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
	return e.request(FeatureStreamReconfig, what, func(now mono.Time, engine *assoc.Assoc, answer assoc.Answer) assoc.Refusal {
		return engine.Reconfigure(now, r, answer)
	})
}
