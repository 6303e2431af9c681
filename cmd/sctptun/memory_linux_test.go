package main

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestEchoSharesOneBoundAmongItsPeers(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		const room = 256 << 10
		server := simulate(t, l.Server)
		must(t, server.memory.newShare().resize(maxHeld-room))
		server.start("listen --echo :5000")
		sendFromNewPeer := func(messages ...[]byte) *sctpnet.Conn {
			conn, err := l.Dial(t.Context(), testnet.Both(sctp.Config{ReceiveBuffer: peerBuffer, SendBuffer: 4 * room}))
			must(t, err)
			testnet.Send(t, conn, messages...)
			time.Sleep(time.Minute)
			return conn
		}
		// The echo of the second has to wait for a peer that does not read yet.
		large := noise(room)
		slow := sendFromNewPeer(large, large)
		testnet.Expect(t, sendFromNewPeer([]byte("small")), []byte("small"))
		wantEnd(t, sendFromNewPeer(large), sctp.ErrReset)

		testnet.Expect(t, slow, large, large)
		testnet.Expect(t, sendFromNewPeer(large), large)
		must(t, sendFromNewPeer(large, large).Abort(""))
		testnet.Settle()
		want.Equal(t, "the room at the end", maxHeld-server.memory.used.Load(), room)
		server.interrupt()
		server.wantExit(exitOK, "all connections together hold")
	})
}
