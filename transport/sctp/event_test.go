package sctp_test

import (
	"io"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func nextEvent[E sctp.Event](s *socket) E {
	s.t.Helper()
	event, err := s.NextEvent()
	want.NoError(s.t, err)
	typed, ok := event.(E)
	if !ok {
		s.t.Fatalf("got %#v, want a %T", event, typed)
	}
	return typed
}

func (s *socket) wantNoEvent(target error) {
	s.t.Helper()
	_, err := s.NextEvent()
	want.Is(s.t, err, target)
}

func TestOnlyTheNewestEventsAreKept(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		genuine := client.lastSent(l, server)
		server.wantNoEvent(sctp.ErrWouldBlock)
		const reports, kept = 100, 64
		for i := range byte(reports) {
			invalidStream := []byte{0, 1, 0, 8, 0, i, 0, 0}
			l.Client.Out.Inject(genuine.With(testnet.Chunk{Type: testnet.Error, Value: invalidStream}).IP())
		}
		server.wantNotified(waiter.EventPri)
		exchange(client, server)
		want.Equal(t, "dropped events", server.Status().DroppedEvents, reports-kept)
		for i := byte(reports - kept); i < reports; i++ {
			cause := nextEvent[sctp.PeerErrorEvent](server).Causes[0]
			want.Equal(t, "code", cause.Code, sctp.CauseInvalidStream)
			want.Elements(t, "information", cause.Info, 0, i, 0, 0)
		}
		server.wantNoEvent(sctp.ErrWouldBlock)
		server.wantReady(writable)
	})
}

func TestPathEventsFollowAnOutage(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{MaxPathRetransmits: 2}))
		wantPath := func(state sctp.PathState) {
			client.await(waiter.EventPri)
			want.Equal(t, "event", nextEvent[sctp.PathEvent](client), sctp.PathEvent{Addr: l.Server.IPv4, State: state, Primary: true})
			want.Equal(t, "state", client.Status().Paths[0].State, state)
		}
		l.Cut()
		client.send("delayed")
		wantPath(sctp.PathDown)
		want.Equal(t, "errors", client.Status().Paths[0].Errors, 3)
		l.Restore()
		wantPath(sctp.PathActive)
		server.await(readable)
		server.wantRead("delayed")
	})
}

func TestEarlyMessageOnAStreamNotGrantedComesBack(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv4, configured(sctp.Config{InStreams: 2})).listening(wildcard)
		client := open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
		info := sctp.SendInfo{Stream: 2, PPID: 7, Unordered: true, SACKImmediately: true}
		_, err := client.WriteMsg([]byte("too high"), info)
		want.NoError(t, err)
		client.send("fine")

		client.wantNotified(waiter.EventPri)
		returned := nextEvent[sctp.UndeliveredEvent](client)
		want.Equal(t, "info", returned.Info, info)
		want.Bytes(t, returned.Data, []byte("too high"))
		server := ln.accept()
		server.wantRead("fine")
		server.wantReady(writable)
	})
}

func TestEarlyMessageComesBackFromARefusedHandshake(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := open(t, l.Client, testnet.IPv4).connecting(l.Server.IPv4)
		client.send("early")
		want.Is(t, client.Err(), sctp.ErrRefused)
		want.Equal(t, "bytes", want.As[*sctp.UndeliveredError](t, client.Err()).Bytes, len("early"))
		want.Bytes(t, nextEvent[sctp.UndeliveredEvent](client).Data, []byte("early"))
		client.wantNoEvent(io.EOF)
	})
}

func TestHeartbeatsNoticeAVanishedPeer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		l.Cut()
		start := time.Now()
		for _, s := range []*socket{client, server} {
			s.await(waiter.EventHUp)
			want.Is(t, s.Err(), sctp.ErrTimeout)
			want.Equal(t, "path", nextEvent[sctp.PathEvent](s).State, sctp.PathDown)
		}
		want.Between(t, "time", time.Since(start), 11*30*time.Second, 12*2*time.Minute)
	})
}
