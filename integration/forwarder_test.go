package integration

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// proxied is a link whose server has a forwarder, and leaves its requests to the test.
type proxied struct {
	*testnet.Link
	t        *testing.T
	foreign  netip.Addr // routed to the server, which does not have it
	requests chan *sctp.ForwarderRequest
	release  chan struct{} // lets one handler return
}

func runProxied(t *testing.T, opts sctp.ForwarderOptions, test func(t *testing.T, p *proxied)) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			p := &proxied{Link: l, t: t, requests: make(chan *sctp.ForwarderRequest, 16), release: make(chan struct{})}
			p.foreign = netip.MustParseAddr([]string{"203.0.113.9", "2001:db8:ffff::9"}[family])
			l.Client.AddRoute(netip.PrefixFrom(p.foreign, p.foreign.BitLen()))
			s := l.Server.Stack
			want.OK(t, s.SetPromiscuousMode(l.Server.NIC, true))
			want.OK(t, s.SetSpoofing(l.Server.NIC, true))
			f, err := sctp.NewForwarder(s, opts, func(r *sctp.ForwarderRequest) {
				p.requests <- r
				<-p.release
			})
			want.NoError(t, err)
			s.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)
			defer close(p.release)
			test(t, p)
		})
	}
}

// dial calls the foreign address. The Conn is there once the result has come.
func (p *proxied) dial(d sctpnet.Dialer) (**sctpnet.Conn, <-chan error) {
	c := new(*sctpnet.Conn)
	return c, testnet.Go(func() (err error) {
		*c, err = d.Dial(p.t.Context(), p.Client.Stack, testnet.HostPort(p.foreign, testnet.Port))
		return err
	})
}

func (p *proxied) accept(r *sctp.ForwarderRequest) *sctpnet.Conn {
	var waiters waiter.Queue
	ep, err := r.CreateEndpoint(&waiters)
	want.NoError(p.t, err)
	return sctpnet.NewConn(&waiters, ep)
}

func (p *proxied) associate(d sctpnet.Dialer) (client, server *sctpnet.Conn) {
	c, dialed := p.dial(d)
	server = p.accept(<-p.requests)
	want.NoError(p.t, <-dialed)
	return *c, server
}

func TestForwarderServesManyPeersAndLeavesNothing(t *testing.T) {
	opts := sctp.ForwarderOptions{MaxInFlight: 1, Config: sctp.Config{InStreams: 7}}
	runProxied(t, opts, func(t *testing.T, p *proxied) {
		c, dialed := p.dial(fromPort(777).Dialer)
		r := <-p.requests
		id, caller := r.ID(), p.Client.Addr(testnet.FamilyOf(p.foreign))
		want.Equal(t, "called", id.LocalAddress.String(), p.foreign.String())
		want.Equal(t, "caller", id.RemoteAddress.String(), caller.String())
		want.Equal(t, "ports", [2]uint16{id.LocalPort, id.RemotePort}, [2]uint16{testnet.Port, 777})
		server := p.accept(r)
		want.NoError(t, <-dialed)
		want.Equal(t, "the peer's view", (*c).RemoteAddr().String(), testnet.HostPort(p.foreign, testnet.Port))
		want.Equal(t, "streams", (*c).Status().OutStreams, 7)
		_, err := r.CreateEndpoint(new(waiter.Queue))
		want.Is(t, err, sctp.ErrAborted)
		r.Refuse("too late")

		client2, server2 := p.associate(sctpnet.Dialer{})
		transfer(t, *c, server, 3, []int{1, 100_000})
		testnet.Exchange(t, client2, server2)
		want.NoError(t, server.Shutdown(t.Context()))
		want.NoError(t, client2.Abort(""))
		p.release <- struct{}{}
		p.release <- struct{}{}
		testnet.Settle()
		want.Equal(t, "registrations", len(p.Server.Stack.RegisteredEndpoints()), 0)
		want.Elements(t, "goroutines", testnet.SCTPGoroutines())
	})
}

func TestForwarderRefuses(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{MaxInFlight: 1}, func(t *testing.T, p *proxied) {
		for _, reason := range []string{"not here", strings.Repeat("not here", 1000)} {
			_, dialed := p.dial(sctpnet.Dialer{})
			(<-p.requests).Refuse(reason)
			p.release <- struct{}{}
			err := <-dialed
			want.Is(t, err, sctp.ErrRefused)
			want.Equal(t, "reason given", strings.Contains(err.Error(), "not here"), true)
		}
		_, dialed := p.dial(sctpnet.Dialer{})
		p.release <- struct{}{} // undecided
		want.Is(t, <-dialed, sctp.ErrRefused)
		want.Equal(t, "registrations", len(p.Server.Stack.RegisteredEndpoints()), 0)
	})
}

func TestForwarderKeepsNothingBeforeAValidCookie(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		p.Client.Out.Translate(func(packet *testnet.Packet) {
			if packet.Has(testnet.CookieEcho) {
				damaged := packet.Chunks[0]
				damaged.Value = slices.Clone(damaged.Value)
				damaged.Value[len(damaged.Value)/2]++
				*packet = packet.With(damaged)
			}
		})
		_, dialed := p.dial(sctpnet.Dialer{Config: sctp.Config{MaxInitRetransmits: 1}})
		want.Is(t, <-dialed, sctp.ErrTimeout)
		want.Some(t, "bad cookies", p.Server.Stats().BadCookies)
		want.Equal(t, "requests", len(p.requests), 0)
		want.Equal(t, "registrations", len(p.Server.Stack.RegisteredEndpoints()), 0)
	})
}

func TestForwarderBoundsRequestsInFlight(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{MaxInFlight: 2}, func(t *testing.T, p *proxied) {
		var dials []<-chan error
		for range 3 {
			_, dialed := p.dial(sctpnet.Dialer{})
			dials = append(dials, dialed)
		}
		testnet.Settle()
		want.Equal(t, "requests", len(p.requests), 2)
		want.Equal(t, "overflows", p.Server.Stats().ListenOverflows, 1)
		for range dials {
			p.accept(<-p.requests)
		}
		for _, dialed := range dials {
			want.NoError(t, <-dialed)
		}
	})
}

func TestForwarderHoldsBundledDataThroughRepeatedCookies(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		sent := p.Client.Out.Capture()
		ep, err := p.Client.Stack.NewEndpoint(sctp.ProtocolNumber, testnet.FamilyOf(p.foreign).Protocol(), new(waiter.Queue))
		want.OK(t, err)
		_ = ep.Connect(testnet.FullAddr(p.foreign, testnet.Port)) // only starts
		_, writeErr := ep.(*sctp.Endpoint).WriteMsg([]byte("early"), sctp.SendInfo{})
		want.NoError(t, writeErr)
		time.Sleep(5 * time.Second)
		echoes := sent.Having(testnet.CookieEcho)
		want.Equal(t, "cookies", len(echoes), 3)
		want.Equal(t, "requests", len(p.requests), 1)

		p.Client.Out.Cut() // so that the message can only be the bundled one
		server := p.accept(<-p.requests)
		testnet.Expect(t, server, []byte("early"))
		p.Client.Out.Restore()
		p.Client.Out.Inject(echoes[0].IP())
		testnet.Settle()
		want.Equal(t, "requests after a late repeat", len(p.requests), 0)
		want.Equal(t, "unread", server.Status().Unread, 0)
		want.NoError(t, server.Shutdown(t.Context()))
	})
}

func TestForwarderFollowsAPeerThatStartsOver(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		d := sctpnet.Dialer{LocalAddr: ":777", Config: sctp.Config{MaxInitRetransmits: 1}}
		_, dialed := p.dial(d)
		want.Is(t, <-dialed, sctp.ErrTimeout)
		testnet.Settle()
		c, dialed := p.dial(d)
		testnet.Settle()
		want.Equal(t, "requests", len(p.requests), 1)
		server := p.accept(<-p.requests)
		want.NoError(t, <-dialed)
		testnet.Exchange(t, *c, server)
	})
}

func TestForwarderAuthenticatesBeforeAsking(t *testing.T) {
	keyed := func(secret string) sctp.Config {
		return sctp.Config{MaxInitRetransmits: 1, Auth: &sctp.AuthConfig{
			Keys:     []sctp.AuthKey{sctp.NewAuthKey(1, []byte(secret))},
			Chunks:   []sctp.ChunkType{sctp.ChunkCookieEcho, sctp.ChunkData},
			Required: true,
		}}
	}
	runProxied(t, sctp.ForwarderOptions{Config: keyed("right")}, func(t *testing.T, p *proxied) {
		_, dialed := p.dial(sctpnet.Dialer{Config: keyed("wrong")})
		want.Is(t, <-dialed, sctp.ErrTimeout)
		_, dialed = p.dial(sctpnet.Dialer{})
		want.Is(t, <-dialed, sctp.ErrRefused)
		want.Equal(t, "requests", len(p.requests), 0)
		client, server := p.associate(sctpnet.Dialer{Config: keyed("right")})
		testnet.Exchange(t, client, server)
	})
}

func TestForwarderLeavesListenersAndStrayPacketsAlone(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		family := testnet.FamilyOf(p.foreign)
		client, server := p.associate(sctpnet.Dialer{})
		ln, err := sctpnet.Listen(p.Server.Stack, testnet.HostPort(p.Server.Addr(family), testnet.Port))
		want.NoError(t, err)
		caller, callee := p.Connect(ln, testnet.Options{Family: family})
		want.Equal(t, "requests", len(p.requests), 0)
		client2, server2 := p.associate(sctpnet.Dialer{})
		testnet.Exchange(t, caller, callee)
		testnet.Exchange(t, client2, server2)

		p.Cut()
		want.NoError(t, server.Abort(""))
		testnet.Settle()
		p.Restore()
		testnet.Send(t, client, []byte("anyone there?"))
		want.Is(t, testnet.ReadError(client), sctp.ErrReset)
		want.Equal(t, "out of the blue", p.Server.Stats().OutOfTheBlue, 1)
	})
}

func TestForwarderReachesAPeersOtherAddress(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		first := p.Client.Addr(testnet.FamilyOf(p.foreign))
		second := first.Next().Next().Next()
		p.Client.AddAddr(netip.PrefixFrom(second, second.BitLen()))
		client, server := p.associate(sctpnet.Dialer{})
		time.Sleep(5 * time.Second)
		p.Client.Out.Translate(func(packet *testnet.Packet) { packet.From = netip.AddrPortFrom(second, packet.From.Port()) })
		testnet.Exchange(t, client, server)
		want.Equal(t, "out of the blue", p.Server.Stats().OutOfTheBlue, 0)
	})
}

func TestForwarderEndsWithItsStack(t *testing.T) {
	runProxied(t, sctp.ForwarderOptions{}, func(t *testing.T, p *proxied) {
		_, server := p.associate(sctpnet.Dialer{})
		p.dial(sctpnet.Dialer{})
		r := <-p.requests
		p.Server.Stack.Close()
		want.Is(t, testnet.ReadError(server), sctp.ErrAborted)
		_, err := r.CreateEndpoint(new(waiter.Queue))
		want.Is(t, err, sctp.ErrAborted)
		testnet.Settle()
		want.Equal(t, "registrations", len(p.Server.Stack.RegisteredEndpoints()), 0)
	})
}

func TestNewForwarderRejectsWhatItCannotHonour(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		handler := func(*sctp.ForwarderRequest) {}
		for _, opts := range []sctp.ForwarderOptions{
			{MaxInFlight: -1},
			{Config: sctp.Config{SendBuffer: 1}},
			{Config: sctp.Config{HostName: "proxy.example"}},
			{Config: sctp.Config{AdvertisedAddrs: []netip.Addr{l.Server.IPv4}}},
		} {
			_, err := sctp.NewForwarder(l.Server.Stack, opts, handler)
			want.Is(t, err, sctp.ErrInvalidConfig)
		}
		_, err := sctp.NewForwarder(l.Server.Stack, sctp.ForwarderOptions{}, nil)
		want.Is(t, err, sctp.ErrInvalidConfig)
		_, err = sctp.NewForwarder(l.Network.Host(testnet.HostOptions{WithoutSCTP: true}).Stack, sctp.ForwarderOptions{}, handler)
		want.Is(t, err, sctp.ErrInvalidConfig)
	})
}
