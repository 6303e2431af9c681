package integration

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// unreliable returns a Config in which only streams 0 to 2 are.
func unreliable(dialect sctp.Dialect) sctp.Config {
	return sctp.Config{PartialReliability: dialect, UnreliableStreams: []sctp.StreamRange{{First: 0, Last: 2}}}
}

func between(dialer, listener sctp.Config) testnet.Options {
	return testnet.Options{Dialer: sctpnet.Dialer{Config: dialer}, Listen: sctpnet.ListenConfig{Config: listener}}
}

func inEachDialect(t *testing.T, test func(*testing.T, *testnet.Link, sctp.Config)) {
	for _, dialect := range []sctp.Dialect{sctp.DialectRFC3758, sctp.DialectDraft} {
		testnet.RunSub(t, dialect.String(), func(t *testing.T, l *testnet.Link) { test(t, l, unreliable(dialect)) })
	}
}

func write(t *testing.T, c *sctpnet.Conn, data []byte, info sctp.SendInfo) {
	t.Helper()
	_, err := c.WriteMsg(data, info)
	want.NoError(t, err)
}

// loseOneMessage writes one to stream 0 while the wire is cut.
func loseOneMessage(t *testing.T, c *sctpnet.Conn, out *testnet.Wire) {
	t.Helper()
	testnet.Settle()
	out.Cut()
	testnet.Send(t, c, []byte("lost"))
	testnet.Settle()
	out.Restore()
}

func TestEveryPairOfDialects(t *testing.T) {
	rfc, draft, none := unreliable(sctp.DialectRFC3758), unreliable(sctp.DialectDraft), sctp.Config{PartialReliability: sctp.DialectNone}
	for _, c := range []struct {
		dialer, listener           sctp.Config
		agreed                     sctp.Dialect
		dialerSkips, listenerSkips bool
	}{
		{rfc, rfc, sctp.DialectRFC3758, true, true},
		{draft, draft, sctp.DialectDraft, true, true},
		{draft, rfc, sctp.DialectDraft, true, true},
		{rfc, draft, sctp.DialectDraft, false, true}, // the INIT announced no streams
		{rfc, none, sctp.DialectNone, false, false},
		{none, rfc, sctp.DialectNone, false, false},
		{draft, none, sctp.DialectNone, false, false},
		{none, draft, sctp.DialectNone, false, false},
	} {
		testnet.RunSub(t, fmt.Sprint(c.dialer.PartialReliability, " to ", c.listener.PartialReliability), func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(between(c.dialer, c.listener))
			check := func(from, to *sctpnet.Conn, out *testnet.Wire, config sctp.Config, skips bool) {
				want.Equal(t, "the dialect", from.Status().PartialReliability, c.agreed)
				want.Equal(t, "stream 0 is unreliable", from.StreamStatus(0).Unreliable, skips)
				want.Equal(t, "the peer knows", slices.Equal(to.Status().PeerUnreliableStreams, draft.UnreliableStreams), skips && c.agreed == sctp.DialectDraft)
				told := slices.Contains(testnet.PendingEvents(from), sctp.Event(sctp.UnsupportedEvent{Feature: sctp.FeaturePartialReliability}))
				want.Equal(t, "the user is told", told, !skips && config.UnreliableStreams != nil)
				loseOneMessage(t, from, out)
				testnet.Send(t, from, []byte("next"))
				if !skips {
					testnet.Expect(t, to, []byte("lost"))
				}
				testnet.Expect(t, to, []byte("next"))
			}
			check(client, server, l.Client.Out, c.dialer, c.dialerSkips)
			check(server, client, l.Server.Out, c.listener, c.listenerSkips)
		})
	}
}

func TestRequiredPartialReliabilityFailsTheDial(t *testing.T) {
	requiring, lacking := sctp.Config{RequirePartialReliability: true}, sctp.Config{PartialReliability: sctp.DialectNone}
	for kind, opts := range map[error]testnet.Options{sctp.ErrUnsupported: between(requiring, lacking), sctp.ErrRefused: between(lacking, requiring)} {
		testnet.RunSub(t, kind.Error(), func(t *testing.T, l *testnet.Link) {
			l.Listen(opts)
			_, err := l.Dial(t.Context(), opts)
			want.Is(t, err, kind)
			testnet.Settle()
			want.Equal(t, "associations accepted", l.Server.Stats().PassiveEstablished, 0)
		})
	}
}

func TestBothEndsSeeWhichMessageWasSkipped(t *testing.T) {
	inEachDialect(t, func(t *testing.T, l *testnet.Link, config sctp.Config) {
		client, server := l.Associate(testnet.Both(config))
		testnet.Exchange(t, client, server)
		loseOneMessage(t, client, l.Client.Out)
		event, err := client.NextEvent(t.Context())
		want.NoError(t, err)
		want.Equal[sctp.Event](t, "the event", event, sctp.AbandonedEvent{Info: sctp.SendInfo{Reliability: sctp.MaxRetransmits(0)}, Size: 4, Sent: true})
		want.Equal(t, "the stream", client.StreamStatus(0), sctp.StreamStatus{Unreliable: true, AbandonedSent: 1})
		want.Equal(t, "the association's count", client.Status().AbandonedSent, 1)
		want.Equal(t, "the stack's count", l.Client.Stats().AbandonedMessages, 1)

		testnet.Send(t, client, []byte("next"))
		_, info, err := server.ReadWholeMsg(4)
		want.NoError(t, err)
		want.Equal(t, "Seq after 0 (draft 4.4.3)", info.Seq, 2)
	})
}

// behindAClosedWindow returns a client whose next messages cannot leave.
func behindAClosedWindow(t *testing.T, l *testnet.Link) (client *sctpnet.Conn) {
	client, _ = l.Associate(testnet.Both(sctp.Config{SendBuffer: 8 << 10, ReceiveBuffer: 4 << 10}))
	testnet.Send(t, client, testnet.Payload(0, 4<<10))
	testnet.Settle()
	return client
}

func TestExpiryWakesABlockedWriter(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := behindAClosedWindow(t, l)
		write(t, client, testnet.Payload(1, 8<<10), sctp.SendInfo{Reliability: sctp.Lifetime(time.Millisecond)})
		writer := testnet.Go(func() error { return testnet.WriteError(client) })
		want.Blocked(t, writer)
		time.Sleep(rto)
		want.NoError(t, want.Returned(t, writer))
		want.Equal(t, "abandoned unsent", client.Status().AbandonedUnsent, 1)
	})
}

func TestImportantWriteOvertakesABlockedOne(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := behindAClosedWindow(t, l)
		minor := sctp.SendInfo{Stream: 1, Reliability: sctp.Priority(7)}
		write(t, client, testnet.Payload(1, 8<<10), minor)
		equal := testnet.Go(func() error {
			_, err := client.WriteMsg([]byte("equal"), minor)
			return err
		})
		want.Blocked(t, equal)
		want.NoError(t, want.Returned(t, testnet.Go(func() error { return testnet.WriteError(client) })))
		want.Elements[sctp.Event](t, "events", testnet.PendingEvents(client), sctp.AbandonedEvent{Info: minor, Size: 8 << 10})
		want.NoError(t, want.Returned(t, equal))
	})
}

// loseChunk drops the nth DATA chunk from now on, however often it is sent.
func loseChunk(out *testnet.Wire, nth uint32) {
	var lost *uint32
	out.Filter(func(p testnet.Packet) bool {
		return !slices.ContainsFunc(p.Chunks, func(c testnet.Chunk) bool {
			if c.Type != testnet.Data {
				return false
			}
			tsn := binary.BigEndian.Uint32(c.Value)
			if lost == nil {
				target := tsn + nth - 1
				lost = &target
			}
			return tsn == *lost
		})
	})
}

func TestMessageAbandonedWhileItIsRead(t *testing.T) {
	const size = 100_000
	interrupted := func(t *testing.T, l *testnet.Link, config sctp.Config) (server *sctpnet.Conn) {
		config.ReceiveBuffer = 8 << 10
		client, server := l.Associate(testnet.Both(config))
		loseChunk(l.Client.Out, 20)
		testnet.Send(t, client, testnet.Payload(0, size), []byte("next"))
		return server
	}
	t.Run("ReadMsg", func(t *testing.T) {
		inEachDialect(t, func(t *testing.T, l *testnet.Link, config sctp.Config) {
			server := interrupted(t, l, config)
			start, err := io.ReadAll(server)
			want.Is(t, err, sctp.ErrMessageInterrupted)
			want.Between(t, "bytes read", len(start), 8<<10, size-1)
			want.Bytes(t, start, testnet.Payload(0, size)[:len(start)])
			testnet.Expect(t, server, []byte("next"))
		})
	})
	t.Run("ReadWholeMsg", func(t *testing.T) {
		inEachDialect(t, func(t *testing.T, l *testnet.Link, config sctp.Config) {
			message, info, err := interrupted(t, l, config).ReadWholeMsg(size)
			want.NoError(t, err)
			want.Bytes(t, message, []byte("next"))
			want.Equal(t, "Seq", info.Seq, 1)
		})
	})
}

func TestUnreliableTrafficAloneFailsOver(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		config := unreliable(sctp.DialectRFC3758)
		config.HeartbeatInterval = -1
		client, server := d.associate(config)
		d.first.Cut()
		testnet.Send(t, client, []byte("lost"))
		time.Sleep(rto + roundTrip)
		wantPathStates(t, client, sctp.PathSuspect, sctp.PathActive)
		testnet.Send(t, client, []byte("next"))
		testnet.Expect(t, server, []byte("next"))
		want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
	})
}

func TestMixedPoliciesOnABadLink(t *testing.T) {
	const count, reliableStream = 600, 3
	policies := []sctp.Reliability{{}, sctp.MaxRetransmits(1), sctp.Lifetime(10 * roundTrip), sctp.Priority(1), sctp.Priority(2)}
	sizeOf := func(index int) int { return []int{10, 1000, 3000, 200, 9000, 50, 40_000}[index%7] }
	inEachDialect(t, func(t *testing.T, l *testnet.Link, config sctp.Config) {
		config.SendBuffer, config.ReceiveBuffer = 64<<10, 32<<10
		client, server := l.Associate(testnet.Both(config))
		l.SetConditions(testnet.Conditions{Seed: 3758, Delay: testnet.Delay, Loss: 0.05, Reordering: 0.1, Duplication: 0.02})
		sent := l.Client.Out.Capture()
		writer := testnet.Go(func() error {
			for i := range count {
				info := sctp.SendInfo{Stream: uint16(i % 4), PPID: uint32(i), Unordered: i%3 == 0}
				if info.Stream != reliableStream {
					info.Reliability = policies[i%len(policies)]
				}
				if _, err := client.WriteMsg(testnet.Payload(i, sizeOf(i)), info); err != nil {
					return err
				}
			}
			return client.Shutdown(t.Context())
		})

		arrived, lastOrdered := make([]bool, count), map[uint16]uint32{}
		for {
			data, info, err := server.ReadWholeMsg(1 << 20)
			if errors.Is(err, io.EOF) {
				break
			}
			want.NoError(t, err)
			want.Bytes(t, data, testnet.Payload(int(info.PPID), sizeOf(int(info.PPID))))
			want.Equal(t, "arrived before", arrived[info.PPID], false)
			if arrived[info.PPID] = true; !info.Unordered {
				want.Between(t, "an ordered message's index", info.PPID, lastOrdered[info.Stream], count)
				lastOrdered[info.Stream] = info.PPID
			}
		}
		want.NoError(t, <-writer)
		want.Some(t, "FORWARD TSNs", len(sent.Having(testnet.ForwardTSN)))
		want.Equal(t, "abandoned on the reliable stream", client.StreamStatus(reliableStream), sctp.StreamStatus{})
		for _, event := range testnet.PendingEvents(client) {
			if abandoned, ok := event.(sctp.AbandonedEvent); ok {
				arrived[abandoned.Info.PPID] = true
			}
		}
		want.Equal(t, "the first message neither delivered nor reported", slices.Index(arrived, false), -1)
	})
}
