package sctpnet_test

import (
	"context"
	"io"
	"net"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// blockReadsAndWrites returns two reads and then two writes that wait on c,
// whose send buffer must be full.
func blockReadsAndWrites(t *testing.T, c *sctpnet.Conn) []<-chan error {
	t.Helper()
	read, write := func() error { return testnet.ReadError(c) }, func() error { return testnet.WriteError(c) }
	calls := []<-chan error{testnet.Go(read), testnet.Go(read), testnet.Go(write), testnet.Go(write)}
	want.Blocked(t, calls...)
	return calls
}

func eventError(ctx context.Context, c *sctpnet.Conn) error {
	_, err := c.NextEvent(ctx)
	return err
}

var closers = map[string]func(*sctpnet.Conn) error{
	"Close": (*sctpnet.Conn).Close,
	"Abort": func(c *sctpnet.Conn) error { return c.Abort("") },
}

func TestClosingWakesReadsAndWritesAndFailsLaterCalls(t *testing.T) {
	for name, closeConn := range closers {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, _ := l.Associate(smallBuffers)
			testnet.Fill(t, client, 1000)
			want.NoError(t, client.SetDeadline(time.Now().Add(time.Second)))
			calls := blockReadsAndWrites(t, client)
			want.NoError(t, closeConn(client))
			for _, call := range calls {
				want.Is(t, want.Returned(t, call), net.ErrClosed)
			}

			time.Sleep(2 * time.Second)
			_, emptyRead := client.Read(nil)
			_, emptyWrite := client.Write(nil)
			for _, err := range []error{
				emptyRead, emptyWrite, testnet.ReadError(client), testnet.WriteError(client),
				client.Shutdown(t.Context()), client.SetDeadline(time.Now()), client.Close(),
			} {
				want.Is(t, err, net.ErrClosed)
			}
		})
	}
}

func TestClosingWakesShutdownAndNextEvent(t *testing.T) {
	for name, closeConn := range closers {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, _ := l.Associate(testnet.Options{})
			l.Cut()
			shutdown := testnet.Go(func() error { return client.Shutdown(t.Context()) })
			event := testnet.Go(func() error { return eventError(t.Context(), client) })
			want.Blocked(t, shutdown, event)
			want.NoError(t, closeConn(client))
			wantOpError(t, want.Returned(t, shutdown), "shutdown", net.ErrClosed)
			wantOpError(t, want.Returned(t, event), "event", net.ErrClosed)
		})
	}
}

func TestPeersAbortWakesReadsAndWrites(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		testnet.Fill(t, client, 1000)
		calls := blockReadsAndWrites(t, client)
		want.NoError(t, server.Abort("enough"))
		time.Sleep(testnet.Delay)
		for _, call := range calls {
			err := want.Returned(t, call)
			want.Is(t, err, sctp.ErrReset)
			want.Bytes(t, want.As[*sctp.AbortError](t, err).Causes[0].Info, []byte("enough"))
			want.Some(t, "undelivered messages", want.As[*sctp.UndeliveredError](t, err).Messages)
		}
	})
}

func TestPeersShutdownWakesReadsAndWrites(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		written := testnet.Fill(t, client, 1000)
		calls := blockReadsAndWrites(t, client)
		shutdown := testnet.Go(func() error { return server.Shutdown(t.Context()) })
		testnet.Settle()
		for i, expected := range []error{io.EOF, io.EOF, sctp.ErrShutdown, sctp.ErrShutdown} {
			want.Is(t, want.Returned(t, calls[i]), expected)
		}
		want.Equal(t, "bare EOF", testnet.ReadError(client), io.EOF)

		want.Blocked(t, shutdown)
		testnet.Expect(t, server, written...)
		want.NoError(t, <-shutdown)
		want.Equal(t, "end of events", eventError(t.Context(), client), io.EOF)
	})
}

func TestShutdownGoesOnAfterItsContextEnds(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		written := testnet.Fill(t, client, 1000)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		wantOpError(t, client.Shutdown(ctx), "shutdown", context.DeadlineExceeded)
		wantOpError(t, eventError(ctx, client), "event", context.DeadlineExceeded)
		wantOpError(t, testnet.WriteError(client), "write", sctp.ErrShutdown)

		testnet.Expect(t, server, written...)
		want.Is(t, testnet.ReadError(server), io.EOF)
		want.NoError(t, client.Shutdown(t.Context()))
		want.NoError(t, client.Close())
		wantQuiet(t, l)
	})
}

func TestAbortAfterCloseCutsTheShutdownShort(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		testnet.Fill(t, client, 1000)
		want.NoError(t, client.Close())
		testnet.Settle()
		want.NoError(t, client.Abort("out of patience"))
		want.Is(t, server.Shutdown(t.Context()), sctp.ErrReset)
		wantOpError(t, client.Abort("again"), "abort", net.ErrClosed)
		wantQuiet(t, l)
	})
}
