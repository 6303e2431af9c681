package integration

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// heldResolver answers when the test tells it to. No addresses are an error.
type heldResolver struct {
	asked   chan string
	answers chan []netip.Addr
	ended   chan error
}

func newHeldResolver() heldResolver {
	const room = 8
	return heldResolver{make(chan string, room), make(chan []netip.Addr, room), make(chan error, room)}
}

func (r heldResolver) LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error) {
	r.asked <- network + " " + host
	select {
	case addrs := <-r.answers:
		if addrs == nil {
			return nil, errors.New("no such host")
		}
		return addrs, nil
	case <-ctx.Done():
		r.ended <- ctx.Err()
		return nil, ctx.Err()
	}
}

var namedEnd = sctp.Config{HostName: "named.example"}

// withNameAtEachEnd gives a test an association whose look-up has not ended.
func withNameAtEachEnd(t *testing.T, test func(t *testing.T, named, resolving *sctpnet.Conn, r heldResolver)) {
	testnet.RunSub(t, "INIT", func(t *testing.T, l *testnet.Link) {
		r := newHeldResolver()
		client, server := l.Associate(between(namedEnd, sctp.Config{Resolver: r}))
		test(t, client, server, r)
	})
	testnet.RunSub(t, "INIT ACK", func(t *testing.T, l *testnet.Link) {
		r := newHeldResolver()
		client, server := l.Associate(between(sctp.Config{Resolver: r}, namedEnd))
		test(t, server, client, r)
	})
}

func wantUnresolvable(t *testing.T, err error) {
	t.Helper()
	want.Equal(t, "the cause", want.As[*sctp.AbortError](t, err).Causes[0].Code, sctp.CauseUnresolvableAddress)
}

func TestSlowResolverHoldsUpOnlyOutboundData(t *testing.T) {
	withNameAtEachEnd(t, func(t *testing.T, named, resolving *sctpnet.Conn, r heldResolver) {
		want.Equal(t, "the question", <-r.asked, "ip named.example")
		testnet.Send(t, resolving, []byte("held"))
		testnet.Send(t, named, []byte("free"))
		testnet.Expect(t, resolving, []byte("free"))
		testnet.Settle()
		want.Equal(t, "bytes that arrived (RFC 2960 5.1.2 B)", named.Status().Unread, 0)
		r.answers <- peerAddrs(resolving)
		testnet.Expect(t, named, []byte("held"))
		want.Equal(t, "further questions", len(r.asked), 0)
	})
}

func TestResolverErrorAborts(t *testing.T) {
	withNameAtEachEnd(t, func(t *testing.T, named, resolving *sctpnet.Conn, r heldResolver) {
		r.answers <- nil
		wantUnresolvable(t, testnet.ReadError(resolving))
		wantUnresolvable(t, testnet.ReadError(named))
	})
}

func TestResolverTimesOut(t *testing.T) {
	withNameAtEachEnd(t, func(t *testing.T, named, _ *sctpnet.Conn, r heldResolver) {
		start := time.Now()
		wantUnresolvable(t, testnet.ReadError(named))
		want.Between(t, "the default timeout", time.Since(start), 5*time.Second-roundTrip, 5*time.Second+roundTrip)
		want.Equal(t, "look-ups told to end", len(r.ended), 1)
	})
}

func TestLookupEndsWithItsAssociation(t *testing.T) {
	withNameAtEachEnd(t, func(t *testing.T, _, resolving *sctpnet.Conn, r heldResolver) {
		want.NoError(t, resolving.Abort(""))
		want.Is(t, <-r.ended, context.Canceled)
	})
}

func TestOnlyAValidCookieStartsALookup(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		r := newHeldResolver()
		opts := between(namedEnd, sctp.Config{Resolver: r})
		l.Listen(opts)
		l.Client.Out.Translate(func(p *testnet.Packet) {
			if p.Has(testnet.CookieEcho) {
				p.Chunks[0].Value[20] ^= 1
			}
		})
		_, err := l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrTimeout)
		want.Some(t, "bad cookies", l.Server.Stats().BadCookies)
		want.Equal(t, "questions (RFC 2960 5.1.2 B)", len(r.asked), 0)
	})
}

func TestNameIsRefusedWithoutAResolver(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := between(namedEnd, sctp.Config{})
		l.Listen(opts)
		_, err := l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrRefused)
		wantUnresolvable(t, err)
	})
}

func TestResolvedAddressBecomesAPath(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		r := newHeldResolver()
		r.answers <- d.serverAddrs()
		opts := between(sctp.Config{Resolver: r}, namedEnd)
		opts.Family, opts.Dialer.LocalAddr = d.family, hostsPort(0, d.clientAddrs()...)
		client, server := d.first.Associate(opts)
		testnet.Settle()
		wantPathStates(t, client, sctp.PathActive, sctp.PathActive)
		d.first.Cut()
		testnet.Exchange(t, client, server)
	})
}

func TestLargestHandshake(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		r := newHeldResolver()
		config := sctp.Config{PartialReliability: sctp.DialectDraft, Resolver: r, HostName: strings.Repeat("a.", 126) + "a"}
		for i := range uint16(64) {
			config.UnreliableStreams = append(config.UnreliableStreams, sctp.StreamRange{First: 2 * i, Last: 2 * i})
		}
		client, server := l.Associate(testnet.Both(config))
		for _, c := range []*sctpnet.Conn{client, server} {
			want.Equal(t, "the question", <-r.asked, "ip "+config.HostName)
			want.Elements(t, "the peer's ranges", c.Status().PeerUnreliableStreams, config.UnreliableStreams...)
		}
	})
}
