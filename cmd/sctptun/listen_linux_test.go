package main

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestEchoKeepsEachMessageAsItWas(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--echo", ":7").listening()
	peer := startPeer(t)
	conns := []*sctpnet.Conn{dialFrom(t, peer), dialFrom(t, peer), dialFrom(t, peer)}
	for size, sent := range map[int]sctp.SendInfo{
		1:       {},
		1500:    {Stream: 1023, PPID: 60},
		70_000:  {Stream: 2, PPID: 0xfffffffe, Unordered: true},
		3 << 20: {Stream: 3, PPID: 46},
	} {
		message := noise(size)
		for _, conn := range conns {
			_, err := conn.WriteMsg(message, sent)
			must(t, err)
		}
		for _, conn := range conns {
			got, info, err := conn.ReadWholeMsg(size)
			must(t, err)
			if !bytes.Equal(got, message) || info.Stream != sent.Stream || info.PPID != sent.PPID || info.Unordered != sent.Unordered {
				t.Errorf("%d bytes with %+v came back as %d with %+v", size, sent, len(got), info)
			}
		}
	}

	// One client's abort is not the server's failure.
	must(t, conns[0].Abort("enough"))
	server.stderr.await(t, `"enough"`)
	server.interrupt().wantExit(exitOK).wantOutput(nil)
	wantEnd(t, conns[1], nil)
	wantEnd(t, conns[2], nil)
	wantNoDevice(t, "sctp0")
}

func TestEchoAbortsWhenItCannotAnswerOnTheStream(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", ":7").listening()
	dialer := sctpnet.Dialer{Config: sctp.Config{OutStreams: 2, InStreams: 1}}
	conn, err := dialer.Dial(bounded(t), startPeer(t), ownAddr)
	must(t, err)
	_, err = conn.WriteMsg([]byte("hi"), sctp.SendInfo{Stream: 1})
	must(t, err)
	wantEnd(t, conn, sctp.ErrReset)
}

func TestDiscardCounts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--discard", ownAddr).listening()
	conn := dialFrom(t, startPeer(t))
	send(t, conn, "one")
	send(t, conn, string(noise(200_000)))
	must(t, conn.Shutdown(bounded(t)))
	server.stderr.await(t, "shut down (messages 2, bytes 200003)")
	server.interrupt().wantExit(exitOK).wantOutput(nil)
}

func TestAbandonedMessageIsNotCounted(t *testing.T) {
	for _, mode := range []string{"--discard", "--echo"} {
		testnet.RunSub(t, mode, func(t *testing.T, l *testnet.Link) {
			server := simulate(t, l.Server).start("listen " + mode + " :5000")
			conn, err := sctpnet.Dial(t.Context(), l.Client.Stack, serverAddr)
			must(t, err)
			// Enough arrives for the server to have read some of it, and the rest is lost.
			packets := 0
			l.Client.Out.Filter(func(p testnet.Packet) bool {
				packets++
				return packets < 2*peerBuffer/1400 || !p.Has(testnet.Data)
			})
			_, err = conn.WriteMsg(make([]byte, 8*peerBuffer), sctp.SendInfo{Reliability: sctp.Lifetime(time.Second)})
			must(t, err)
			time.Sleep(10 * time.Second)
			l.Client.Out.Filter(nil)
			send(t, conn, "after")
			testnet.Settle()
			must(t, conn.Shutdown(t.Context()))
			server.interrupt()
			server.wantExit(exitOK, "shut down (messages 1, bytes 5)")
		})
	}
}

func TestPlainListenTalksToOnePeerUntilItLeaves(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", ":7").withInput([]byte("greeting")).listening()
	peer := startPeer(t)
	conn := dialFrom(t, peer)
	wantMessage(t, conn, "greeting")
	if _, err := sctpnet.Dial(bounded(t), peer, ownAddr); !errors.Is(err, sctp.ErrRefused) {
		t.Errorf("a second client got %v, want it refused", err)
	}
	send(t, conn, "after the end of its input")
	must(t, conn.Shutdown(bounded(t)))
	server.wantExit(exitOK).wantOutput([]byte("after the end of its input"))
}

func TestPeerRestartIsNotASuccess(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", ":7").listening()
	dialer := sctpnet.Dialer{LocalAddr: ":5000"}
	conn, err := dialer.Dial(bounded(t), startPeer(t), ownAddr)
	must(t, err)
	send(t, conn, "first life")
	server.stdout.await(t, "first life")

	deleteDevice(t, "peer0")
	_, err = dialer.Dial(bounded(t), startPeer(t), ownAddr)
	must(t, err)
	server.wantExit(exitFailure).stderr.await(t, "10.88.0.2:5000 restarted")
}

func TestInterruptEndsAnIdleListener(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", ":7").listening().interrupt().wantExit(exitOK)
	wantNoDevice(t, "sctp0")
}
