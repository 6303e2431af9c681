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
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// crowd is more associations than a stack has workers.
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
		want.Between(t, "the time beside the stuck link", transfer(), 0, alone+10*testnet.Delay)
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
