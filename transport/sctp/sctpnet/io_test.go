package sctpnet_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var smallBuffers = testnet.Both(sctp.Config{SendBuffer: 8 << 10, ReceiveBuffer: 8 << 10})

func TestShortBufferLosesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		message := testnet.Payload(1, 10_000)
		for range 2 {
			_, err := client.WriteMsg(message, sctp.SendInfo{Stream: 3, PPID: 60})
			want.NoError(t, err)
		}
		buf := make([]byte, 1000)
		for i := range 20 {
			n, info, err := server.ReadMsg(buf)
			want.NoError(t, err)
			want.Bytes(t, buf[:n], message[i%10*1000:][:1000])
			want.Equal(t, "info", info, sctp.RecvInfo{Stream: 3, PPID: 60, Seq: uint32(i / 10), End: i%10 == 9})
		}
	})
}

func TestReadKeepsMessagesApartAndEmptyCallsDoNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		n, err := server.Read(nil)
		want.NoError(t, err)
		want.Equal(t, "bytes read", n, 0)
		_, err = client.WriteMsg(nil, sctp.SendInfo{})
		wantOpError(t, err, "write", sctp.ErrEmptyMessage)
		testnet.Send(t, client, []byte("one"), nil, []byte("two"))
		testnet.Settle()

		buf := make([]byte, 100)
		for _, message := range []string{"one", "two"} {
			_, info, err := server.ReadMsg(nil)
			want.NoError(t, err)
			want.Equal(t, "End of an empty read", info.End, false)
			n, err := server.Read(buf)
			want.NoError(t, err)
			want.Bytes(t, buf[:n], []byte(message))
		}
	})
}

func TestWriteDoesNotKeepTheCallersBuffer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		buf := testnet.Payload(1, 100_000)
		testnet.Send(t, client, buf)
		clear(buf)
		testnet.Expect(t, server, testnet.Payload(1, 100_000))
	})
}

func TestMessageLargerThanBothBuffersArrivesInPieces(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		message := testnet.Payload(1, 300_000)
		testnet.Send(t, client, message)
		var got []byte
		buf := make([]byte, len(message))
		for end := false; !end; {
			n, info, err := server.ReadMsg(buf)
			want.NoError(t, err)
			want.Between(t, "size of a piece", n, 1, 10<<10)
			got, end = append(got, buf[:n]...), info.End
		}
		want.Bytes(t, got, message)
	})
}

func TestReadWholeMsgStopsAtItsLimit(t *testing.T) {
	for _, limit := range []int{1, 2048, 2049, 50_000} {
		testnet.Run(t, func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(testnet.Options{Listen: smallBuffers.Listen})
			exact, over := testnet.Payload(1, limit), testnet.Payload(2, limit+1)
			testnet.Send(t, client, exact, over, exact)
			testnet.Expect(t, server, exact)

			got, info, err := server.ReadWholeMsg(limit)
			wantOpError(t, err, "read", sctp.ErrMessageTooLarge)
			want.Bytes(t, got, over[:limit])
			want.Equal(t, "info", info, sctp.RecvInfo{Seq: 1})
			rest := make([]byte, 10)
			n, info, err := server.ReadMsg(rest)
			want.NoError(t, err)
			want.Bytes(t, rest[:n], over[limit:])
			want.Equal(t, "info", info, sctp.RecvInfo{Seq: 1, End: true})
			testnet.Expect(t, server, exact)
		})
	}
}

func TestDeadlineInsideAWholeMessageLosesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		message := testnet.Payload(1, 300_000)
		testnet.Send(t, client, message)
		want.NoError(t, server.SetReadDeadline(time.Now().Add(20*testnet.Delay)))
		head, _, err := server.ReadWholeMsg(len(message))
		want.Is(t, err, os.ErrDeadlineExceeded)
		want.NoError(t, server.SetReadDeadline(time.Time{}))
		want.Equal(t, "bytes returned with the error", len(head), 0)
		testnet.Expect(t, server, message)
	})
}

func TestReadWholeMsgNeverReturnsTheRestOfAMessage(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		long, next := testnet.Payload(1, 5000), testnet.Payload(2, 10)
		testnet.Send(t, client, long, next)
		_, _, err := server.ReadWholeMsg(100)
		want.Is(t, err, sctp.ErrMessageTooLarge)
		testnet.Expect(t, server, next)
		_, _, err = server.ReadWholeMsg(0)
		want.Is(t, err, syscall.EINVAL)
	})
}

func TestConcurrentCallersMoveWholeMessages(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		const callers, size = 8, 20_000
		client, server := l.Associate(smallBuffers)
		var calls []<-chan error
		seen := make([]bool, callers)
		for i := range callers {
			calls = append(calls, testnet.Go(func() error {
				_, err := client.WriteMsg(testnet.Payload(i, size), sctp.SendInfo{Stream: uint16(i)})
				return err
			}), testnet.Go(func() error {
				got, info, err := server.ReadWholeMsg(size)
				seen[info.Stream] = bytes.Equal(got, testnet.Payload(int(info.Stream), size))
				return err
			}))
		}
		for _, call := range calls {
			want.NoError(t, <-call)
		}
		for _, intact := range seen {
			want.Equal(t, "message intact", intact, true)
		}
	})
}

func TestDeadlinesWakeEveryCallerOnTime(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		written := testnet.Fill(t, client, 1000)
		calls := blockReadsAndWrites(t, client)
		want.NoError(t, client.SetDeadline(time.Now().Add(time.Second)))
		want.NoError(t, client.SetDeadline(time.Now().Add(time.Minute)))
		time.Sleep(time.Minute - time.Nanosecond)
		want.Blocked(t, calls...)
		time.Sleep(time.Nanosecond)
		for _, call := range calls {
			err := want.Returned(t, call)
			want.Is(t, err, os.ErrDeadlineExceeded)
			want.Equal(t, "IsTimeout", os.IsTimeout(err), true)
		}

		// The writes that failed have sent nothing.
		want.NoError(t, client.SetDeadline(time.Time{}))
		testnet.Expect(t, server, written...)
		testnet.Exchange(t, client, server)
	})
}

func TestMessagesThatArrivedAreReadBeforeTheError(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		testnet.Send(t, client, []byte("last words"))
		want.NoError(t, client.Abort("bye"))
		testnet.Settle()
		wantOpError(t, testnet.WriteError(server), "write", sctp.ErrReset)
		testnet.Expect(t, server, []byte("last words"))
		for range 2 {
			err := testnet.ReadError(server)
			wantOpError(t, err, "read", sctp.ErrReset)
			want.Equal(t, "matches EOF", errors.Is(err, io.EOF), false)
		}
	})
}

func TestStreamsAreNegotiatedForEachDirection(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{
			Dialer: sctpnet.Dialer{Config: sctp.Config{OutStreams: 65535, InStreams: 2}},
			Listen: sctpnet.ListenConfig{Config: sctp.Config{InStreams: 65535}},
		})
		for _, tc := range []struct {
			from, to *sctpnet.Conn
			streams  uint16
		}{{client, server, 65535}, {server, client, 2}} {
			want.Elements(t, "streams", []uint16{tc.from.Status().OutStreams, tc.to.Status().InStreams}, tc.streams, tc.streams)
			_, err := tc.from.WriteMsg([]byte("x"), sctp.SendInfo{Stream: tc.streams})
			wantOpError(t, err, "write", sctp.ErrInvalidStream)
			_, err = tc.from.WriteMsg([]byte("x"), sctp.SendInfo{Stream: tc.streams - 1})
			want.NoError(t, err)
			_, info, err := tc.to.ReadWholeMsg(1)
			want.NoError(t, err)
			want.Equal(t, "stream", info.Stream, tc.streams-1)
		}
	})
}

func TestInvalidWriteFailsEvenWhileTheBufferIsFull(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(smallBuffers)
		testnet.Fill(t, client, 1000)
		blockReadsAndWrites(t, client)
		_, err := client.Write(make([]byte, 64<<20+1))
		want.Is(t, err, sctp.ErrMessageTooLarge)
		_, err = client.WriteMsg([]byte("x"), sctp.SendInfo{Stream: 1024})
		want.Is(t, err, sctp.ErrInvalidStream)
	})
}

func TestDefaultSendInfoAppliesToWriteAlone(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		client.SetDefaultSendInfo(sctp.SendInfo{Stream: 3, PPID: 60})
		testnet.Send(t, client, []byte("by Write"))
		_, err := client.WriteMsg([]byte("by WriteMsg"), sctp.SendInfo{})
		want.NoError(t, err)
		for _, expected := range []sctp.RecvInfo{{Stream: 3, PPID: 60, End: true}, {End: true}} {
			_, info, err := server.ReadWholeMsg(100)
			want.NoError(t, err)
			want.Equal(t, "the details", info, expected)
		}
	})
}
