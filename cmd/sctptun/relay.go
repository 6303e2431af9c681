package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	// pieceSize is the most that is read at once, and so the largest message
	// made from standard input.
	pieceSize = 64 << 10
	// inputGrace is how long input must stay silent, once the association has
	// ended, to count as having had nothing more to send.
	inputGrace = 200 * time.Millisecond
)

// relay joins an association to standard input and output, as netcat does.
type relay struct {
	*process
	conn *sctpnet.Conn
	// info is how input is sent.
	info sctp.SendInfo

	// endsWithInput shuts down when input has ended and the peer has been
	// quiet for wait. Otherwise the end is left to the peer.
	endsWithInput bool
	wait          time.Duration

	// heard is set by each piece, and printing while stdout holds one up.
	heard, printing atomic.Bool
}

// task is a goroutine that may never end, since stdin and stdout can block for
// ever. err is valid once done is closed.
type task struct {
	done chan struct{}
	err  error
}

func startTask(work func() error) *task {
	t := &task{done: make(chan struct{})}
	go func() {
		t.err = work()
		close(t.done)
	}()
	return t
}

func (t *task) await(ctx context.Context) {
	select {
	case <-t.done:
	case <-ctx.Done():
	}
}

// run returns nil if the peer has acknowledged or skipped all that was read from
// stdin, and all that arrived has been written to stdout.
func (r *relay) run() error {
	if granted := r.conn.Status().OutStreams; r.info.Stream >= granted {
		err := fmt.Errorf("cannot send on stream %d: %v allows only streams below %d", r.info.Stream, r.conn.RemoteAddr(), granted)
		_ = r.conn.Abort("too few streams")
		return withRemedy(err, "choose one with --stream")
	}
	input, output, events := startTask(r.send), startTask(r.receive), startTask(r.watchEvents)
	r.awaitEnd(input, output)
	var shutdownErr error
	if r.abort.Err() == nil {
		shutdownErr = r.conn.Shutdown(r.abort)
	}
	// Even a failed association may leave messages to print.
	output.await(r.abort)
	events.await(r.abort)
	if cause := context.Cause(r.abort); cause != nil {
		// Not a shutdown, which would tell the peer that it has everything.
		_ = r.conn.Abort(cause.Error())
		return cause
	}
	if err := cmp.Or(shutdownErr, output.err, events.err); err != nil {
		return fmt.Errorf("association with %v: %w", r.conn.RemoteAddr(), bare(err))
	}
	select {
	case <-input.done:
		return r.explainUnsent(input.err)
	case <-time.After(inputGrace):
		return nil
	}
}

// awaitEnd returns when it is time to shut down.
func (r *relay) awaitEnd(input, output *task) {
	var inputDone <-chan struct{}
	if r.endsWithInput {
		inputDone = input.done
	}
	select {
	case <-inputDone:
		r.awaitQuiet(output)
	case <-output.done:
	case <-r.stop.Done():
	}
}

// awaitQuiet counts as quiet only the time in which the peer could have been
// heard: it has all our data, and we are ready to read.
func (r *relay) awaitQuiet(output *task) {
	poll := time.NewTicker(min(max(r.wait/20, time.Millisecond), 100*time.Millisecond))
	defer poll.Stop()
	for since := time.Now(); time.Since(since) < r.wait; {
		select {
		case <-poll.C:
			if r.printing.Load() || r.heard.Swap(false) || r.conn.Status().Unacknowledged > 0 {
				since = time.Now()
			}
		case <-output.done:
			return
		case <-r.stop.Done():
			return
		}
	}
}

// send returns the association's errors, and aborts on its own.
func (r *relay) send() error {
	buf := make([]byte, pieceSize)
	for {
		n, readErr := r.stdin.Read(buf)
		if n > 0 {
			if _, err := r.conn.WriteMsg(buf[:n], r.info); err != nil {
				return err
			}
		}
		if readErr != nil {
			return r.abortOn("read standard input", ignoreEOF(readErr))
		}
	}
}

// receive returns the association's errors, and aborts on its own.
func (r *relay) receive() error {
	read := r.outputReader()
	var cutShort error
	for {
		data, err := read()
		if errors.Is(err, sctp.ErrMessageInterrupted) {
			// Reading must go on, or the peer's other messages would stall.
			cutShort = errors.New("the peer abandoned a message of which a part was already written out")
			continue
		}
		if errors.Is(err, sctp.ErrMessageTooLarge) {
			return r.abortOn("gather interleaved messages", err)
		}
		if err != nil {
			return cmp.Or(ignoreEOF(err), cutShort)
		}
		r.printing.Store(true)
		if len(data) > 0 {
			_, err = r.stdout.Write(data)
		}
		r.heard.Store(true)
		r.printing.Store(false)
		if err != nil {
			return r.abortOn("write standard output", err)
		}
	}
}

// outputReader returns a function that waits for a piece, and gives what may be
// printed now. Interleaved pieces are held, or messages would be mixed up.
func (r *relay) outputReader() func() ([]byte, error) {
	if slices.Contains(r.conn.Status().Features, sctp.FeatureInterleaving) {
		messages := newGatherer(r.conn)
		return func() ([]byte, error) {
			message, _, err := messages.next()
			return message, err
		}
	}
	buf := make([]byte, pieceSize)
	return func() ([]byte, error) {
		n, err := r.conn.Read(buf)
		return buf[:n], err
	}
}

// watchEvents aborts if the peer restarts. SCTP would carry on, but without the
// data that was on its way.
func (r *relay) watchEvents() error {
	return r.followEvents(r.conn, func() {
		r.abortWith(fmt.Errorf("%v restarted, so data may have been lost", r.conn.RemoteAddr()))
	})
}

func (r *relay) abortOn(action string, err error) error {
	if err == nil {
		return nil
	}
	// The error's path is only /dev/stdin or /dev/stdout.
	err = fmt.Errorf("%s: %w", action, withoutPath(err))
	r.abortWith(err)
	return err
}

func (r *relay) explainUnsent(err error) error {
	switch {
	case !errors.Is(err, sctp.ErrShutdown):
		return bare(err)
	case r.stop.Err() != nil:
		return errors.New("interrupted before all input was sent")
	default:
		return fmt.Errorf("%v shut down before all input was sent", r.conn.RemoteAddr())
	}
}
