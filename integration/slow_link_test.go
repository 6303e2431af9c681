package integration

import (
	"io"
	"net/netip"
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

// slowLink takes some time for each packet, and blocks its writers meanwhile.
type slowLink struct {
	*pipe.Endpoint
	each time.Duration
	busy chan struct{}
}

func (l *slowLink) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	l.busy <- struct{}{}
	time.Sleep(time.Duration(packets.Len()) * l.each)
	<-l.busy
	return l.Endpoint.WritePackets(packets)
}

// joinSlowly links two hosts by 10.1.subnet.0/24, slowly from the first to the second.
// The first has the address that ends in 1. It returns the second's.
func joinSlowly(t *testing.T, subnet byte, each time.Duration, from, to *testnet.Host) netip.Addr {
	nic := 100 + tcpip.NICID(subnet)
	near, far := pipe.New("", "", testnet.MTU)
	attach := func(h *testnet.Host, end stack.LinkEndpoint, last byte) netip.Addr {
		addr := [4]byte{10, 1, subnet, last}
		assigned := tcpip.AddressWithPrefix{Address: tcpip.AddrFrom4(addr), PrefixLen: 24}
		want.OK(t, h.Stack.CreateNIC(nic, end))
		want.OK(t, h.Stack.AddProtocolAddress(nic, tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: assigned}, stack.AddressProperties{}))
		h.Stack.AddRoute(tcpip.Route{Destination: assigned.Subnet(), NIC: nic})
		return netip.AddrFrom4(addr)
	}
	attach(from, &slowLink{near, each, make(chan struct{}, 1)}, 1)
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
		farAddr := testnet.HostPort(joinSlowly(t, 1, time.Millisecond, idle.Client.Host, far), testnet.Port)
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

func TestDownloadsOnASlowLinkLeaveRoomForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		serverHost, clientHost := n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{})
		addr := testnet.HostPort(joinSlowly(t, 1, time.Millisecond, serverHost, clientHost).Prev(), testnet.Port)
		ln, err := sctpnet.Listen(serverHost.Stack, addr)
		want.NoError(t, err)
		connect := func() (client, server *sctpnet.Conn) {
			client, err := sctpnet.Dial(t.Context(), clientHost.Stack, addr)
			want.NoError(t, err)
			return client, testnet.Accept(t, ln)
		}
		download := make([]byte, 500_000)
		for range crowd() {
			client, server := connect()
			go func() { _, _ = io.Copy(io.Discard, client) }() // which ends with the stack
			testnet.Send(t, server, download)
		}
		time.Sleep(2 * time.Second)

		began, round := time.Now(), time.Duration(crowd())*time.Millisecond
		client, server := connect()
		testnet.Exchange(t, client, server)
		want.Between(t, "the time for a handshake and an exchange", time.Since(began), 0, 5*round)
		want.Equal(t, "packets refused", serverHost.Stats().SendErrors, 0)

		serverHost.Stack.Close()
		time.Sleep(time.Minute) // for the link to take the ABORTs
	})
}

func TestASlowLinkIsNotTakenForAStuckOne(t *testing.T) {
	for _, c := range []struct {
		each         time.Duration
		associations int
	}{{time.Millisecond, 1}, {4 * time.Millisecond, 1}, {30 * time.Millisecond, 1}, {20 * time.Millisecond, 8}} {
		synctest.Test(t, func(t *testing.T) {
			n := testnet.New(t)
			clientHost, serverHost := n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{})
			addr := hostsPort(testnet.Port, joinSlowly(t, 1, c.each, clientHost, serverHost), joinSlowly(t, 2, c.each, clientHost, serverHost))
			ln, err := sctpnet.Listen(serverHost.Stack, addr)
			want.NoError(t, err)
			var clients, servers []*sctpnet.Conn
			for range c.associations {
				client, err := sctpnet.Dial(t.Context(), clientHost.Stack, addr)
				want.NoError(t, err)
				clients, servers = append(clients, client), append(servers, testnet.Accept(t, ln))
			}
			message := testnet.Payload(1, 1_000_000/c.associations)
			for _, client := range clients {
				testnet.Send(t, client, message)
			}
			for _, server := range servers {
				testnet.Expect(t, server, message)
			}
			want.Equal(t, "packets refused", clientHost.Stats().SendErrors, 0)
			if c.associations == 1 { // a wait for others can outlast a tail-loss probe
				want.Equal(t, "chunks resent", clients[0].Status().Retransmissions, 0)
			}
			for _, client := range clients {
				want.NoError(t, client.Shutdown(t.Context()))
			}
		})
	}
}
