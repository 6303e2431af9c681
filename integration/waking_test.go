package integration

import (
	"io"
	"net"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// caller is a Conn together with the queue that its endpoint notifies.
type caller struct {
	*sctpnet.Conn
	waiters *waiter.Queue
}

// startCall returns while the handshake is under way.
func startCall(t *testing.T, l *testnet.Link, config sctp.Config) caller {
	t.Helper()
	waiters := new(waiter.Queue)
	generic, err := l.Client.Stack.NewEndpoint(sctp.ProtocolNumber, testnet.IPv4.Protocol(), waiters)
	want.OK(t, err)
	ep := generic.(*sctp.Endpoint)
	want.NoError(t, ep.SetConfig(config))
	want.Stock[*tcpip.ErrConnectStarted](t, ep.Connect(testnet.FullAddr(l.Server.IPv4, testnet.Port)))
	return caller{sctpnet.NewConn(waiters, ep), waiters}
}

func call(t *testing.T, l *testnet.Link, config sctp.Config) (client caller, server *sctpnet.Conn) {
	t.Helper()
	ln := l.Listen(testnet.Both(config))
	client = startCall(t, l, config)
	server = testnet.Accept(t, ln)
	testnet.Settle()
	return client, server
}

// count counts the notifications of some events from now on.
func (c caller) count(events waiter.EventMask) *atomic.Int64 {
	count := new(atomic.Int64)
	entry := waiter.NewFunctionEntry(events, func(waiter.EventMask) { count.Add(1) })
	c.waiters.EventRegister(&entry)
	return count
}

func writeOn(c *sctpnet.Conn, size int, info sctp.SendInfo) error {
	_, err := c.WriteMsg(make([]byte, size), info)
	return err
}

// blockedWrite starts a write that has to wait.
func blockedWrite(t *testing.T, c *sctpnet.Conn, size int, info sctp.SendInfo) <-chan error {
	t.Helper()
	write := testnet.Go(func() error { return writeOn(c, size, info) })
	want.Blocked(t, write)
	return write
}

func discard(c *sctpnet.Conn) {
	testnet.Go(func() error {
		_, err := io.Copy(io.Discard, c)
		return err
	})
}

var lowStream = sctp.SendInfo{Stream: 1}

// backlogged returns a caller with 4 s of data queued on lowStream.
func backlogged(t *testing.T, l *testnet.Link) caller {
	t.Helper()
	l.SetConditions(testnet.Conditions{Delay: testnet.Delay, Bandwidth: 1 << 20})
	client, server := call(t, l, sctp.Config{Interleave: true, Scheduler: sctp.SchedulerPriority, SendBuffer: 1 << 20, ReceiveBuffer: 64 << 10})
	discard(server)
	want.NoError(t, client.SetStreamPriority(lowStream.Stream, 10))
	want.NoError(t, writeOn(client.Conn, 4<<20, lowStream))
	return client
}

func TestWriterWakesWhenItsOwnStreamHasRoom(t *testing.T) {
	message := make([]byte, 1<<10)
	for name, writerOn := range map[string]func(*testing.T, caller) func() error{
		"Conn": func(_ *testing.T, c caller) func() error {
			return func() error { return writeOn(c.Conn, len(message), sctp.SendInfo{}) }
		},
		"Conn with an earlier writer waiting": func(t *testing.T, c caller) func() error {
			blockedWrite(t, c.Conn, 1, lowStream)
			return func() error { return writeOn(c.Conn, len(message), sctp.SendInfo{}) }
		},
		"Conn with a larger message waiting": func(t *testing.T, c caller) func() error {
			blockedWrite(t, c.Conn, 1<<20, sctp.SendInfo{})
			return func() error { return writeOn(c.Conn, len(message), sctp.SendInfo{}) }
		},
		"gonet": func(_ *testing.T, c caller) func() error {
			conn := gonet.NewTCPConn(c.waiters, c.Endpoint())
			return func() error {
				_, err := conn.Write(message)
				return err
			}
		},
		"Readiness": func(_ *testing.T, c caller) func() error {
			return func() error { return writeByReadiness(c, message) }
		},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client := backlogged(t, l)
			write, start := writerOn(t, client), time.Now()
			for range 300 {
				want.NoError(t, write())
			}
			want.Between(t, "time for 300 KiB", time.Since(start), testnet.Delay, 500*time.Millisecond)
			want.NoError(t, client.Abort(""))
		})
	}
}

// writeByReadiness tries a second time only when Readiness says so, and returns
// ErrWouldBlock if that was in vain.
func writeByReadiness(c caller, message []byte) error {
	ep := c.Endpoint()
	if _, err := ep.WriteMsg(message, sctp.SendInfo{}); err == nil {
		return nil
	}
	entry, notified := waiter.NewChannelEntry(waiter.WritableEvents)
	c.waiters.EventRegister(&entry)
	defer c.waiters.EventUnregister(&entry)
	for ep.Readiness(waiter.WritableEvents) == 0 {
		<-notified
	}
	_, err := ep.WriteMsg(message, sctp.SendInfo{})
	return err
}

func TestWriterWithoutRoomIsLeftAsleep(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := backlogged(t, l)
		ep := client.Endpoint()
		// A writer that was refused and has gone costs the others one try.
		var err error
		for err == nil {
			_, err = ep.WriteMsg(make([]byte, 1<<10), sctp.SendInfo{})
		}
		want.Is(t, err, sctp.ErrWouldBlock)
		wakes := client.count(waiter.WritableEvents)
		write := blockedWrite(t, client.Conn, 1, lowStream)
		time.Sleep(time.Second)
		want.Blocked(t, write)
		want.Equal(t, "notifications", wakes.Load(), 1)
		want.Equal(t, "readiness", ep.Readiness(waiter.WritableEvents), 0)
		want.NoError(t, client.Abort(""))
		want.Is(t, want.Returned(t, write), net.ErrClosed)
	})
}

func TestReserveDoesNotWakeWritersAtEverySACK(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := backlogged(t, l)
		wakes := client.count(waiter.WritableEvents)
		for range 1000 {
			want.NoError(t, writeOn(client.Conn, 1<<10, sctp.SendInfo{}))
		}
		// The reserve of 256 KiB is filled once, and then a quarter at a time.
		want.Between(t, "notifications", wakes.Load(), 10, 15)
		want.NoError(t, client.Abort(""))
	})
}

// fullOfOneMessage returns a Conn on a cut link, with a send buffer of 16 KiB that
// holds one message for lowStream.
func fullOfOneMessage(t *testing.T, l *testnet.Link, size int) *sctpnet.Conn {
	t.Helper()
	client, _ := l.Associate(testnet.Both(sctp.Config{Scheduler: sctp.SchedulerRoundRobin, SendBuffer: 16 << 10}))
	l.Cut()
	want.NoError(t, writeOn(client, size, lowStream))
	return client
}

// A stream with one small message is not backlogged, and small is relative to the buffer.
func TestWriterWakesWhenALargerBufferOpensTheReserve(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := fullOfOneMessage(t, l, 15<<10)
		time.Sleep(testnet.Delay) // for the congestion window to fill
		want.NoError(t, writeOn(client, 400, sctp.SendInfo{}))
		want.NoError(t, writeOn(client, 100<<10, lowStream))
		write := blockedWrite(t, client, 1, sctp.SendInfo{})
		client.Endpoint().SocketOptions().SetSendBufferSize(32<<10, true)
		want.NoError(t, want.Returned(t, write))
	})
}

var expendable = sctp.SendInfo{Stream: 2, Reliability: sctp.Priority(1)}

func TestWriterWakesWhenItCanEvict(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := fullOfOneMessage(t, l, 16<<10)
		write := blockedWrite(t, client, 1, lowStream)
		want.NoError(t, writeOn(client, 3000, expendable))
		want.Blocked(t, write)
		// The buffer is still full, but only by part of the expendable message.
		client.Endpoint().SocketOptions().SetSendBufferSize(17<<10, true)
		want.NoError(t, want.Returned(t, write))
		want.Equal(t, "abandoned messages", l.Client.Stats().AbandonedMessages, 1)
	})
}

func TestWaitingWriterEvictsNothingFromTheReserveInVain(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := fullOfOneMessage(t, l, 100<<10)
		want.NoError(t, writeOn(client, 3000, expendable))
		blockedWrite(t, client, 1, lowStream)
		want.Equal(t, "abandoned messages", l.Client.Stats().AbandonedMessages, 0)
		want.NoError(t, client.Abort(""))
	})
}

func TestWriterWakesDuringTheHandshake(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*sctp.Endpoint)
		result error
	}{
		"larger buffer": {func(ep *sctp.Endpoint) { ep.SocketOptions().SetSendBufferSize(1<<20, true) }, nil},
		"shutdown":      {func(ep *sctp.Endpoint) { _ = ep.Shutdown(tcpip.ShutdownWrite) }, sctp.ErrShutdown},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			l.Cut()
			client := startCall(t, l, sctp.Config{SendBuffer: 4 << 10})
			want.NoError(t, writeOn(client.Conn, 4<<10, sctp.SendInfo{}))
			write := blockedWrite(t, client.Conn, 1, sctp.SendInfo{})
			c.change(client.Endpoint())
			want.Is(t, want.Returned(t, write), c.result)
			want.Equal(t, "readiness", client.Endpoint().Readiness(waiter.WritableEvents), 0)
		})
	}
}

func TestWriterWakesWhenItsStreamIsNotGranted(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Listen(testnet.Both(sctp.Config{InStreams: 1, ReceiveBuffer: 4 << 10}))
		client := startCall(t, l, sctp.Config{SendBuffer: 4 << 10})
		want.NoError(t, writeOn(client.Conn, 100<<10, sctp.SendInfo{}))
		write := blockedWrite(t, client.Conn, 1, lowStream)
		testnet.Settle()
		want.Is(t, want.Returned(t, write), sctp.ErrInvalidStream)
	})
}

func TestEndOfTheHandshakeIsToldThoughTheBufferIsFull(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		l.Listen(smallBuffers)
		client := startCall(t, l, sctp.Config{SendBuffer: 4 << 10})
		wakes := client.count(waiter.WritableEvents)
		want.NoError(t, writeOn(client.Conn, 100<<10, sctp.SendInfo{}))
		testnet.Settle()
		want.Equal(t, "notifications", wakes.Load(), 1)
		want.Equal(t, "readiness", client.Endpoint().Readiness(waiter.EventOut), waiter.EventOut)
	})
}

func TestWriterWakesWhenOthersFreeTheStacksMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		l := n.Simulated(n.Host(testnet.HostOptions{SCTP: sctp.Options{MaxMemory: 4 << 20}}), n.Host(testnet.HostOptions{}))
		ln := l.Listen(testnet.Options{})
		hoarder, _ := l.Connect(ln, testnet.Options{})
		client, _ := l.Connect(ln, testnet.Options{})
		testnet.Settle()
		l.Cut()
		want.NoError(t, writeOn(hoarder, 4<<20, sctp.SendInfo{}))
		want.NoError(t, writeOn(client, 16<<10, sctp.SendInfo{}))
		write := blockedWrite(t, client, 1, sctp.SendInfo{})
		want.NoError(t, hoarder.Abort(""))
		time.Sleep(time.Millisecond)
		want.NoError(t, want.Returned(t, write))
	})
}

// A lost wake-up leaves a writer waiting until the deadline.
func TestManyWritersAllFinish(t *testing.T) {
	for _, scheduler := range []sctp.Scheduler{sctp.SchedulerFirstCome, sctp.SchedulerRoundRobin, sctp.SchedulerPriority} {
		testnet.RunSub(t, scheduler.String(), func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(testnet.Both(sctp.Config{Scheduler: scheduler, SendBuffer: 16 << 10}))
			discard(server)
			want.NoError(t, client.SetWriteDeadline(time.Now().Add(time.Minute)))
			var writers []<-chan error
			for i := range 30 {
				writers = append(writers, testnet.Go(func() (err error) {
					for n := 0; n < 10 && err == nil; n++ {
						err = writeOn(client, 1+(i*997+n*1499)%5000, sctp.SendInfo{Stream: uint16(i % 4)})
					}
					return err
				}))
			}
			for _, writer := range writers {
				want.NoError(t, <-writer)
			}
		})
	}
}

func TestWriterInABlockedLinkHoldsUpNoOther(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := l.Associate(testnet.Both(sctp.Config{SendBuffer: 4 << 10}))
		testnet.Settle()
		l.Server.Out.Cut()
		want.NoError(t, writeOn(client, 4000, sctp.SendInfo{}))
		first, second := blockedWrite(t, client, 1, sctp.SendInfo{}), blockedWrite(t, client, 1, sctp.SendInfo{})
		time.Sleep(time.Millisecond)
		l.Client.Out.Stall()
		client.Endpoint().SocketOptions().SetSendBufferSize(1<<20, true)
		synctest.Wait()
		want.Some(t, "writes that have returned", len(first)+len(second))
		l.Client.Out.Resume()
		want.NoError(t, <-first)
		want.NoError(t, <-second)
	})
}

func TestDeadlineWakesEveryWriter(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := fullOfOneMessage(t, l, 100<<10)
		writes := []<-chan error{blockedWrite(t, client, 1, lowStream), blockedWrite(t, client, 5000, sctp.SendInfo{}), blockedWrite(t, client, 1, lowStream)}
		want.NoError(t, client.SetWriteDeadline(time.Now()))
		for _, write := range writes {
			want.Is(t, want.Returned(t, write), os.ErrDeadlineExceeded)
		}
	})
}

func TestWindowUpdateInABlockedLinkHoldsUpNoReader(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(smallBuffers)
		testnet.Fill(t, client, 1000)
		l.Server.Out.Stall()
		defer l.Server.Out.Resume()
		for range 10 {
			want.NoError(t, want.Returned(t, testnet.Go(func() error {
				_, _, err := server.ReadWholeMsg(1000)
				return err
			})))
		}
	})
}

func TestEventPriSaysWhenNextEventWouldReturn(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := call(t, l, sctp.Config{})
		ep := client.Endpoint()
		l.Client.Out.Stall()
		abort := testnet.Go(func() error { return client.Abort("") })
		want.Blocked(t, abort)
		_, err := ep.NextEvent()
		ready, wakes := ep.Readiness(waiter.EventPri), client.count(waiter.EventPri)
		l.Client.Out.Resume()
		want.NoError(t, <-abort)
		want.Is(t, err, sctp.ErrWouldBlock)
		want.Equal(t, "readiness before the last packet has left", ready, 0)
		want.Some(t, "notifications", int(wakes.Load()))
		_, err = client.NextEvent(t.Context())
		want.Is(t, err, io.EOF)
	})
}
