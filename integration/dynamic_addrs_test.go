package integration

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func dynamicConfig() sctp.Config {
	c := authConfig(firstKey)
	c.DynamicAddrs = true
	return c
}

// addNeighbour gives an interface another address in its subnet.
func addNeighbour(i *testnet.Interface, family testnet.Family, step byte) netip.Addr {
	b := i.Addr(family).AsSlice()
	b[len(b)-1] += 10 * step
	addr, _ := netip.AddrFromSlice(b)
	i.AddAddr(netip.PrefixFrom(addr, addr.BitLen()-8))
	return addr
}

func ownAddrs(c *sctpnet.Conn) []netip.Addr { return c.LocalAddr().(*sctpnet.Addr).IPs }

// move is one way to change an end's address in the middle of a transfer.
type move struct{ server, bound, gone, lossy bool }

func (m move) associate(t *testing.T, l *testnet.Link, family testnet.Family) (client, server *sctpnet.Conn) {
	opts := testnet.Both(dynamicConfig())
	opts.Family = family
	var listenAt netip.Addr
	if m.bound {
		opts.Dialer.LocalAddr, listenAt = testnet.HostPort(l.Client.Addr(family), 0), l.Server.Addr(family)
	}
	ln, err := opts.Listen.Listen(l.Server.Stack, testnet.HostPort(listenAt, testnet.Port))
	want.NoError(t, err)
	client, server = l.Connect(ln, opts)
	want.NoError(t, ln.Close())
	return client, server
}

func (m move) run(t *testing.T, l *testnet.Link, family testnet.Family) {
	client, server := m.associate(t, l, family)
	mover, other, i := client, server, l.Client
	if m.server {
		mover, other, i = server, client, l.Server
	}
	conditions := testnet.Conditions{Seed: 5061, Delay: testnet.Delay, Bandwidth: 1 << 20}
	if m.lossy {
		conditions.Loss, conditions.Reordering, conditions.Duplication = 0.05, 0.05, 0.05
	}
	l.SetConditions(conditions)
	up, down := newWorkload(1, 4, sizesUpTo(100_000)), newWorkload(2, 4, sizesUpTo(100_000))
	steps := []<-chan error{
		testnet.Go(func() error { return errors.Join(up.send(client), down.receive(client)) }),
		testnet.Go(func() error { return errors.Join(down.send(server), up.receive(server)) }),
	}
	time.Sleep(3 * roundTrip)
	want.Blocked(t, steps...)
	old, fresh := i.Addr(family), addNeighbour(i, family, 1)
	if m.gone {
		removeAddr(t, i, family)
	}
	want.NoError(t, mover.AddLocalAddr(t.Context(), fresh))
	want.NoError(t, mover.RemoveLocalAddr(t.Context(), old))
	if !m.gone {
		removeAddr(t, i, family)
	}
	wantAllSucceed(t, steps...)
	testnet.Exchange(t, mover, other)
	for _, addrs := range [][]netip.Addr{ownAddrs(mover), peerAddrs(other)} {
		want.Equal(t, "has the new address", slices.Contains(addrs, fresh), true)
		want.Equal(t, "has the old address", slices.Contains(addrs, old), false)
	}
	want.NoError(t, mover.Shutdown(t.Context()))
	want.NoError(t, errors.Join(client.Close(), server.Close()))
	time.Sleep(time.Minute)
	want.Equal(t, "registrations", len(i.Stack.RegisteredEndpoints()), 0)
}

func TestTransferSurvivesAChangeOfAddress(t *testing.T) {
	for bits := range 16 {
		m := move{bits&1 != 0, bits&2 != 0, bits&4 != 0, bits&8 != 0}
		t.Run(fmt.Sprintf("%+v", m), func(t *testing.T) { inEachFamily(t, m.run) })
	}
}

func TestBothEndsChangeAddressAtOnce(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		client, server := move{bound: true}.associate(t, l, family)
		renumber := func(c *sctpnet.Conn, i *testnet.Interface) <-chan error {
			fresh := addNeighbour(i, family, 1)
			return testnet.Go(func() error {
				return errors.Join(c.AddLocalAddr(t.Context(), fresh), c.RemoveLocalAddr(t.Context(), i.Addr(family)))
			})
		}
		wantAllSucceed(t, renumber(client, l.Client), renumber(server, l.Server))
		want.Elements(t, "the client's addresses", peerAddrs(server), ownAddrs(client)...)
		want.Elements(t, "the server's addresses", peerAddrs(client), ownAddrs(server)...)
		transfer(t, client, server, 2, []int{10, 10_000})
	})
}

func TestAddressBeingDeletedDoesNotAnswerARequest(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := move{bound: true}.associate(t, l, testnet.IPv4)
		fresh := addNeighbour(l.Client, testnet.IPv4, 1)
		want.NoError(t, client.AddLocalAddr(t.Context(), fresh))
		testnet.Settle()
		sent := l.Client.Out.Capture()
		crossing := testnet.Go(func() error { return server.SetPeerPrimary(t.Context(), l.Server.IPv4) })
		want.NoError(t, client.RemoveLocalAddr(t.Context(), l.Client.IPv4))
		wantAllSucceed(t, crossing)
		const asconfAck = 0x80
		want.Equal(t, "its source (RFC 5061 5.3 F4)", sent.Having(asconfAck)[0].From.Addr(), fresh)
	})
}

func TestAddressesThatHaveGoneAreReplacedAgainAndAgain(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		client, server := move{}.associate(t, l, family)
		old := l.Server.Addr(family)
		for step := range byte(2 * sctp.MaxAddrs) {
			fresh := addNeighbour(l.Server, family, step+1)
			want.OK(t, l.Server.Stack.RemoveAddress(l.Server.NIC, testnet.FullAddr(old, 0).Addr))
			want.NoError(t, server.AddLocalAddr(t.Context(), fresh))
			want.NoError(t, server.RemoveLocalAddr(t.Context(), old))
			testnet.Exchange(t, client, server)
			old = fresh
		}
		want.Between(t, "registrations", len(l.Server.Stack.RegisteredEndpoints()), 1, 4)
	})
}

func TestClosingTheStackEndsAnAssociationWithNoConfirmedAddress(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := move{bound: true}.associate(t, l, testnet.IPv4)
		l.Server.Out.Filter(func(p testnet.Packet) bool { return !p.Has(testnet.Heartbeat) })
		want.NoError(t, client.AddLocalAddr(t.Context(), addNeighbour(l.Client, testnet.IPv4, 1)))
		want.NoError(t, client.RemoveLocalAddr(t.Context(), l.Client.IPv4))
		wantPathStates(t, server, sctp.PathUnconfirmed)
		l.Server.Stack.Close()
		want.Equal(t, "state", server.Status().State, sctp.StateClosed)
	})
}

func TestPeerIsAskedToPreferAnAddressOnAnotherLink(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := move{bound: true}.associate(t, l, testnet.IPv4)
		second := addLink(l)
		want.NoError(t, server.AddLocalAddr(t.Context(), second.Server.IPv4))
		want.NoError(t, client.AddLocalAddr(t.Context(), second.Client.IPv4))
		want.NoError(t, client.SetPeerPrimary(t.Context(), second.Client.IPv4))
		time.Sleep(5 * rto)
		sent := second.Server.Out.Capture()
		testnet.Exchange(t, client, server)
		want.Equal(t, "DATA on the second link", len(sent.Chunks(testnet.Data)), 1)
		wantPathStates(t, client, sctp.PathActive, sctp.PathActive)
	})
}

func TestAddressRequestsThatCannotBeMade(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := move{bound: true}.associate(t, l, testnet.IPv4)
		ctx := t.Context()
		for _, addr := range append(parseAddrs("192.0.2.1 127.0.0.1 0.0.0.0"), netip.Addr{}, l.Client.IPv4, l.Client.IPv6) {
			want.Is(t, client.AddLocalAddr(ctx, addr), sctp.ErrInvalidAddr)
		}
		want.Is(t, client.RemoveLocalAddr(ctx, l.Client.IPv4), sctp.ErrLastAddr)
		want.Is(t, client.RemoveLocalAddr(ctx, l.Server.IPv4), sctp.ErrUnknownAddr)
		want.Is(t, client.SetPeerPrimary(ctx, l.Server.IPv4), sctp.ErrUnknownAddr)
		for step := range byte(sctp.MaxAddrs - 1) {
			want.NoError(t, client.AddLocalAddr(ctx, addNeighbour(l.Client, testnet.IPv4, step+1)))
		}
		want.Is(t, client.AddLocalAddr(ctx, addNeighbour(l.Client, testnet.IPv4, sctp.MaxAddrs)), sctp.ErrTooMany)
	})
}

func TestPeerWithoutAddressReconfiguration(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(between(dynamicConfig(), authConfig(firstKey)))
		want.Elements[sctp.Event](t, "events", testnet.PendingEvents(client), sctp.UnsupportedEvent{Feature: sctp.FeatureDynamicAddrs})
		want.Is(t, client.AddLocalAddr(t.Context(), addNeighbour(l.Client, testnet.IPv4, 1)), sctp.ErrUnsupported)
		want.Is(t, client.SetPeerPrimary(t.Context(), l.Client.IPv4), sctp.ErrUnsupported)
		testnet.Exchange(t, client, server)
	})
}
