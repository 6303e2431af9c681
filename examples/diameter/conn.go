package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const shutdownTimeout = 10 * time.Second

// A listener accepts conns.
type listener struct{ *sctpnet.Listener }

func (l listener) Accept() (net.Conn, error) {
	c, err := l.AcceptSCTP()
	if err != nil {
		return nil, err
	}
	return newConn(c), nil
}

// A conn is an association in the shape that go-diameter wants of SCTP. It
// marks messages with Diameter's PPID (RFC 6733 2.1.1), and lets an answer go on
// its request's stream.
//
// It keeps no buffer for each stream. So a Diameter message must not be mixed
// with those of other streams, which rules out [sctp.Config.Interleave].
type conn struct {
	*sctpnet.Conn
	close                   func() error
	readStream, writeStream atomic.Uint64
	onError                 atomic.Pointer[diam.MutistreamConnErrorHandler]
}

var _ diam.MultistreamConn = (*conn)(nil)

func newConn(association *sctpnet.Conn) *conn {
	c := &conn{Conn: association}
	c.ResetCurrentStream()
	c.ResetWriterStream()
	// go-diameter closes too when its reader sees the end, which would cut a
	// Shutdown short.
	c.close = sync.OnceValue(func() error {
		defer func() { _ = association.Close() }()
		ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
		defer cancel()
		return association.Shutdown(ctx)
	})
	return c
}

// Close waits for the shutdown, which no kernel would finish after an exit.
func (c *conn) Close() error { return c.close() }

func (c *conn) ReadAny(b []byte) (int, uint, error) {
	n, info, err := c.ReadMsg(b)
	if handler := c.onError.Load(); err != nil && handler != nil {
		(*handler)(c, err)
	}
	return n, uint(info.Stream), err
}

func (c *conn) ReadStream(b []byte, stream uint) (int, error) {
	n, _, err := c.ReadAtLeast(b, min(1, len(b)), stream)
	return n, err
}

func (c *conn) ReadAtLeast(b []byte, least int, stream uint) (int, uint, error) {
	if len(b) < least {
		return 0, stream, io.ErrShortBuffer
	}
	total := 0
	for total < least {
		n, from, err := c.ReadAny(b[total:])
		if err != nil {
			return total, stream, err
		}
		if stream != diam.InvalidStreamID && from != stream {
			return total, stream, fmt.Errorf("stream %d broke into a Diameter message on stream %d", from, stream)
		}
		total, stream = total+n, from
	}
	return total, stream, nil
}

func (c *conn) Read(b []byte) (int, error) {
	n, stream, err := c.ReadAtLeast(b, min(1, len(b)), c.CurrentStream())
	c.SetCurrentStream(stream)
	return n, err
}

func (c *conn) WriteStream(b []byte, stream uint) (int, error) {
	switch {
	case stream == diam.InvalidStreamID:
		stream = 0
	case stream > math.MaxUint16:
		return 0, sctp.ErrInvalidStream
	}
	return c.WriteMsg(b, sctp.SendInfo{Stream: uint16(stream), PPID: diam.DiameterPPID})
}

func (c *conn) Write(b []byte) (int, error) {
	stream := c.CurrentWriterStream()
	if stream == diam.InvalidStreamID {
		stream = c.CurrentStream()
	}
	return c.WriteStream(b, stream)
}

func (c *conn) CurrentStream() uint          { return uint(c.readStream.Load()) }
func (c *conn) SetCurrentStream(s uint) uint { return uint(c.readStream.Swap(uint64(s))) }
func (c *conn) ResetCurrentStream()          { c.SetCurrentStream(diam.InvalidStreamID) }

func (c *conn) CurrentWriterStream() uint   { return uint(c.writeStream.Load()) }
func (c *conn) SetWriterStream(s uint) uint { return uint(c.writeStream.Swap(uint64(s))) }
func (c *conn) ResetWriterStream()          { c.SetWriterStream(diam.InvalidStreamID) }

func (c *conn) SetErrorHandler(h diam.MutistreamConnErrorHandler) { c.onError.Store(&h) }
