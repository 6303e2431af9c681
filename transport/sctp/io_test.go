package sctp_test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func TestPeekLeavesTheMessage(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		long := string(testnet.Payload(1, 5000))
		client.send(long, "next")
		for _, size := range []int{3, 2000, 6000} {
			buf := make([]byte, size)
			dst := tcpip.SliceWriter(buf)
			result, err := server.Read(&dst, tcpip.ReadOptions{Peek: true, NeedRemoteAddr: true})
			want.OK(t, err)
			want.Bytes(t, buf[:result.Count], []byte(long[:min(size, len(long))]))
			want.Equal(t, "sender", result.RemoteAddr, client.local())
		}
		server.wantRead(long, "next")
		_, err := server.Read(io.Discard, tcpip.ReadOptions{Peek: true})
		want.Stock[*tcpip.ErrWouldBlock](t, err)
	})
}

// Read has no End flag, so one call for one message is all that its users have.
func TestReadReturnsAllOfAMessageThatFits(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.SetConditions(testnet.Conditions{})
		client, server := associate(t, l)
		message := string(testnet.Payload(1, 256<<10))
		client.send(message)
		server.wantRead(message)
	})
}

func TestReadIntoAWriterThatStopsLosesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		message := testnet.Payload(1, 5000)
		client.send(string(message), "next")

		_, err := server.Read(writerFunc(func([]byte) (int, error) { return 0, errors.New("full") }), tcpip.ReadOptions{})
		want.Stock[*tcpip.ErrBadBuffer](t, err)

		var got bytes.Buffer
		for got.Len() < len(message) {
			left := len(message) - got.Len()
			result, err := server.Read(&tcpip.LimitedWriter{W: &got, N: 700}, tcpip.ReadOptions{})
			want.OK(t, err)
			want.Equal(t, "count", result.Count, min(700, left))
		}
		want.Bytes(t, got.Bytes(), message)
		server.wantRead("next")
	})
}

func TestReadsWriterMayUseTheEndpoint(t *testing.T) {
	for name, use := range map[string]option{
		"Write":  func(s *socket) { s.send("reply") },
		"Close":  (*socket).Close,
		"Abort":  (*socket).Abort,
		"Status": func(s *socket) { want.Some(s.t, "unread bytes", s.Status().Unread) },
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server := associate(t, l)
			message := testnet.Payload(1, 5000)
			client.send(string(message))
			var got bytes.Buffer
			_, err := server.Read(writerFunc(func(b []byte) (int, error) {
				use(server)
				return got.Write(b)
			}), tcpip.ReadOptions{})
			want.OK(t, err)
			want.Bytes(t, got.Bytes(), message)
		})
	}
}

func TestWriteThatWouldBlockConsumesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{SendBuffer: 4 << 10}))
		large := testnet.Payload(1, 8<<10)
		want.OK(t, client.write(large))
		client.wantReady(0)
		client.notified.Store(0)

		payload := bytes.NewReader([]byte("second"))
		n, err := client.Write(payload, tcpip.WriteOptions{})
		want.Stock[*tcpip.ErrWouldBlock](t, err)
		want.Equal(t, "bytes written", n, 0)
		want.Equal(t, "bytes left", payload.Len(), len("second"))

		testnet.Settle()
		client.wantNotified(writable)
		client.send("second")
		server.wantRead(string(large), "second")
	})
}

// shortPayload promises more than it has.
type shortPayload struct{ io.Reader }

func (shortPayload) Len() int { return 100 }

func TestInvalidWritesSendNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{OutStreams: 4, MaxMessageSize: 3000}))
		sent := l.Client.Out.Capture()
		for _, tc := range []struct {
			size   int
			stream uint16
			err    error
		}{
			{0, 0, sctp.ErrEmptyMessage},
			{3001, 0, sctp.ErrMessageTooLarge},
			{1, 4, sctp.ErrInvalidStream},
			{3000, 65535, sctp.ErrInvalidStream},
		} {
			n, err := client.WriteMsg(make([]byte, tc.size), sctp.SendInfo{Stream: tc.stream})
			want.Is(t, err, tc.err)
			want.Equal(t, "bytes written", n, 0)
		}
		want.OK(t, client.write(nil))
		want.Stock[*tcpip.ErrMessageTooLong](t, client.write(make([]byte, 3001)))
		_, err := client.Write(shortPayload{bytes.NewReader([]byte("short"))}, tcpip.WriteOptions{})
		want.Stock[*tcpip.ErrBadBuffer](t, err)
		_, err = client.Write(bytes.NewReader([]byte("x")), tcpip.WriteOptions{To: &tcpip.FullAddress{Port: 1}})
		want.Stock[*tcpip.ErrAlreadyConnected](t, err)
		testnet.Settle()
		want.Equal(t, "packets sent", len(sent.Packets()), 0)

		largest := string(make([]byte, 3000))
		client.send(largest)
		server.wantRead(largest)
	})
}

func TestSendInfoOnTheWire(t *testing.T) {
	const whole, unordered, immediate = 0x03, 0x04, 0x08
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l)
		for info, flags := range map[sctp.SendInfo]uint8{
			{Stream: 0x102, PPID: 60}:                        whole,
			{Stream: 0x102, PPID: 60, Unordered: true}:       whole | unordered,
			{Stream: 0x102, PPID: 60, SACKImmediately: true}: whole | immediate,
		} {
			sent := l.Client.Out.Capture()
			_, err := client.WriteMsg([]byte("hi"), info)
			want.NoError(t, err)
			testnet.Settle()
			data := sent.Chunks(testnet.Data)[0]
			want.Equal(t, "flags", data.Flags, flags)
			want.Elements(t, "stream", data.Value[4:6], 1, 2)
			want.Elements(t, "PPID and payload", data.Value[8:], 0, 0, 0, 0x3c, 'h', 'i')
		}
	})
}

func TestMessageCutShortByAnAbort(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{ReceiveBuffer: 8 << 10}))
		message := testnet.Payload(1, 64<<10)
		client.send(string(message))
		client.Abort()
		testnet.Settle()

		buf := make([]byte, len(message))
		n, info, err := server.ReadMsg(buf)
		want.NoError(t, err)
		want.Bytes(t, buf[:n], message[:n])
		want.Equal(t, "End", info.End, false)
		_, _, err = server.ReadMsg(buf)
		want.Is(t, err, sctp.ErrMessageInterrupted)
		server.wantMessageMethodsFail(sctp.ErrReset)
	})
}
