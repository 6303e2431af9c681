package sctp_test

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// withTwoPaths gives test a client whose paths are the server's IPv4 and IPv6
// addresses, both confirmed, and which sends no heartbeats of its own accord.
func withTwoPaths(t *testing.T, test func(t *testing.T, l *testnet.Link, client *sctpnet.Conn)) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := testnet.Both(sctp.Config{HeartbeatInterval: -1})
		l.Listen(opts)
		peer := sctpnet.Addr{IPs: []netip.Addr{l.Server.IPv4, l.Server.IPv6}, Port: testnet.Port}
		client, err := opts.Dialer.Dial(t.Context(), l.Client.Stack, peer.String())
		want.NoError(t, err)
		time.Sleep(time.Minute)
		test(t, l, client)
	})
}

func heartbeatsTo(sent *testnet.Capture, addr netip.Addr) (count int) {
	for _, p := range sent.Having(testnet.Heartbeat) {
		if p.To.Addr() == addr {
			count++
		}
	}
	return count
}

func TestHeartbeatsChangeForOnePathOrAll(t *testing.T) {
	withTwoPaths(t, func(t *testing.T, l *testnet.Link, client *sctpnet.Conn) {
		wantIn100s := func(v4, v6 [2]int) {
			t.Helper()
			sent := l.Client.Out.Capture()
			time.Sleep(100 * time.Second)
			want.Between(t, "heartbeats over IPv4", heartbeatsTo(sent, l.Server.IPv4), v4[0], v4[1])
			want.Between(t, "heartbeats over IPv6", heartbeatsTo(sent, l.Server.IPv6), v6[0], v6[1])
		}
		none, every10s := [2]int{0, 0}, [2]int{9, 11}
		want.NoError(t, client.SetPathParams(l.Server.IPv6, sctp.PathParams{HeartbeatInterval: 9 * time.Second}))
		wantIn100s(none, every10s)
		want.NoError(t, client.SetParams(sctp.Params{MaxBurst: 2}))
		wantIn100s(none, every10s)
		want.NoError(t, client.SetParams(sctp.Params{HeartbeatInterval: 9 * time.Second}))
		wantIn100s(every10s, every10s)
		want.NoError(t, client.SetPathParams(l.Server.IPv6, sctp.PathParams{HeartbeatInterval: -1}))
		wantIn100s(every10s, none)
	})
}

func TestHeartbeatOnDemandAndFailureThreshold(t *testing.T) {
	withTwoPaths(t, func(t *testing.T, l *testnet.Link, client *sctpnet.Conn) {
		spare, sent := l.Server.IPv6, l.Client.Out.Capture()
		probe := func() sctp.PathState {
			want.NoError(t, client.SendHeartbeat(spare))
			want.NoError(t, client.SendHeartbeat(spare))
			time.Sleep(time.Minute)
			return client.Status().Paths[1].State
		}
		want.NoError(t, client.SetPathParams(spare, sctp.PathParams{MaxPathRetransmits: 1}))
		l.Cut()
		want.Equal(t, "after one lost probe", probe(), sctp.PathSuspect)
		want.Equal(t, "after two", probe(), sctp.PathDown)
		l.Restore()
		want.Equal(t, "after an answer", probe(), sctp.PathActive)
		want.Equal(t, "heartbeats", heartbeatsTo(sent, spare), 3)
	})
}

func TestParamsChangeOnALiveAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Both(sctp.Config{Congestion: sctp.CongestionRFC9260}))
		testnet.Exchange(t, client, server)
		testnet.Settle()

		want.NoError(t, server.SetParams(sctp.Params{SACKDelay: -1}))
		testnet.Send(t, client, []byte("acknowledged at once"))
		time.Sleep(3 * testnet.Delay)
		want.Equal(t, "unacknowledged bytes", client.Status().Unacknowledged, 0)

		const rto = 100 * time.Millisecond
		want.NoError(t, client.SetParams(sctp.Params{RTOMin: rto, RTOInitial: rto, RTOMax: rto, MaxAssocRetransmits: 2, MaxBurst: 1}))
		want.Equal(t, "RTO", client.Status().Paths[0].RTO, rto)
		l.Cut()
		sent, began := l.Client.Out.Capture(), time.Now()
		testnet.Send(t, client, make([]byte, 3000))
		time.Sleep(rto / 2)
		want.Equal(t, "packets in the burst", len(sent.Having(testnet.Data)), 1)
		want.Is(t, testnet.ReadError(client), sctp.ErrTimeout)
		want.Equal(t, "the time to give up", time.Since(began), 3*rto)
		want.Is(t, client.SetParams(sctp.Params{MaxBurst: 2}), sctp.ErrTimeout)
	})
}

func TestBadParamsChangeNothing(t *testing.T) {
	withTwoPaths(t, func(t *testing.T, l *testnet.Link, client *sctpnet.Conn) {
		want.Is(t, client.SetParams(sctp.Params{RTOInitial: time.Millisecond}), sctp.ErrInvalidConfig)
		want.Is(t, client.SetPathParams(l.Server.IPv4, sctp.PathParams{MaxPathRetransmits: -1}), sctp.ErrInvalidConfig)
		want.Is(t, client.SetPathParams(l.Client.IPv4, sctp.PathParams{}), sctp.ErrUnknownAddr)
		want.Is(t, client.SendHeartbeat(l.Client.IPv4), sctp.ErrUnknownAddr)
		want.NoError(t, client.SetParams(sctp.Params{}))
		want.Equal(t, "RTO", client.Status().Paths[0].RTO, time.Second)

		want.NoError(t, client.Close())
		want.Is(t, client.SetParams(sctp.Params{}), net.ErrClosed)
		want.Is(t, client.SetStreamPriority(0, 1), net.ErrClosed)
		want.Is(t, client.SetAuthKeys(), net.ErrClosed)
		want.Is(t, client.SendHeartbeat(l.Server.IPv4), net.ErrClosed)
	})
}

func TestEventsNameTheMessagesThatFailed(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(testnet.Both(sctp.Config{MaxAssocRetransmits: 1}))
		l.Cut()
		for i, info := range []sctp.SendInfo{{Reliability: sctp.MaxRetransmits(0)}, {}, {}} {
			info.ID = uint64(1 + i)
			_, err := client.WriteMsg(make([]byte, 1+i*50_000), info)
			want.NoError(t, err)
		}
		want.Is(t, testnet.ReadError(client), sctp.ErrTimeout)
		events := testnet.PendingEvents(client)
		want.Equal(t, "events", len(events), 3)
		want.Equal(t, "the abandoned message", events[0].(sctp.AbandonedEvent).Info.ID, 1)
		for i, sent := range []bool{true, false} {
			event := events[1+i].(sctp.UndeliveredEvent)
			want.Equal(t, "the undelivered message", event.Info.ID, uint64(2+i))
			want.Equal(t, "some had left", event.Sent, sent)
		}
	})
}

func TestPathGoesDownAfterItsLimitIsLowered(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		second := l.Network.Simulated(l.Client.Host, l.Server.Host)
		client, _ := l.Associate(testnet.Options{})
		time.Sleep(5 * time.Second)
		second.Cut()
		for client.Status().Paths[1].Errors < 3 {
			time.Sleep(time.Second)
		}
		want.NoError(t, client.SetParams(sctp.Params{MaxPathRetransmits: 1}))
		time.Sleep(time.Hour)
		want.Equal(t, "the path's state", client.Status().Paths[1].State, sctp.PathDown)
	})
}
