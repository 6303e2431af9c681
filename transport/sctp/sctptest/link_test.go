package sctptest_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctptest"
)

const delay = 20 * time.Millisecond

// pair is two stacks and their first link.
type pair struct {
	*sctptest.Link
	network        *sctptest.Network
	client, server *stack.Stack
}

func newPair(t testing.TB, opts sctptest.Options, link sctptest.LinkOptions) pair {
	n := sctptest.New(t, opts)
	client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
	return pair{n.NewLink(client, server, link), n, client, server}
}

func associate(t testing.TB, from, to *stack.Stack, addr netip.Addr) (caller, callee *sctpnet.Conn) {
	t.Helper()
	ln, err := sctpnet.Listen(to, ":7")
	want.NoError(t, err)
	caller, err = sctpnet.Dial(t.Context(), from, testnet.HostPort(addr, 7))
	want.NoError(t, err)
	callee = testnet.Accept(t, ln)
	want.NoError(t, ln.Close())
	return caller, callee
}

func (p pair) associate(t testing.TB) (client, server *sctpnet.Conn) {
	t.Helper()
	return associate(t, p.client, p.server, p.ServerAddr())
}

// timeToSend returns how long one message takes to arrive.
func timeToSend(t *testing.T, from, to *sctpnet.Conn, size int) time.Duration {
	t.Helper()
	start, message := time.Now(), testnet.Payload(0, size)
	testnet.Send(t, from, message)
	testnet.Expect(t, to, message)
	return time.Since(start)
}

func TestDelayIsOneWayAndCanChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: sctptest.Conditions{Delay: delay}})
		client, server := p.associate(t)
		want.Equal(t, "there", timeToSend(t, client, server, 1), delay)
		want.Equal(t, "back", timeToSend(t, server, client, 1), delay)
		testnet.Settle()
		p.SetConditions(sctptest.Conditions{})
		want.Equal(t, "with no conditions", timeToSend(t, client, server, 1), 0)
	})
}

func TestRateBoundsATransferThatTheDefaultQueueLetsFillTheLink(t *testing.T) {
	for _, delay := range []time.Duration{0, delay} {
		synctest.Test(t, func(t *testing.T) {
			p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: sctptest.Conditions{Delay: delay, BitsPerSecond: 2e6}})
			client, server := p.associate(t)
			want.Between(t, "1 MB at 250 kB/s", timeToSend(t, client, server, 1e6), 4*time.Second, 4800*time.Millisecond)
		})
	}
}

func TestQueueDecidesBetweenLossAndWaiting(t *testing.T) {
	for queue, loses := range map[int]bool{3000: true, 0: true, 1 << 20: false} {
		synctest.Test(t, func(t *testing.T) {
			conditions := sctptest.Conditions{Delay: delay, BitsPerSecond: 2e6, QueueBytes: queue}
			p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: conditions})
			client, server := p.associate(t)
			timeToSend(t, client, server, 200_000)
			testnet.Settle()
			lost := sctp.StackStats(p.client).OutPackets - sctp.StackStats(p.server).InPackets
			want.Equal(t, fmt.Sprint("loss in a queue of ", queue), lost > 0, loses)
		})
	}
}

// survivors sends 200 packets that are never repeated in each of two spells of
// loss, and returns the numbers of those that arrive.
func survivors(t *testing.T, seed uint64) (spells [2][]int) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{Seed: seed}, sctptest.LinkOptions{})
		for spell := range spells {
			p.SetConditions(sctptest.Conditions{Loss: 0.2})
			for number := range 200 {
				before := sctp.StackStats(p.server).InPackets
				ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
				_, err := sctpnet.Dial(ctx, p.client, "10.0.1.2:9")
				cancel()
				synctest.Wait()
				want.Equal(t, "a closed port was dialled in vain", err != nil, true)
				if sctp.StackStats(p.server).InPackets > before {
					spells[spell] = append(spells[spell], number)
				}
			}
		}
	})
	return spells
}

func TestLossFollowsItsProbabilityAndTheSeed(t *testing.T) {
	first := survivors(t, 1)
	want.Between(t, "packets that arrive", len(first[0]), 140, 180)
	want.Equal(t, "a later spell is the same", slices.Equal(first[0], first[1]), false)
	want.Elements(t, "with the same seed", survivors(t, 1)[0], first[0]...)
	want.Equal(t, "another seed is the same", slices.Equal(survivors(t, 2)[0], first[0]), false)
}

func TestCutSilencesBothWaysUntilRestore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{})
		client, server := p.associate(t)
		p.Cut()
		p.SetConditions(sctptest.Conditions{Delay: delay})
		ends := []*sctpnet.Conn{client, server}
		for _, c := range ends {
			testnet.Send(t, c, []byte("held up"))
		}
		for _, c := range ends {
			want.NoError(t, c.SetReadDeadline(time.Now().Add(5*time.Second)))
			want.Is(t, testnet.ReadError(c), os.ErrDeadlineExceeded)
			want.NoError(t, c.SetReadDeadline(time.Time{}))
		}
		p.Restore()
		for _, c := range ends {
			testnet.Expect(t, c, []byte("held up"))
		}
	})
}

func TestEachLinkIsOnePathWithItsDocumentedAddresses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{})
		second := p.network.NewLink(p.client, p.server, sctptest.LinkOptions{IPv6: true})
		want.Equal(t, "addresses", fmt.Sprint(p.ClientAddr(), p.ServerAddr(), second.ClientAddr(), second.ServerAddr()), "10.0.1.1 10.0.1.2 fd00:2::1 fd00:2::2")
		want.Equal(t, "the address of no NAT", p.NATAddr(), netip.Addr{})
		ln, err := sctpnet.Listen(p.server, ":7")
		want.NoError(t, err)
		client, err := sctpnet.Dial(t.Context(), p.client, "10.0.1.2/[fd00:2::2]:7")
		want.NoError(t, err)
		server := testnet.Accept(t, ln)
		want.Elements(t, "the client's addresses", server.RemoteAddr().(*sctpnet.Addr).IPs, p.ClientAddr(), second.ClientAddr())
		p.Cut()
		testnet.Exchange(t, client, server)
		second.Cut()
		want.Is(t, testnet.ReadError(client), sctp.ErrTimeout)
	})
}

func behindNAT(t *testing.T, test func(t *testing.T, p pair)) {
	for public, ipv6 := range map[string]bool{"203.0.113.1": false, "2001:db8::1": true} {
		t.Run(public, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: sctptest.Conditions{Delay: delay}, IPv6: ipv6, NAT: true})
				want.Equal(t, "the NAT's address", p.NATAddr().String(), public)
				test(t, p)
			})
		})
	}
}

func TestNATHidesTheClient(t *testing.T) {
	behindNAT(t, func(t *testing.T, p pair) {
		client, server := p.associate(t)
		want.Equal(t, "the client", server.RemoteAddr().String(), testnet.HostPort(p.NATAddr(), client.LocalAddr().(*sctpnet.Addr).Port))
		_, err := sctpnet.Listen(p.client, ":7")
		want.NoError(t, err)
		for _, addr := range []netip.Addr{p.NATAddr(), p.ClientAddr()} {
			_, err = sctpnet.Dial(t.Context(), p.server, testnet.HostPort(addr, 7))
			want.Is(t, err, sctp.ErrTimeout)
		}
		testnet.Exchange(t, client, server)
	})
}

func TestNATThatForgotWaitsForTheClientsHeartbeat(t *testing.T) {
	behindNAT(t, func(t *testing.T, p pair) {
		client, server := p.associate(t)
		testnet.Settle()
		p.ForgetNAT()
		want.Between(t, "from outside, until an idle client's heartbeat", timeToSend(t, server, client, 1), 25*time.Second, 35*time.Second)
		testnet.Settle()
		p.ForgetNAT()
		want.Between(t, "from inside, until the client probes", timeToSend(t, client, server, 1), 200*time.Millisecond, 2*time.Second)
	})
}
