package integration

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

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

// slowLink takes a millisecond for each packet, and blocks its writers meanwhile.
type slowLink struct {
	*pipe.Endpoint
	busy chan struct{}
}

func (l *slowLink) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	l.busy <- struct{}{}
	time.Sleep(time.Duration(packets.Len()) * time.Millisecond)
	<-l.busy
	return l.Endpoint.WritePackets(packets)
}

// joinSlowly links two hosts, slowly from the first to the second, and returns the
// second's address.
func joinSlowly(t *testing.T, from, to *testnet.Host) netip.Addr {
	const nic = 100
	near, far := pipe.New("", "", testnet.MTU)
	attach := func(h *testnet.Host, end stack.LinkEndpoint, last byte) netip.Addr {
		addr := [4]byte{192, 0, 2, last}
		assigned := tcpip.AddressWithPrefix{Address: tcpip.AddrFrom4(addr), PrefixLen: 24}
		want.OK(t, h.Stack.CreateNIC(nic, end))
		want.OK(t, h.Stack.AddProtocolAddress(nic, tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: assigned}, stack.AddressProperties{}))
		h.Stack.AddRoute(tcpip.Route{Destination: assigned.Subnet(), NIC: nic})
		return netip.AddrFrom4(addr)
	}
	attach(from, &slowLink{near, make(chan struct{}, 1)}, 1)
	return attach(to, far, 2)
}

func TestACrowdOnASlowLinkDoesNotDelayAnother(t *testing.T) {
	testnet.Run(t, func(t *testing.T, idle *testnet.Link) {
		ln := idle.Listen(testnet.Options{})
		dial := func() time.Duration {
			began := time.Now()
			idle.Connect(ln, testnet.Options{})
			return time.Since(began)
		}
		alone := dial()

		far := idle.Network.Host(testnet.HostOptions{})
		farAddr := testnet.HostPort(joinSlowly(t, idle.Client.Host, far), testnet.Port)
		farListener, err := sctpnet.Listen(far.Stack, farAddr)
		want.NoError(t, err)
		dialer := sctpnet.Dialer{Config: sctp.Config{AdvertisedAddrs: []netip.Addr{}}}
		var clients, servers []*sctpnet.Conn
		for range 1000 {
			client, err := dialer.Dial(t.Context(), idle.Client.Stack, farAddr)
			want.NoError(t, err)
			clients, servers = append(clients, client), append(servers, testnet.Accept(t, farListener))
		}

		message := testnet.Payload(1, 100)
		// Callers send the first round, and having been held up leave the second to workers.
		for range 2 {
			var writes []<-chan error
			for _, client := range clients {
				writes = append(writes, testnet.Go(func() error {
					_, err := client.Write(message)
					return err
				}))
			}
			synctest.Wait()
			want.Equal(t, "the time to dial beside the crowd", dial(), alone)
			for i, server := range servers {
				want.NoError(t, <-writes[i])
				testnet.Expect(t, server, message)
			}
		}
		want.Equal(t, "packets refused", idle.Client.Stats().SendErrors, 0)
	})
}
