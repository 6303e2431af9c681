package integration

import (
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// stalledWriter returns a write that is stuck in the client's link.
func stalledWriter(t *testing.T, l *testnet.Link, client *sctpnet.Conn) <-chan error {
	t.Helper()
	testnet.Settle()
	l.Client.Out.Stall()
	write := testnet.Go(func() error { return testnet.WriteError(client) })
	testnet.Settle()
	return write
}

func TestBlockedLinkHoldsUpOnlyItsTransmitter(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		n := l.Network
		otherClient, otherServer := n.Simulated(l.Client.Host, n.Host(testnet.HostOptions{})).Associate(testnet.Options{})
		write := stalledWriter(t, l, client)

		testnet.Exchange(t, otherClient, otherServer)
		testnet.Send(t, server, []byte("inbound"))
		testnet.Expect(t, client, []byte("inbound"))
		written := testnet.Fill(t, client, 1000)
		want.NoError(t, client.SetWriteDeadline(time.Now().Add(5*time.Second)))
		want.Is(t, testnet.WriteError(client), os.ErrDeadlineExceeded)
		want.NoError(t, client.Close())

		l.Client.Out.Resume()
		want.NoError(t, <-write)
		testnet.Expect(t, server, []byte{1})
		testnet.Expect(t, server, written...)
		want.Is(t, testnet.ReadError(server), io.EOF)
	})
}

func TestCloseDoesNotWaitForABlockedLink(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		read := testnet.Go(func() error { return testnet.ReadError(client) })
		l.Client.Out.Stall()
		want.NoError(t, want.Returned(t, testnet.Go(client.Close)))
		want.Is(t, want.Returned(t, read), net.ErrClosed)
		l.Client.Out.Resume()
		want.Is(t, testnet.ReadError(server), io.EOF)
	})
}

func TestAbortWakesCallersThoughTheLinkIsBlocked(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		read := testnet.Go(func() error { return testnet.ReadError(client) })
		want.Blocked(t, read)
		l.Client.Out.Stall()
		abort := testnet.Go(func() error { return client.Abort("") })
		want.Is(t, want.Returned(t, read), net.ErrClosed)
		l.Client.Out.Resume()
		want.NoError(t, <-abort)
		want.Is(t, testnet.ReadError(server), sctp.ErrReset)
	})
}

func TestPeersAbortWakesAWriterThoughTheLinkIsBlocked(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		stalledWriter(t, l, client)
		testnet.Fill(t, client, 1000)
		write := testnet.Go(func() error { return testnet.WriteError(client) })
		want.NoError(t, server.Abort(""))
		testnet.Settle()
		want.Is(t, want.Returned(t, write), sctp.ErrReset)
	})
}

func TestFailureWakesAReaderThoughTheLinkIsBlocked(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		stalledWriter(t, l, client)
		read := testnet.Go(func() error { return testnet.ReadError(client) })
		want.Blocked(t, read)
		want.NoError(t, server.Abort(""))
		testnet.Settle()
		want.Is(t, want.Returned(t, read), sctp.ErrReset)
	})
}

func TestDialHonoursItsContextThoughTheLinkIsBlocked(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Client.Out.Stall()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		dial := testnet.Go(func() error {
			_, err := l.Dial(ctx, testnet.Options{})
			return err
		})
		<-ctx.Done()
		want.Is(t, want.Returned(t, dial), context.DeadlineExceeded)
	})
}
