package gateway

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	pieceSize = 64 << 10
	// linger is how long a socket gets to end its input once the association has
	// shut down. Closing with input unread would reset it, and lose the last replies.
	linger = 5 * time.Second
	// lastWords is how long a socket gets to take what arrived before a failure.
	lastWords = 500 * time.Millisecond
)

var errRestarted = errors.New("the peer restarted, so data may have been lost")

// Pair is an association and the socket that it is joined to.
type Pair struct {
	Conn   *sctpnet.Conn
	Socket Socket

	// Framing is nil for a plain byte stream, which cannot go with interleaving.
	Framing *Framing
	// Plain says how to send a plain byte stream.
	Plain sctp.SendInfo
	// Wait is how long the peer must be quiet, after the socket's input ends, before the shutdown.
	Wait time.Duration
	// Follow takes the association's events until it ends or is closed.
	Follow func(restarted func())
}

// Framing says how frames and messages stand for each other.
type Framing struct {
	// Limit is the largest payload to take from the socket.
	Limit int
	// Hold is asked for the memory that a large frame takes so far, and told 0 once it is sent.
	Hold func(size int) error
	// SendInfo gives a stream's policy.
	SendInfo func(stream uint16) sctp.SendInfo
	// NewGatherer makes the Gatherer of an association.
	NewGatherer func(PieceReader) Gatherer
}

// PieceReader is the reading side of an association.
type PieceReader interface {
	ReadMsg([]byte) (int, sctp.RecvInfo, error)
}

// A Gatherer reads a piece, and returns the message that it completes, if any.
type Gatherer func() ([]byte, sctp.RecvInfo, error)

// joined is a Pair at work.
type joined struct {
	Pair
	// failed ends at the first failure, which resets both ends.
	failed context.Context
	fail   context.CancelCauseFunc
	// ended is closed once the association is gone.
	ended chan struct{}
	// awaitingQuiet is set from when the peer has all input until the shutdown.
	awaitingQuiet atomic.Bool
}

// Join carries data both ways, and closes both ends. The end of stop shuts
// down gracefully; the end of abort, or any failure, resets both ends.
func (p Pair) Join(stop, abort context.Context) error {
	j := &joined{Pair: p, ended: make(chan struct{})}
	j.failed, j.fail = context.WithCancelCause(abort)
	defer j.fail(nil)
	reset := sync.OnceFunc(func() {
		_ = j.Conn.Abort("the gateway dropped the connection") // In vain if it has ended.
		Reset(j.Socket)
	})
	defer context.AfterFunc(j.failed, reset)()
	defer context.AfterFunc(stop, j.beginShutdown)()

	var (
		tasks  sync.WaitGroup
		unsent error
	)
	inputDone := make(chan struct{})
	tasks.Go(j.watchAssociation)
	tasks.Go(func() {
		defer close(inputDone)
		unsent = j.carryInput()
	})
	if err := j.carryOutput(); err != nil {
		j.fail(err)
	} else {
		_ = j.Socket.CloseWrite() // A socket that has failed tells its reader.
		j.pause(linger, inputDone)
	}
	if j.failed.Err() != nil {
		reset()
	}
	_ = j.Socket.Close()
	tasks.Wait()
	_ = j.Conn.Close()
	return cmp.Or(context.Cause(j.failed), unsent)
}

// watchAssociation notices a failure even while both directions wait for the socket.
func (j *joined) watchAssociation() {
	j.Follow(func() { j.fail(errRestarted) })
	close(j.ended)
	if err := j.Conn.Endpoint().Err(); err != nil {
		j.pause(lastWords, nil)
		j.fail(err)
	}
}

func (j *joined) beginShutdown() {
	// After a failure the peer must not be told that it has everything.
	if j.failed.Err() == nil {
		_ = j.Conn.Endpoint().Shutdown(tcpip.ShutdownWrite) // carryOutput fetches the outcome.
	}
}

// pause reports whether d passed before done was closed or anything failed.
func (j *joined) pause(d time.Duration, done <-chan struct{}) bool {
	select {
	case <-time.After(d):
		return true
	case <-done:
	case <-j.failed.Done():
	}
	return false
}
