package sctp

import (
	"cmp"
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Request is a change of streams or addresses that the peer has been asked for.
// Requests of each of the two kinds go one at a time, in order, and at most 64
// may wait. A request cannot be taken back.
type Request struct {
	done chan struct{}
	err  error
}

// Done is closed once the peer has answered, or the association has ended or restarted.
func (r *Request) Done() <-chan struct{} { return r.done }

// Err returns [ErrWouldBlock] until Done is closed, and then nil if the request
// was granted.
func (r *Request) Err() error {
	select {
	case <-r.done:
		return r.err
	default:
		return ErrWouldBlock
	}
}

// request lets ask queue a request. what names its subject in errors.
func (e *Endpoint) request(feature Feature, what string, ask func(mono.Time, *assoc.Assoc, assoc.Answer) assoc.Refusal) (_ *Request, err error) {
	a := e.association.Load()
	if a == nil {
		return nil, e.notConnected()
	}
	r := &Request{done: make(chan struct{})}
	a.Do(func(now mono.Time, engine *assoc.Assoc) {
		refusal := ask(now, engine, func(outcome assoc.Outcome, causes wire.Causes) {
			r.err = outcomeError(engine, outcome, causes)
			close(r.done)
		})
		switch refusal {
		case assoc.NoRefusal:
		case assoc.NotAgreed:
			err = unsupported(feature)
		case assoc.ShuttingDown:
			err = cmp.Or(checkAlive(a, engine), ErrShutdown)
		default:
			err = fmt.Errorf("%w: %s", requestRefusals[refusal], what)
		}
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

var requestRefusals = map[assoc.Refusal]error{
	assoc.NotEstablished: ErrNotConnected,
	assoc.NoSuchStream:   ErrInvalidStream,
	assoc.TooMany:        ErrTooMany,
	assoc.TooSoon:        ErrBusy,
	assoc.NoSuchAddr:     ErrUnknownAddr,
	assoc.AddrInUse:      fmt.Errorf("%w, which the association has already", ErrInvalidAddr),
	assoc.LastAddr:       ErrLastAddr,
}

func unsupported(feature Feature) error { return fmt.Errorf("%v is %w", feature, ErrUnsupported) }

func endedError(a *assoc.Assoc) error {
	if failure := a.Failure(); failure != nil {
		return failureError(failure)
	}
	return ErrShutdown
}

func outcomeError(a *assoc.Assoc, outcome assoc.Outcome, causes wire.Causes) error {
	switch outcome {
	case assoc.Granted:
		return nil
	case assoc.Denied:
		if causes := causesOf(causes); len(causes) > 0 {
			return fmt.Errorf("%w: %v", ErrDenied, causes[0])
		}
		return ErrDenied
	case assoc.PeerBusy:
		return fmt.Errorf("%w: the peer keeps putting it off", ErrBusy)
	case assoc.NoRoute:
		return fmt.Errorf("%w: no other has a route to the peer", ErrLastAddr)
	case assoc.PeerRestarted:
		return fmt.Errorf("%w: it has restarted", ErrDenied)
	}
	return endedError(a)
}
