package gateway

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

var errUnsent = errors.New("the association shut down before all input was sent")

// carryInput sends the socket's input to the peer. It returns errUnsent if some
// came too late, and fails the pair for anything else.
func (j *joined) carryInput() (unsent error) {
	err := j.sendAll()
	if errors.Is(err, sctp.ErrShutdown) {
		// A program that writes before it reads would otherwise never get its replies.
		unsent = errUnsent
		_, err = io.Copy(io.Discard, j.Socket)
	}
	switch {
	case err == nil:
		j.afterInput()
	case errors.Is(err, net.ErrClosed): // by Join
		if errors.Is(err, errTruncated) {
			unsent = errUnsent
		}
	case j.Conn.Endpoint().Err() == nil: // Otherwise carryOutput has yet to pass on what arrived.
		j.fail(err)
	}
	return unsent
}

// sendAll returns nil at the end of the input.
func (j *joined) sendAll() error {
	for next := j.inputReader(); ; {
		message, info, err := next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if err := j.send(message, info); err != nil {
			return fmt.Errorf("send on stream %d: %w", info.Stream, err)
		}
	}
}

func (j *joined) inputReader() func() ([]byte, sctp.SendInfo, error) {
	if j.Framing == nil {
		buf := make([]byte, pieceSize)
		return func() ([]byte, sctp.SendInfo, error) {
			n, err := j.Socket.Read(buf)
			return buf[:n], j.Plain, err
		}
	}
	in := bufio.NewReaderSize(j.Socket, pieceSize)
	return func() ([]byte, sctp.SendInfo, error) {
		_ = j.Framing.Hold(0) // It refuses only growth.
		f, err := ReadFrame(in, j.Framing.Limit, j.Framing.Hold)
		info := j.Framing.SendInfo(f.Stream)
		info.PPID, info.Unordered = f.PPID, f.Unordered
		return f.Payload, info, err
	}
}

// send leaves the socket unread while the send buffer is full, which is what
// holds the writer up.
func (j *joined) send(message []byte, info sctp.SendInfo) error {
	_, err := j.Conn.Endpoint().WriteMsg(message, info)
	if errors.Is(err, sctp.ErrWouldBlock) {
		defer watchForReset(j.Socket, j.fail)()
		_, err = j.Conn.WriteMsg(message, info)
	}
	return err
}

// afterInput stands in for the half-close that SCTP lacks: once the peer has all
// input, carryOutput shuts down at the first silence.
func (j *joined) afterInput() {
	defer watchForReset(j.Socket, j.fail)()
	// No event says that all is acknowledged, so ask, ever more rarely.
	for d := time.Millisecond; j.Wait > 0 && j.Conn.Status().Unacknowledged > 0; d = min(2*d, time.Second) {
		if !j.pause(d, j.ended) {
			return
		}
	}
	j.awaitingQuiet.Store(true)
	j.restartQuietTime()
	<-j.ended
}
