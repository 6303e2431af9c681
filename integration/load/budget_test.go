package load

import (
	"syscall"
	"testing"
	"testing/synctest"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestAssociationsAreLimited(t *testing.T) {
	withSite(t, sctp.Options{MaxAssociations: 2}, sctp.Config{}, func(t *testing.T, s *site) {
		link := s.links[0]
		client, server := s.connect(0)
		other, _ := s.connect(0)

		_, err := link.Dial(t.Context(), testnet.Options{})
		want.Is(t, err, sctp.ErrRefused)
		want.Equal(t, "the cause", want.As[*sctp.AbortError](t, err).Causes[0].Code, sctp.CauseOutOfResource)
		_, err = sctpnet.Dial(t.Context(), s.server.Stack, testnet.HostPort(link.Client.IPv4, testnet.Port))
		want.Is(t, err, sctp.ErrNoResources, syscall.ENOBUFS)
		want.Equal(t, "refusals", s.server.Stats().LimitRefusals, 2)
		testnet.Exchange(t, client, server)

		want.NoError(t, other.Shutdown(t.Context()))
		synctest.Wait()
		client, server = s.connect(0)
		testnet.Exchange(t, client, server)
	})
}

// forwardAll closes the listener, and has a forwarder call handler instead.
func (s *site) forwardAll(handler func(*sctp.ForwarderRequest)) {
	want.NoError(s.t, s.listener.Close())
	f, err := sctp.NewForwarder(s.server.Stack, sctp.ForwarderOptions{}, handler)
	want.NoError(s.t, err)
	s.server.Stack.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)
}

func TestForwarderKeepsToTheLimit(t *testing.T) {
	withSite(t, sctp.Options{MaxAssociations: 1}, sctp.Config{}, func(t *testing.T, s *site) {
		decide, results := make(chan struct{}), make(chan error)
		s.forwardAll(func(r *sctp.ForwarderRequest) {
			<-decide
			_, err := r.CreateEndpoint(new(waiter.Queue))
			results <- err
		})
		s.outside.Send(s.newStranger().cookieEcho())
		s.outside.Send(s.newStranger().cookieEcho())
		decide <- struct{}{}
		want.NoError(t, <-results)
		decide <- struct{}{}
		want.Is(t, <-results, sctp.ErrNoResources)
		s.newStranger().wantRefused()
	})
}

const smallMemory = 1 << 20

// hoard sends more than any buffer holds, to a user who does not read.
func (p *stranger) hoard() {
	for i := range 1200 {
		p.send(abuses[0].chunk(i))
	}
}

func TestMemoryIsLimited(t *testing.T) {
	withSite(t, sctp.Options{MaxMemory: smallMemory}, sctp.Config{}, func(t *testing.T, s *site) {
		client, server := s.connect(0)
		var hoarders []*stranger
		for range 20 {
			hoarders = append(hoarders, s.newStranger().associate())
		}
		unread := 0
		for _, p := range hoarders {
			p.hoard()
			unread += p.conn.Status().Unread
		}
		want.Between(t, "unread bytes", unread, smallMemory/4, smallMemory)
		want.Between(t, "memory", s.server.Stats().CurrentMemory, smallMemory/2, smallMemory)

		large := testnet.Payload(1, 3*smallMemory/2)
		for _, ends := range [][2]*sctpnet.Conn{{client, server}, {server, client}} {
			testnet.Send(t, ends[0], large)
			testnet.Expect(t, ends[1], large)
		}

		for _, p := range hoarders {
			want.NoError(t, p.conn.Abort(""))
		}
		testnet.Settle()
		testnet.Exchange(t, client, server)
		want.Equal(t, "memory at the end", s.server.Stats().CurrentMemory, 0)
		want.Equal(t, "the send buffer at the end", server.Status().SendBuffer >= 1<<20, true)
		want.Equal(t, "the receive buffer at the end", server.Status().ReceiveBuffer >= 1<<20, true)
	})
}

func TestWritersWaitWhenMemoryIsShort(t *testing.T) {
	withSite(t, sctp.Options{MaxMemory: smallMemory}, sctp.Config{}, func(t *testing.T, s *site) {
		client, server := s.connect(0)
		written := testnet.Fill(t, server, 1000)
		want.Between(t, "unacknowledged bytes", server.Status().Unacknowledged, 1, smallMemory/2+8<<10)
		testnet.Expect(t, client, written...)
		testnet.Exchange(t, server, client)
	})
}

func TestFullMemoryRefusesAssociations(t *testing.T) {
	withSite(t, sctp.Options{MaxMemory: smallMemory}, sctp.Config{}, func(t *testing.T, s *site) {
		client, server := s.connect(0)
		deaf := s.newStranger().associate()
		testnet.Send(t, deaf.conn, make([]byte, smallMemory))
		s.newStranger().wantRefused()

		message := testnet.Payload(1, 100_000)
		testnet.Send(t, client, message)
		testnet.Expect(t, server, message)

		want.NoError(t, deaf.conn.Abort(""))
		s.newStranger().associate()
	})
}

func TestUnreadDataOfAnEndedAssociationCounts(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		p := s.newStranger().associate()
		p.hoard()
		s.outside.Send(p.header.With(testnet.Chunk{Type: testnet.Abort}))
		want.Equal(t, "the state", p.conn.Status().State, sctp.StateClosed)
		want.Between(t, "memory", s.server.Stats().CurrentMemory, 1<<19, 2<<20)
		want.NoError(t, p.conn.Close())
		want.Equal(t, "memory after Close", s.server.Stats().CurrentMemory, 0)
	})
}

func TestInvalidOptionsAreRefused(t *testing.T) {
	for _, options := range []sctp.Options{{Checksum: 2}, {MaxAssociations: -1}, {MaxMemory: 1}, {MaxReplyRate: 1 << 30}} {
		want.Is(t, options.Validate(), sctp.ErrInvalidConfig)
		s := testnet.New(t).Host(testnet.HostOptions{SCTP: options}).Stack
		_, err := sctpnet.Listen(s, ":1")
		want.Is(t, err, sctp.ErrInvalidConfig)
		_, err = sctp.NewForwarder(s, sctp.ForwarderOptions{}, func(*sctp.ForwarderRequest) {})
		want.Is(t, err, sctp.ErrInvalidConfig)
		ep, stockErr := s.NewEndpoint(sctp.ProtocolNumber, header.IPv4ProtocolNumber, new(waiter.Queue))
		want.OK(t, stockErr)
		want.Stock[*tcpip.ErrInvalidOptionValue](t, ep.Listen(1))
		ep.Close()
	}
}
