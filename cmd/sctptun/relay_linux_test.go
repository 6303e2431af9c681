package main

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestEachReplyRestartsTheWait(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := simulate(t, l.Client)
		conn := client.calling(l, "connect --wait 1s")
		for range 12 {
			time.Sleep(900 * time.Millisecond)
			send(t, conn, ".")
		}
		last := time.Now()
		wantEnd(t, conn, nil)
		want.Between(t, "the silence before the shutdown", time.Since(last), time.Second, 1200*time.Millisecond)
		want.Equal(t, "the output", client.wantExit(exitOK).out.String(), "............")
	})
}

func TestBlockedOutputIsNotAQuietPeer(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := simulate(t, l.Client)
		unblock := client.blockOutput()
		conn := client.calling(l, "connect")
		send(t, conn, "early ")
		time.Sleep(time.Minute)
		send(t, conn, "late")
		unblock()
		want.Equal(t, "the output", client.wantExit(exitOK).out.String(), "early late")
	})
}

func TestLostMessageIsAbandonedAndCounted(t *testing.T) {
	for _, args := range []string{"--unreliable 3-5,9", "--unreliable 3 --dialect draft", "--stream 3 --retransmits 0", "--stream 3 --lifetime 150ms"} {
		testnet.RunSub(t, args, func(t *testing.T, l *testnet.Link) {
			client := simulate(t, l.Client)
			input, typed := net.Pipe()
			client.stdin = input
			conn := client.calling(l, "connect "+args)
			testnet.Settle()

			l.Client.Out.Cut()
			send(t, typed, "lost")
			testnet.Settle()
			l.Client.Out.Restore()
			send(t, typed, "next")
			must(t, typed.Close())

			if got, info, err := conn.ReadWholeMsg(pieceSize); err != nil || string(got) != "next" || info.Stream != 3 || info.Seq != 1 {
				t.Errorf("the peer read %q, %+v, %v; want the second message of stream 3", got, info, err)
			}
			client.wantExit(exitOK, "abandoned: 1 (0 never sent)\n")
		})
	}
}

func TestHalfWrittenMessageIsAFailure(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client := simulate(t, l.Client)
		unblock := client.blockOutput()
		conn := client.calling(l, "connect --wait 1h")
		// While output is blocked, the window closes and the message's tail expires.
		const lifetime = 2 * time.Second
		_, err := conn.WriteMsg(make([]byte, 8*peerBuffer), sctp.SendInfo{Reliability: sctp.Lifetime(lifetime)})
		must(t, err)
		time.Sleep(lifetime)
		unblock()
		send(t, conn, "after")
		must(t, conn.Shutdown(t.Context()))
		if out := client.wantExit(exitFailure, "a part was already written out").out.String(); !strings.HasSuffix(out, "\x00after") {
			t.Errorf("the output ends in %q, want the next message behind the part", out[max(len(out)-10, 0):])
		}
	})
}
