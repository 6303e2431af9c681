package integration

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// crowd is more associations than a way out has workers.
func crowd() int { return 20 * runtime.GOMAXPROCS(0) }

func TestWorkersStuckInOneLinkDoNotHoldUpAnother(t *testing.T) {
	testnet.Run(t, func(t *testing.T, stuck *testnet.Link) {
		free := stuck.Network.Simulated(stuck.Client.Host, stuck.Network.Host(testnet.HostOptions{}))
		singleHomed := testnet.Options{Dialer: sctpnet.Dialer{LocalAddr: testnet.HostPort(free.Client.IPv4, 0)}}
		transfer := func() time.Duration {
			began := time.Now()
			client, server := free.Associate(singleHomed)
			message := testnet.Payload(1, 200_000)
			testnet.Send(t, client, message)
			testnet.Expect(t, server, message)
			return time.Since(began)
		}
		alone := transfer()

		stuck.Client.Out.Stall()
		ctx, cancel := context.WithCancel(t.Context())
		var dials sync.WaitGroup
		for range crowd() {
			dials.Go(func() { _, _ = stuck.Dial(ctx, testnet.Options{}) })
		}
		synctest.Wait()
		want.Between(t, "the time beside the stuck link", transfer(), 0, alone)
		cancel()
		stuck.Client.Out.Resume()
		dials.Wait()
	})
}

func TestMoreBusyAssociationsThanWorkers(t *testing.T) {
	n := testnet.New(t)
	l := n.Pipe(n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{}))
	ln, message := l.Listen(testnet.Options{}), testnet.Payload(1, 300_000)
	var servers []*sctpnet.Conn
	var writes []<-chan error
	start := make(chan struct{})
	for range crowd() {
		client, server := l.Connect(ln, testnet.Options{})
		servers = append(servers, server)
		writes = append(writes, testnet.Go(func() error {
			<-start
			_, err := client.Write(message)
			return errors.Join(err, client.Shutdown(t.Context()))
		}))
	}
	close(start)
	for i, server := range servers {
		testnet.Expect(t, server, message)
		want.NoError(t, <-writes[i])
	}
}

func TestTrafficLeavesALinkThatBlocksAndReturns(t *testing.T) {
	for name, stall := range map[string]func(*testnet.Link){
		"outbound":  func(l *testnet.Link) { l.Client.Out.Stall() },
		"inbound":   func(l *testnet.Link) { l.Server.Out.Stall() },
		"both ways": func(l *testnet.Link) { l.Client.Out.Stall(); l.Server.Out.Stall() },
	} {
		t.Run(name, func(t *testing.T) {
			runDualHomed(t, func(t *testing.T, d dualHomed) {
				client, server := d.associate(sctp.Config{})
				up, down := startFlow(t, client, server, 100), startFlow(t, server, client, 3000)
				stall(d.first)
				time.Sleep(2 * time.Minute)
				d.wantDataOn(d.second)
				wantPathStates(t, client, sctp.PathDown, sctp.PathActive)

				d.first.Client.Out.Resume()
				d.first.Server.Out.Resume()
				time.Sleep(2 * time.Minute)
				d.wantDataOn(d.first)
				want.Between(t, "pause", max(up.finish(), down.finish()), 0, rto/2)
			})
		})
	}
}

func TestDialTriesTheNextAddressWhenALinkBlocks(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		ln := d.first.Listen(testnet.Options{})
		d.first.Client.Out.Stall()
		client, err := d.dialBoth(sctp.Config{})
		want.NoError(t, err)
		testnet.Exchange(t, client, testnet.Accept(t, ln))
	})
}

func TestAssociationTimesOutWhenItsOnlyLinkBlocks(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(testnet.Options{})
		write := stalledWriter(t, l, client)
		want.Is(t, testnet.ReadError(client), sctp.ErrTimeout)
		l.Client.Out.Resume()
		want.NoError(t, <-write)
	})
}

func TestALinkThatBlocksForAMomentLosesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		message := testnet.Payload(1, 5_000_000)
		testnet.Send(t, client, message)
		time.Sleep(20 * testnet.Delay)
		l.Client.Out.Stall()
		time.Sleep(rto * 3 / 4)
		l.Client.Out.Resume()
		testnet.Expect(t, server, message)
		want.Equal(t, "packets refused", l.Client.Stats().SendErrors, 0)
	})
}

func TestRepliesForALinkThatBlocksAreBounded(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(testnet.Options{})
		stalledWriter(t, l, client)
		time.Sleep(2 * rto)

		const calls = 1000
		ctx, cancel := context.WithTimeout(t.Context(), rto/2)
		defer cancel()
		var dials sync.WaitGroup
		for range calls {
			dials.Go(func() { _, _ = sctpnet.Dial(ctx, l.Server.Stack, testnet.HostPort(l.Client.IPv4, 9)) })
		}
		dials.Wait()
		stats := l.Client.Stats()
		want.Between(t, "INITs read meanwhile", stats.OutOfTheBlue, calls, 2*calls)
		want.Between(t, "ABORTs dropped", stats.SendErrors, calls-256, calls)
	})
}

func TestShutdownWaitsForItsLastPacket(t *testing.T) {
	for stalledFor, returnsAfter := range map[time.Duration]time.Duration{3 * time.Second: 3 * time.Second, time.Minute: 5 * time.Second} {
		runDualHomed(t, func(t *testing.T, d dualHomed) {
			client, _ := d.associate(sctp.Config{})
			// The link takes the SHUTDOWN, and then blocks.
			time.AfterFunc(testnet.Delay, d.first.Client.Out.Stall)
			defer time.AfterFunc(stalledFor, d.first.Client.Out.Resume).Stop()
			began := time.Now()
			want.NoError(t, client.Shutdown(t.Context()))
			want.Between(t, "the wait", time.Since(began), returnsAfter, returnsAfter+rto/4)
		})
	}
}

// With a second link, a worker sends the SACKs. It must not merge those that the
// sender counts.
func TestSecondLinkCostsNoGapReport(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{Congestion: sctp.CongestionRFC9260})
		for round := range 20 {
			opening := testnet.Payload(round, 100_000)
			testnet.Send(t, client, opening)
			testnet.Expect(t, server, opening)
			testnet.Settle()

			lost := false
			d.first.Client.Out.Filter(func(p testnet.Packet) (pass bool) {
				pass, lost = lost || !p.Has(testnet.Data), lost || p.Has(testnet.Data)
				return pass
			})
			fourPackets := testnet.Payload(round, 5000)
			testnet.Send(t, client, fourPackets)
			testnet.Expect(t, server, fourPackets)
		}
		stats := d.first.Client.Stats()
		want.Elements(t, "fast retransmits and timeouts", []uint64{stats.FastRetransmits, stats.Timeouts}, 20, 0)
	})
}

func TestNoAnswerOvertakesTheReasonOfAnAbort(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		d.first.Client.Out.Stall()
		want.NoError(t, client.Abort("enough"))
		want.NoError(t, server.SetPrimary(d.clientAddrs()[1]))
		testnet.Send(t, server, []byte("by the link that works"))
		testnet.Settle()
		d.first.Client.Out.Resume()
		abort := want.As[*sctp.AbortError](t, testnet.ReadError(server))
		want.Equal(t, "causes", len(abort.Causes), 1)
	})
}

func TestEveryAbortOutlastsALinkThatBlocks(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		var clients, servers []*sctpnet.Conn
		for range 400 { // more than a backlog holds
			client, server := l.Connect(ln, testnet.Options{})
			clients, servers = append(clients, client), append(servers, server)
		}
		stalledWriter(t, l, clients[0])
		time.Sleep(rto)
		for _, client := range clients {
			want.NoError(t, client.Abort("enough"))
		}
		time.Sleep(2 * rto)
		l.Client.Out.Resume()
		testnet.Settle()
		for _, server := range servers {
			want.Is(t, server.Endpoint().Err(), sctp.ErrReset)
		}
	})
}
