package gateway

import (
	"cmp"
	"errors"
	"io"
	"net"
	"os"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
)

var errCutShort = errors.New("the peer abandoned a message of which a part was already passed on")

// carryOutput writes the peer's messages to the socket, and reads no more while
// that blocks. It returns nil once the association has shut down.
func (j *joined) carryOutput() error {
	for next := j.outputReader(); ; {
		out, err := next()
		switch {
		case errors.Is(err, io.EOF):
			return j.Conn.Shutdown(j.failed)
		case errors.Is(err, sctp.ErrMessageInterrupted):
			return cmp.Or(j.Conn.Endpoint().Err(), errCutShort)
		case err != nil:
			return cmp.Or(j.Conn.Endpoint().Err(), err)
		}
		if _, err := out.WriteTo(j.Socket); err != nil {
			return err
		}
	}
}

// outputReader returns a function that waits for a piece, and gives what may be
// written now. A frame starts with its length, so it waits for the whole message.
func (j *joined) outputReader() func() (net.Buffers, error) {
	if j.Framing == nil {
		buf := make([]byte, pieceSize)
		return func() (net.Buffers, error) {
			n, _, err := j.ReadMsg(buf)
			return net.Buffers{buf[:n]}, err
		}
	}
	var header [headerSize]byte
	gather := j.Framing.NewGatherer(j)
	return func() (net.Buffers, error) {
		message, info, err := gather()
		if len(message) == 0 {
			return nil, err
		}
		f := Frame{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered, Payload: message}
		return net.Buffers{f.AppendHeader(header[:0]), message}, err
	}
}

// ReadMsg waits for a piece. If the socket's input has ended, it begins the
// shutdown when none comes in time. So waiting for the socket is never silence.
func (j *joined) ReadMsg(b []byte) (int, sctp.RecvInfo, error) {
	if j.awaitingQuiet.Load() {
		j.restartQuietTime()
	}
	for {
		n, info, err := j.Conn.ReadMsg(b)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, info, err
		}
		j.awaitingQuiet.Store(false)
		_ = j.Conn.SetReadDeadline(time.Time{}) // If it is closed, the next read says so.
		j.beginShutdown()
	}
}

func (j *joined) restartQuietTime() { _ = j.Conn.SetReadDeadline(time.Now().Add(j.Wait)) }
