package sctpnet_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// wantNextSeq passes a message, which must have the given sequence number.
func wantNextSeq(t *testing.T, from, to *sctpnet.Conn, stream uint16, seq uint32) {
	t.Helper()
	_, err := from.WriteMsg([]byte("numbered"), sctp.SendInfo{Stream: stream})
	want.NoError(t, err)
	_, info, err := to.ReadWholeMsg(100)
	want.NoError(t, err)
	want.Equal(t, "info", info, sctp.RecvInfo{Stream: stream, Seq: seq, End: true})
}

func wantResetEvent(t *testing.T, c *sctpnet.Conn, d sctp.Direction, streams ...uint16) {
	t.Helper()
	events := testnet.PendingEvents(c)
	want.Equal(t, "events", len(events), 1)
	reset, ok := events[0].(sctp.StreamResetEvent)
	want.Equal(t, "a reset in that direction", ok && reset.Direction == d, true)
	want.Elements(t, "streams", reset.Streams, streams...)
}

func TestStreamsAreResetAndAdded(t *testing.T) {
	for name, interleave := range map[string]bool{"DATA": false, "I-DATA": true} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(testnet.Both(sctp.Config{
				OutStreams: 4, InStreams: 4, Interleave: interleave,
				AllowPeerStreamReset: true, AllowPeerSequenceReset: true, MaxPeerAddedStreams: 2,
			}))
			ctx := t.Context()
			wantNextSeq(t, client, server, 1, 0)
			wantNextSeq(t, client, server, 2, 0)
			want.NoError(t, client.ResetStreams(ctx, sctp.Outbound, 1))
			wantResetEvent(t, client, sctp.Outbound, 1)
			wantResetEvent(t, server, sctp.Inbound, 1)
			wantNextSeq(t, client, server, 1, 0)
			wantNextSeq(t, client, server, 2, 1)

			want.NoError(t, server.ResetStreams(ctx, sctp.Inbound))
			wantNextSeq(t, client, server, 2, 0)

			want.NoError(t, client.AddStreams(ctx, sctp.Outbound, 2))
			want.NoError(t, client.AddStreams(ctx, sctp.Inbound, 1))
			testnet.Settle()
			wantNextSeq(t, client, server, 5, 0)
			wantNextSeq(t, server, client, 4, 0)
			want.Is(t, client.AddStreams(ctx, sctp.Outbound, 1), sctp.ErrDenied)

			want.NoError(t, client.ResetSequence(ctx))
			wantNextSeq(t, client, server, 5, 0)
			wantNextSeq(t, server, client, 4, 0)
			want.Is(t, client.ResetSequence(ctx), sctp.ErrBusy)
			time.Sleep(30 * time.Second)
			want.NoError(t, client.ResetSequence(ctx))
		})
	}
}

func TestStreamChangeErrors(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Both(sctp.Config{Scheduler: sctp.SchedulerWeightedFair}))
		ctx, many := t.Context(), make([]uint16, 513)
		for i := range many {
			many[i] = uint16(i)
		}
		want.Is(t, client.ResetStreams(ctx, sctp.Inbound), sctp.ErrDenied)
		want.Is(t, client.ResetSequence(ctx), sctp.ErrDenied)
		want.Is(t, client.AddStreams(ctx, sctp.Inbound, 1), sctp.ErrDenied)
		want.Is(t, client.ResetStreams(ctx, sctp.Outbound, 1024), sctp.ErrInvalidStream)
		want.Is(t, client.ResetStreams(ctx, sctp.Inbound+1), sctp.ErrInvalidStream)
		want.Is(t, client.ResetStreams(ctx, sctp.Outbound, many...), sctp.ErrTooMany)
		want.NoError(t, client.ResetStreams(ctx, sctp.Outbound, many[:512]...))
		want.Is(t, client.AddStreams(ctx, sctp.Outbound, 0), sctp.ErrInvalidStream)
		want.Is(t, client.AddStreams(ctx, sctp.Outbound, 65535), sctp.ErrTooMany)
		want.Is(t, client.SetStreamPriority(0, 1), sctp.ErrInvalidConfig)
		want.Is(t, client.SetStreamWeight(0, 0), sctp.ErrInvalidConfig)
		want.Is(t, client.SetStreamWeight(1024, 1), sctp.ErrInvalidStream)
		want.NoError(t, client.SetStreamWeight(0, 2))
		testnet.Exchange(t, client, server)

		l.Cut()
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		want.Is(t, client.ResetStreams(short, sctp.Outbound), context.DeadlineExceeded)
		want.Is(t, client.ResetStreams(ctx, sctp.Outbound), sctp.ErrTimeout)
		_ = client.Close()
		want.Is(t, client.ResetStreams(ctx, sctp.Outbound), net.ErrClosed)
	})
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		var opts testnet.Options
		opts.Listen.Config.DisableStreamReconfig = true
		client, server := l.Associate(opts)
		want.Is(t, client.ResetStreams(t.Context(), sctp.Outbound), sctp.ErrUnsupported)
		want.Is(t, server.ResetSequence(t.Context()), sctp.ErrUnsupported)
		testnet.Exchange(t, client, server)
	})
}
