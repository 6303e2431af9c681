package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	pieceSize  = 64 << 10
	maxMessage = 4 << 20
	// linger is how long a socket gets to close once the association has.
	linger = 5 * time.Second
)

// Socket is a TCP or Unix connection.
type Socket interface {
	net.Conn
	CloseWrite() error
}

// Options say how data crosses.
type Options struct {
	Framed bool
	// Stream carries a plain byte stream.
	Stream uint16
	// SendInfo says how to send on a stream.
	SendInfo func(stream uint16) sctp.SendInfo
	// Wait is how long the peer must be quiet, after the socket's input ends, before the shutdown.
	Wait time.Duration
}

type pair struct {
	Options
	conn           *sctpnet.Conn
	sock           Socket
	heard, writing atomic.Bool
}

// Reset closes a socket, as a failure where it has a way to say so.
func Reset(sock net.Conn) {
	if tcp, ok := sock.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = sock.Close()
}

// Join carries data both ways, and closes both ends. The end of stop shuts
// down gracefully; the end of abort, or any failure, aborts both ends.
func Join(stop, abort context.Context, conn *sctpnet.Conn, sock Socket, o Options) error {
	p := &pair{Options: o, conn: conn, sock: sock}
	ctx, fail := context.WithCancelCause(abort)
	defer fail(nil)
	kill := func() {
		_ = conn.Abort("the gateway's other end failed")
		Reset(sock)
	}
	defer context.AfterFunc(ctx, kill)()
	defer context.AfterFunc(stop, func() { _ = conn.Shutdown(ctx) })()

	received, sent := make(chan struct{}), make(chan error, 1)
	go func() {
		err := p.send()
		switch {
		case errors.Is(err, io.EOF):
			p.awaitQuiet(received)
			_ = conn.Shutdown(ctx) // The outcome is fetched below.
			err = nil
		case errors.Is(err, sctp.ErrShutdown):
			// Closing with input unread would reset, and lose the last replies.
			_, _ = io.Copy(io.Discard, sock)
			err = errors.New("the association shut down before all input was sent")
		case errors.Is(err, os.ErrDeadlineExceeded):
			err = nil
		default:
			fail(err)
		}
		sent <- err
	}()
	err := p.receive()
	if errors.Is(err, io.EOF) {
		err = conn.Shutdown(ctx)
	}
	if err != nil {
		fail(err)
	} else {
		_ = sock.CloseWrite()
		_ = sock.SetReadDeadline(time.Now().Add(linger))
	}
	close(received)
	unsent := <-sent
	if ctx.Err() != nil {
		kill()
	}
	_, _ = conn.Close(), sock.Close()
	return cmp.Or(context.Cause(ctx), unsent)
}

// send ends with io.EOF at the end of the socket's input.
func (p *pair) send() error {
	buf := make([]byte, pieceSize)
	for {
		f, err := p.next(buf)
		if err != nil {
			return err
		}
		info := p.SendInfo(f.Stream)
		info.PPID, info.Unordered = f.PPID, f.Unordered
		if _, err := p.conn.WriteMsg(f.Payload, info); err != nil {
			return fmt.Errorf("send on stream %d: %w", f.Stream, err)
		}
	}
}

func (p *pair) next(buf []byte) (Frame, error) {
	if p.Framed {
		return ReadFrame(p.sock, maxMessage)
	}
	n, err := p.sock.Read(buf)
	return Frame{Stream: p.Stream, Payload: buf[:n]}, err
}

// receive ends with io.EOF at a shutdown. It reads whole messages, so that
// interleaved or abandoned ones cannot corrupt the socket's stream.
func (p *pair) receive() error {
	for {
		data, info, err := p.conn.ReadWholeMsg(maxMessage)
		if err != nil {
			return err
		}
		out := net.Buffers{data}
		if p.Framed {
			out = net.Buffers{Frame{info.Stream, info.PPID, info.Unordered, data}.AppendHeader(nil), data}
		}
		p.writing.Store(true)
		_, err = out.WriteTo(p.sock)
		p.heard.Store(true)
		p.writing.Store(false)
		if err != nil {
			return err
		}
	}
}

// awaitQuiet stands in for a half-close. It counts only time in which a reply could have come.
func (p *pair) awaitQuiet(ended <-chan struct{}) {
	for since := time.Now(); time.Since(since) < p.Wait; {
		select {
		case <-ended:
			return
		case <-time.After(20 * time.Millisecond):
		}
		if p.writing.Load() || p.heard.Swap(false) || p.conn.Status().Unacknowledged > 0 {
			since = time.Now()
		}
	}
}
