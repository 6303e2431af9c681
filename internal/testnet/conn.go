package testnet

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// Port is where [Link.Listen] listens.
const Port = 5000

// Options is how a [Link] sets up an association.
type Options struct {
	Family Family
	Dialer sctpnet.Dialer
	Listen sctpnet.ListenConfig
}

// Both returns the Options that give both ends one Config.
func Both(c sctp.Config) Options {
	return Options{Dialer: sctpnet.Dialer{Config: c}, Listen: sctpnet.ListenConfig{Config: c}}
}

// Listen listens on [Port] at all of the server's addresses.
func (l *Link) Listen(opts Options) *sctpnet.Listener {
	l.Network.t.Helper()
	ln, err := opts.Listen.Listen(l.Server.Stack, HostPort(netip.Addr{}, Port))
	want.NoError(l.Network.t, err)
	return ln
}

// Dial dials from the client to the server's [Port] on this link.
func (l *Link) Dial(ctx context.Context, opts Options) (*sctpnet.Conn, error) {
	return opts.Dialer.Dial(ctx, l.Client.Stack, HostPort(l.Server.Addr(opts.Family), Port))
}

// Connect dials, and accepts the association from ln.
func (l *Link) Connect(ln *sctpnet.Listener, opts Options) (client, server *sctpnet.Conn) {
	t := l.Network.t
	t.Helper()
	client, err := l.Dial(t.Context(), opts)
	want.NoError(t, err)
	return client, Accept(t, ln)
}

// Associate returns both ends of a new association, and leaves no listener.
func (l *Link) Associate(opts Options) (client, server *sctpnet.Conn) {
	l.Network.t.Helper()
	ln := l.Listen(opts)
	client, server = l.Connect(ln, opts)
	want.NoError(l.Network.t, ln.Close())
	return client, server
}

// Accept accepts an association.
func Accept(t testing.TB, ln *sctpnet.Listener) *sctpnet.Conn {
	t.Helper()
	c, err := ln.AcceptSCTP()
	want.NoError(t, err)
	return c
}

// Payload returns pseudo-random bytes that depend on the seed alone.
func Payload(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = simnet.Random(0, uint64(seed)).Read(b) // never fails
	return b
}

// Send writes each message.
func Send(t testing.TB, w io.Writer, messages ...[]byte) {
	t.Helper()
	for _, message := range messages {
		n, err := w.Write(message)
		want.NoError(t, err)
		want.Equal(t, "bytes written", n, len(message))
	}
}

// Expect reads whole messages, which must be the given ones.
func Expect(t testing.TB, c *sctpnet.Conn, messages ...[]byte) {
	t.Helper()
	for _, message := range messages {
		got, _, err := c.ReadWholeMsg(len(message))
		want.NoError(t, err)
		want.Bytes(t, got, message)
	}
}

// Exchange checks that a message passes each way.
func Exchange(t testing.TB, a, b *sctpnet.Conn) {
	t.Helper()
	Send(t, a, []byte("ping"))
	Expect(t, b, []byte("ping"))
	Send(t, b, []byte("pong"))
	Expect(t, a, []byte("pong"))
}

// Fill writes messages of one size until the send buffer stays full, and
// returns them. It needs virtual time.
func Fill(t testing.TB, c *sctpnet.Conn, size int) (written [][]byte) {
	t.Helper()
	for settledAt := -1; ; {
		message := Payload(len(written), size)
		_, err := c.Endpoint().WriteMsg(message, sctp.SendInfo{})
		switch {
		case !errors.Is(err, sctp.ErrWouldBlock):
			want.NoError(t, err)
			written = append(written, message)
		case settledAt == len(written):
			return written
		default:
			settledAt = len(written)
			Settle()
		}
	}
}

// ReadError reads once and returns the error.
func ReadError(r io.Reader) error {
	_, err := r.Read(make([]byte, 1))
	return err
}

// WriteError writes one byte and returns the error.
func WriteError(w io.Writer) error {
	_, err := w.Write([]byte{1})
	return err
}

// PendingEvents takes the events that have happened so far.
func PendingEvents(c *sctpnet.Conn) (events []sctp.Event) {
	for {
		event, err := c.Endpoint().NextEvent()
		if err != nil {
			return events
		}
		events = append(events, event)
	}
}

// Go runs call on a goroutine and sends its result.
func Go(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	return result
}
