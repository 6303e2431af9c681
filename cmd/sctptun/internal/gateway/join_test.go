package gateway

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// These tests are of timing, so they run in virtual time. Those of the command
// have real sockets.

const testWait = 10 * time.Second

func TestMain(m *testing.M) { testnet.Main(m) }

// pipeSocket has no buffer, and can be half closed.
type pipeSocket struct {
	net.Conn // for reading
	out      net.Conn
}

func (s pipeSocket) Write(b []byte) (int, error) { return s.out.Write(b) }
func (s pipeSocket) CloseWrite() error           { return s.out.Close() }
func (s pipeSocket) Close() error                { return errors.Join(s.Conn.Close(), s.out.Close()) }

func (s pipeSocket) Read(b []byte) (int, error) {
	n, err := s.Conn.Read(b)
	if errors.Is(err, io.ErrClosedPipe) {
		err = net.ErrClosed
	}
	return n, err
}

// join returns the two far ends of a pair, and its outcome.
func join(t *testing.T, l *testnet.Link, framing *Framing) (program Socket, peer *sctpnet.Conn, outcome <-chan error) {
	peer, conn := l.Associate(testnet.Options{})
	ourIn, theirOut := net.Pipe()
	theirIn, ourOut := net.Pipe()
	p := Pair{Conn: conn, Socket: pipeSocket{ourIn, ourOut}, Framing: framing, Wait: testWait}
	p.Follow = func(restarted func()) {
		for event, err := conn.NextEvent(t.Context()); err == nil; event, err = conn.NextEvent(t.Context()) {
			if _, ok := event.(sctp.RestartEvent); ok {
				restarted()
			}
		}
	}
	return pipeSocket{theirIn, theirOut}, peer, testnet.Go(func() error { return p.Join(context.Background(), t.Context()) })
}

func wantRead(t *testing.T, r io.Reader, text string) {
	t.Helper()
	got := make([]byte, len(text))
	_, err := io.ReadFull(r, got)
	want.NoError(t, err)
	want.Bytes(t, got, []byte(text))
}

// wantShutdownAfterWait allows a second for learning that the input is acknowledged.
func wantShutdownAfterWait(t *testing.T, program Socket, peer *sctpnet.Conn, outcome <-chan error) {
	t.Helper()
	start := time.Now()
	want.Is(t, testnet.ReadError(peer), io.EOF)
	want.Between(t, "the silence before the shutdown", time.Since(start), testWait, testWait+time.Second+5*testnet.Delay)
	want.Is(t, testnet.ReadError(program), io.EOF)
	want.NoError(t, <-outcome)
}

func TestEachReplyRestartsTheWait(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		want.NoError(t, program.CloseWrite())
		for range 3 {
			time.Sleep(testWait - time.Second)
			testnet.Send(t, peer, []byte("reply"))
			wantRead(t, program, "reply")
		}
		wantShutdownAfterWait(t, program, peer, outcome)
	})
}

func TestWaitingForTheSocketIsNotSilence(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		want.NoError(t, program.CloseWrite())
		testnet.Send(t, peer, []byte("reply"))
		time.Sleep(3 * testWait)
		wantRead(t, program, "reply")
		wantShutdownAfterWait(t, program, peer, outcome)
	})
}

func TestTheWaitBeginsOnceThePeerHasAllInput(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		l.Cut()
		testnet.Send(t, program, []byte("request"))
		want.NoError(t, program.CloseWrite())
		time.Sleep(2 * testWait)
		l.Restore()
		wantRead(t, peer, "request")
		wantShutdownAfterWait(t, program, peer, outcome)
	})
}

// A gatherer takes any error for the end of the message that it holds.
func TestTheEndOfTheWaitIsNoErrorToTheGatherer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		var errs []error
		program, peer, outcome := join(t, l, &Framing{
			Hold:     holdAll,
			SendInfo: func(uint16) sctp.SendInfo { return sctp.SendInfo{} },
			NewGatherer: func(r PieceReader) Gatherer {
				return func() ([]byte, sctp.RecvInfo, error) {
					_, info, err := r.ReadMsg(make([]byte, 1))
					errs = append(errs, err)
					return nil, info, err
				}
			},
		})
		want.NoError(t, program.CloseWrite())
		wantShutdownAfterWait(t, program, peer, outcome)
		want.Elements(t, "the gatherer's errors", errs, io.EOF)
	})
}

func TestWhatCameBeforeAnAbortIsPassedOn(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		testnet.Send(t, peer, []byte("go "), []byte("away"))
		testnet.Settle()
		want.NoError(t, peer.Abort(""))
		time.Sleep(lastWords / 2)
		testnet.Send(t, program, []byte("too late"))
		wantRead(t, program, "go away")
		want.Is(t, <-outcome, sctp.ErrReset)
	})
}

func TestASocketThatStaysOpenIsClosedInTheEnd(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		want.NoError(t, peer.Shutdown(t.Context()))
		want.Is(t, testnet.ReadError(program), io.EOF)
		start := time.Now()
		want.NoError(t, <-outcome)
		want.Equal(t, "the time that it got", time.Since(start), linger)
	})
}

func TestInputAfterTheShutdownDoesNotHoldUpReplies(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		testnet.Send(t, peer, []byte("reply"))
		want.NoError(t, peer.Shutdown(t.Context()))
		testnet.Send(t, program, make([]byte, 4*pieceSize))
		wantRead(t, program, "reply")
		want.Is(t, testnet.ReadError(program), io.EOF)
		want.Is(t, <-outcome, errUnsent)
	})
}

func TestAPlainMessageIsPassedOnBeforeItEnds(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		message := testnet.Payload(1, 5<<20)
		testnet.Send(t, peer, message)
		wantRead(t, program, string(message[:1]))
		testnet.Settle()
		want.Some(t, "the bytes that the peer has yet to send", peer.Status().Unacknowledged)
		wantRead(t, program, string(message[1:]))
		want.NoError(t, program.CloseWrite())
		wantShutdownAfterWait(t, program, peer, outcome)
	})
}

func TestARestartOfThePeerIsAFailure(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		_, peer, outcome := join(t, l, nil)
		local := peer.LocalAddr().String()
		l.Cut()
		want.NoError(t, peer.Abort(""))
		testnet.Settle()
		l.Restore()
		// The gateway may abort before or after the handshake has ended here.
		if again, err := l.Dial(t.Context(), testnet.Options{Dialer: sctpnet.Dialer{LocalAddr: local}}); err == nil {
			want.Is(t, testnet.ReadError(again), sctp.ErrReset)
		}
		want.Is(t, <-outcome, errRestarted)
	})
}

func TestHalfAMessageIsNeverFollowedByAnother(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		program, peer, outcome := join(t, l, nil)
		_, err := peer.WriteMsg(make([]byte, 4<<20), sctp.SendInfo{Reliability: sctp.Lifetime(5 * time.Second)})
		want.NoError(t, err)
		time.Sleep(time.Minute)
		n, err := io.Copy(io.Discard, program)
		want.NoError(t, err)
		want.Between(t, "the bytes passed on", n, 1, 4<<20-1)
		want.Is(t, <-outcome, errCutShort)
		want.Is(t, testnet.ReadError(peer), sctp.ErrReset)
	})
}

func TestASilentPeerEndsThePair(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		_, peer, outcome := join(t, l, nil)
		testnet.Send(t, peer, []byte("never read"))
		testnet.Settle()
		l.Cut()
		want.Is(t, <-outcome, sctp.ErrTimeout)
	})
}

func TestFramesAreHeldUntilSentAndCanBeRefused(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		const room = 2 * pieceSize
		refusal := errors.New("no room")
		var held atomic.Int64
		program, peer, outcome := join(t, l, &Framing{
			Limit: 2 * room,
			Hold: func(size int) error {
				if size > room {
					return refusal
				}
				held.Store(int64(size))
				return nil
			},
			SendInfo: func(uint16) sctp.SendInfo { return sctp.SendInfo{} },
			NewGatherer: func(r PieceReader) Gatherer {
				return func() ([]byte, sctp.RecvInfo, error) {
					_, info, err := r.ReadMsg(make([]byte, 1))
					return nil, info, err
				}
			},
		})
		f := Frame{Payload: testnet.Payload(1, room)}
		testnet.Send(t, program, f.AppendHeader(nil), f.Payload[:room-1])
		want.Equal(t, "the bytes held for a part", held.Load(), room)
		testnet.Send(t, program, f.Payload[room-1:])
		testnet.Expect(t, peer, f.Payload)
		want.Equal(t, "the bytes held afterwards", held.Load(), 0)

		testnet.Send(t, program, Frame{Payload: make([]byte, room+1)}.AppendHeader(nil), f.Payload)
		want.Is(t, <-outcome, refusal)
		want.Is(t, testnet.ReadError(peer), sctp.ErrReset)
	})
}
