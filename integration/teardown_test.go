package integration

import (
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var smallBuffers = testnet.Both(sctp.Config{SendBuffer: 16 << 10, ReceiveBuffer: 16 << 10})

// wantUndelivered wants the events to give back exactly these messages.
func wantUndelivered(t *testing.T, events []sctp.Event, messages ...[]byte) {
	t.Helper()
	var returned [][]byte
	for _, event := range events {
		if undelivered, ok := event.(sctp.UndeliveredEvent); ok {
			returned = append(returned, undelivered.Data)
		}
	}
	want.Equal(t, "undelivered messages", len(returned), len(messages))
	for i, message := range messages {
		want.Bytes(t, returned[i], message)
	}
}

// remainingEvents waits for the association to end.
func remainingEvents(t *testing.T, c *sctpnet.Conn) (events []sctp.Event) {
	t.Helper()
	for {
		event, err := c.NextEvent(t.Context())
		if err != nil {
			want.Is(t, err, io.EOF)
			return events
		}
		events = append(events, event)
	}
}

func TestShutdownWhileThePeerHasMuchQueued(t *testing.T) {
	for name, conditions := range map[string]testnet.Conditions{
		"bad link": badLink,
		// This takes longer than the shutdown guard's five minutes.
		"slow link": {Bandwidth: 1000},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(testnet.Options{Dialer: smallBuffers.Dialer})
			l.SetConditions(conditions)
			queued := newWorkload(1, 8, sizesUpTo(200_000))
			want.NoError(t, queued.send(server))
			shutdown := testnet.Go(func() error { return client.Shutdown(t.Context()) })
			want.NoError(t, queued.receive(client))
			want.NoError(t, <-shutdown)
			want.NoError(t, server.Shutdown(t.Context()))
		})
	}
}

func TestCloseDeliversInTheBackground(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.SetConditions(badLink)
		client, server := l.Associate(testnet.Options{Listen: smallBuffers.Listen})
		queued := newWorkload(1, 8, sizesUpTo(100_000))
		want.NoError(t, queued.send(client))
		want.NoError(t, client.Close())
		time.Sleep(time.Minute)
		want.NoError(t, queued.receive(server))
		want.Is(t, testnet.ReadError(server), io.EOF)
		wantUndelivered(t, remainingEvents(t, client))
	})
}

func TestBothEndsCloseWithFullBuffers(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		testnet.Fill(t, client, 1000)
		testnet.Fill(t, server, 1000)
		want.NoError(t, client.Close())
		want.NoError(t, server.Close())
		time.Sleep(10 * time.Second)
		want.Elements(t, "graceful ends", []uint64{l.Client.Stats().Shutdowns, l.Server.Stats().Shutdowns}, 1, 1)
	})
}

func TestCloseWithASilentPeerGivesBackWhatWasNotDelivered(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(fromPort(777))
		testnet.Exchange(t, client, server)
		testnet.Settle()
		l.Cut()
		// More than the event queue holds, and more than can be in flight.
		var unsent [][]byte
		for i := range 100 {
			unsent = append(unsent, testnet.Payload(i, 2000))
		}
		testnet.Send(t, client, unsent...)
		start := time.Now()
		want.NoError(t, client.Close())
		want.Equal(t, "time in Close", time.Since(start), 0)

		wantUndelivered(t, remainingEvents(t, client), unsent...)
		want.Between(t, "time to give up", time.Since(start), time.Minute, 11*time.Minute)
		err := client.Endpoint().Err()
		want.Equal(t, "error", *want.As[*sctp.UndeliveredError](t, err), sctp.UndeliveredError{Messages: 100, Bytes: 200_000, Err: sctp.ErrTimeout})
		l.Restore()
		_, err = l.Dial(t.Context(), fromPort(777))
		want.NoError(t, err)
	})
}

func TestShutdownWithASilentPeerFails(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		l.Cut()
		testnet.Send(t, client, []byte("unheard"))
		err := client.Shutdown(t.Context())
		want.Is(t, err, sctp.ErrTimeout)
		want.Equal(t, "Timeout", want.As[net.Error](t, err).Timeout(), true)
		want.Equal(t, "bytes", want.As[*sctp.UndeliveredError](t, err).Bytes, len("unheard"))
		want.Is(t, server.Shutdown(t.Context()), sctp.ErrTimeout)
	})
}

func TestCloseGivesUpOnAPeerThatNeverReads(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		written := testnet.Fill(t, client, 1000)
		want.NoError(t, client.Close())
		events := remainingEvents(t, client)
		delivered := len(written) - want.As[*sctp.UndeliveredError](t, client.Endpoint().Err()).Messages
		wantUndelivered(t, events, written[delivered:]...)
		testnet.Settle()
		testnet.Expect(t, server, written[:delivered]...)
		want.Is(t, testnet.ReadError(server), sctp.ErrReset)
	})
}

func TestClosingTheStackEndsEverythingOnIt(t *testing.T) {
	onEachLink(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		opts := smallBuffers
		opts.Family = family
		ln := l.Listen(opts)
		idlePeer, idle := l.Connect(ln, opts)
		fullPeer, full := l.Connect(ln, opts)
		closedPeer, closed := l.Connect(ln, opts)
		testnet.Fill(t, full, 1000)
		testnet.Fill(t, closed, 1000)
		want.NoError(t, closed.Close())
		unaccepted, err := l.Dial(t.Context(), opts)
		want.NoError(t, err)
		otherListener, err := sctpnet.Listen(l.Server.Stack, ":0")
		want.NoError(t, err)

		read := testnet.Go(func() error { return testnet.ReadError(idle) })
		write := testnet.Go(func() error { return testnet.WriteError(full) })
		accept := testnet.Go(func() error {
			_, err := otherListener.Accept()
			return err
		})
		want.Blocked(t, read, write, accept)
		l.Server.Stack.Close()

		want.Is(t, want.Returned(t, accept), net.ErrClosed)
		for _, call := range []<-chan error{read, write} {
			// A peer on the same stack may be aborted first, and say so.
			if remote := want.As[*sctp.AbortError](t, want.Returned(t, call)).Remote; remote && l.Client != l.Server {
				t.Error("the error blames the peer")
			}
		}
		for _, peer := range []*sctpnet.Conn{idlePeer, fullPeer, closedPeer, unaccepted} {
			want.Equal(t, "peer's state", peer.Status().State, sctp.StateClosed)
		}
		want.Elements(t, "goroutines", testnet.SCTPGoroutines())
		want.NoError(t, idle.Close())
		want.NoError(t, ln.Close())
	})
}

func TestDestroyTellsThePeersFirst(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		testnet.Fill(t, server, 1000)
		l.Server.Stack.Destroy()
		want.Is(t, testnet.ReadError(server), sctp.ErrAborted)
		testnet.Settle()
		want.Is(t, testnet.WriteError(client), sctp.ErrReset)
	})
}

func TestClosingTheStackEndsADial(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Cut()
		time.AfterFunc(time.Second/2, l.Client.Stack.Close)
		_, err := l.Dial(t.Context(), testnet.Options{})
		want.Is(t, err, sctp.ErrAborted)
	})
}

func TestAssociationOutlivesABriefLossOfItsAddress(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		want.OK(t, l.Client.Stack.RemoveAddress(l.Client.NIC, testnet.FullAddr(l.Client.IPv4, 0).Addr))
		testnet.Send(t, client, []byte("patience"))
		time.Sleep(10 * time.Second)
		want.Equal(t, "source while there is no route", client.Status().Paths[0].Source, netip.Addr{})
		l.Client.AddAddr(netip.PrefixFrom(l.Client.IPv4, 24))
		testnet.Expect(t, server, []byte("patience"))
		testnet.Exchange(t, client, server)
	})
}

func TestAssociationTimesOutWhenItsNICIsRemoved(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(testnet.Options{})
		want.OK(t, l.Client.Stack.RemoveNIC(l.Client.NIC))
		testnet.Send(t, client, []byte("stranded"))
		want.Is(t, testnet.ReadError(client), sctp.ErrTimeout)
		want.Some(t, "send errors", l.Client.Stats().SendErrors)
	})
}
