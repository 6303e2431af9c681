package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	// pieceSize is the most that is read at once.
	pieceSize = 64 << 10
	// inputGrace is how long input must stay silent, once the association has
	// ended, to count as having had nothing more to send.
	inputGrace = 200 * time.Millisecond
)

var errInput = errors.New("read standard input")

// relay joins an association to standard input and output, as netcat does.
type relay struct {
	*process
	conn *sctpnet.Conn
	protocol

	// endsWithInput shuts down when input has ended and the peer has been
	// quiet for wait. Otherwise the end is left to the peer.
	endsWithInput bool
	wait          time.Duration

	// heard is set by each piece, and printing while stdout holds one up.
	heard, printing atomic.Bool

	// in and out are stdin and stdout, which they share with the progress line.
	in  io.Reader
	out io.Writer
	// written and received count payload bytes.
	written, received atomic.Int64
}

// run returns nil if the peer has acknowledged or skipped all that was read from
// stdin, and all that arrived has been written to stdout.
func (r *relay) run() error {
	if stream, granted := r.inputInfo().Stream, r.conn.Status().OutStreams; stream >= granted {
		err := fmt.Errorf("cannot send on stream %d: %v allows only streams below %d", stream, r.conn.RemoteAddr(), granted)
		_ = r.conn.Abort("too few streams")
		return withRemedy(err, "choose one with --stream")
	}
	defer r.showProgress()()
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
		reason := cause.Error()
		if errors.Is(cause, errInput) {
			reason = errInput.Error() // The rest may quote a line that was not for the peer.
		}
		_ = r.conn.Abort(reason)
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
	read := r.format.NewReader(r.in, r.inputDefaults(), format.Limits{Size: maxMessageSize, Streams: r.conn.Status().OutStreams})
	for {
		m, err := read()
		if err != nil {
			return r.abortOn(errInput, ignoreEOF(err))
		}
		if _, err := r.conn.WriteMsg(m.Data, r.infoFor(m)); err != nil {
			return err
		}
		r.written.Add(int64(len(m.Data)))
	}
}

// receive returns the association's errors, and aborts on its own.
func (r *relay) receive() error {
	read, write := r.outputReader(), r.format.NewWriter(r.out, mayBeTerminal(r.stdout))
	var cutShort error
	for {
		data, info, err := read()
		if errors.Is(err, sctp.ErrMessageInterrupted) {
			// Reading must go on, or the peer's other messages would stall.
			cutShort = errors.New("the peer abandoned a message of which a part was already written out")
			continue
		}
		if errors.Is(err, sctp.ErrMessageTooLarge) {
			return r.abortOn(errors.New("gather whole messages"), err)
		}
		if err != nil {
			return cmp.Or(ignoreEOF(err), cutShort)
		}
		r.received.Add(int64(len(data)))
		r.printing.Store(true)
		if len(data) > 0 {
			err = write(format.Message{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered, Data: data})
		}
		r.heard.Store(true)
		r.printing.Store(false)
		if err != nil {
			return r.abortOn(errors.New("write standard output"), err)
		}
	}
}

// outputReader returns a function that waits for a piece, and gives what may be
// printed now. Pieces are held if they are interleaved, or messages would be mixed
// up, and in the text formats, where an abandoned message would leave half a line.
func (r *relay) outputReader() func() ([]byte, sctp.RecvInfo, error) {
	if r.format != format.Raw || slices.Contains(r.conn.Status().Features, sctp.FeatureInterleaving) {
		return newGatherer(r.conn, r.memory.newShare()).next
	}
	buf := make([]byte, pieceSize)
	return func() ([]byte, sctp.RecvInfo, error) {
		n, err := r.conn.Read(buf)
		return buf[:n], sctp.RecvInfo{}, err
	}
}

// mayBeTerminal errs towards yes, which costs only some escaping.
func mayBeTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err != nil || info.Mode()&os.ModeCharDevice != 0
}

// watchEvents aborts if the peer restarts. SCTP would carry on, but without the
// data that was on its way.
func (r *relay) watchEvents() error {
	return r.followEvents(r.conn, func() {
		r.abortWith(fmt.Errorf("%v restarted, so data may have been lost", r.conn.RemoteAddr()))
	})
}

func (r *relay) abortOn(action, err error) error {
	if err == nil {
		return nil
	}
	// The error's path is only /dev/stdin or /dev/stdout.
	err = fmt.Errorf("%w: %w", action, withoutPath(err))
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
