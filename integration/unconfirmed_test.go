package integration

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// unroutable returns addresses that no host has a route to.
func unroutable(count int) (addrs []netip.Addr) {
	for i := range count {
		addrs = append(addrs, netip.AddrFrom4([4]byte{198, 18, 0, byte(1 + i)}))
	}
	return addrs
}

func TestUnroutableAddressesDoNotDelayVerification(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		backup := addLink(l).Client.IPv4
		_, server := l.Associate(advertising(append(unroutable(3), backup)...))
		time.Sleep(2 * rto)
		want.Equal(t, "the only address that could be probed", pathTo(t, server, backup).State, sctp.PathActive)
	})
}

// withSurplusAddr returns an association whose client has one address more than
// the server keeps, and a packet of DATA that has not arrived, as if from there.
func withSurplusAddr(t *testing.T, l *testnet.Link) (server *sctpnet.Conn, data testnet.Packet) {
	listed := unroutable(sctp.MaxAddrs)
	client, server := l.Associate(advertising(listed...))
	want.Equal(t, "paths", len(server.Status().Paths), sctp.MaxAddrs)
	sent := l.Client.Out.Capture()
	l.Client.Out.Cut()
	testnet.Send(t, client, []byte("surplus"))
	testnet.Settle()
	data = sent.Having(testnet.Data)[0]
	data.From = netip.AddrPortFrom(listed[len(listed)-1], data.From.Port())
	return server, data
}

func TestAddressBeyondThoseKeptIsAcceptedByTag(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		server, data := withSurplusAddr(t, l)
		mistagged := data
		mistagged.Tag++
		l.Client.Out.Inject(mistagged.IP())
		want.Equal(t, "bytes taken under a wrong tag", server.Status().Unread, 0)
		l.Client.Out.Inject(data.IP())
		testnet.Expect(t, server, []byte("surplus"))
	})
}

// Any host at an unconfirmed address learns the tag from our probe, and may
// answer from another address.
func TestReflectedAbortFromAnAddressNotKeptIsIgnored(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		sent := l.Server.Out.Capture()
		server, data := withSurplusAddr(t, l)
		abort := data.With(testnet.Chunk{Type: testnet.Abort, Flags: reflectedFlag})
		abort.Tag = sent.Packets()[0].Tag
		l.Client.Out.Inject(abort.IP())
		want.NoError(t, server.Endpoint().Err())
	})
}

// claimedHost returns an association whose client lists the address of another
// host, and that host's link to the server.
func claimedHost(l *testnet.Link, ln *sctpnet.Listener, host testnet.HostOptions) (client, server *sctpnet.Conn, other *testnet.Link) {
	other = l.Network.Simulated(l.Network.Host(host), l.Server.Host)
	client, server = l.Connect(ln, advertising(other.Client.IPv4))
	return client, server, other
}

func TestHostAtAnUnconfirmedAddressCannotResetTheAssociation(t *testing.T) {
	for name, host := range map[string]testnet.HostOptions{"ABORT": {}, "ICMP": {WithoutSCTP: true}} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server, other := claimedHost(l, l.Listen(testnet.Options{}), host)
			time.Sleep(5 * time.Minute)
			want.Some(t, "answers", l.Server.Stack.NICInfo()[other.Server.NIC].Stats.Rx.Packets.Value())
			testnet.Exchange(t, client, server)
			wantPathStates(t, server, sctp.PathActive, sctp.PathUnconfirmed)
		})
	}
}

func TestHostAtAnUnconfirmedAddressGetsAnAssociationOfItsOwn(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := l.Listen(testnet.Options{})
		client, server, other := claimedHost(l, ln, testnet.HostOptions{})
		otherClient, otherServer := other.Connect(ln, advertising())
		time.Sleep(5 * time.Minute)
		testnet.Exchange(t, otherClient, otherServer)
		testnet.Exchange(t, client, server)
		want.Elements(t, "events", testnet.PendingEvents(server))
	})
}

func TestHostAtAnUnconfirmedAddressCannotRestartTheAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server, other := claimedHost(l, l.Listen(testnet.Options{}), testnet.HostOptions{})
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		// Whether this dial fails matters only to the other host.
		_, _ = other.Dial(ctx, advertising(l.Client.IPv4))
		want.Elements(t, "events", testnet.PendingEvents(server))
		testnet.Exchange(t, client, server)
	})
}
