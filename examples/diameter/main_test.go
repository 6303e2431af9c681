package main

import (
	"context"
	"encoding/binary"
	"log"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/netsctp/netsctp/examples/diameter/node"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestClientAndServerExchangeCapabilities(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		requests, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		var serverLog, clientLog strings.Builder
		server := node.New("server.example", log.New(&serverLog, "", 0))
		client := node.New("client.example", log.New(&clientLog, "", 0))
		ctx, stop := context.WithCancel(t.Context())
		served := testnet.Go(func() error { return listen(ctx, server, l.Server.Stack, ":3868") })
		want.Blocked(t, served)

		want.NoError(t, connect(ctx, client, l.Client.Stack, testnet.HostPort(l.Server.IPv4, 3868)))
		testnet.Settle()
		stop()
		want.NoError(t, <-served)

		want.Equal(t, "the client's log", clientLog.String(), "exchanged capabilities with \"server.example\"\nwatchdog answered on stream 5\n")
		want.Equal(t, "the server's log", serverLog.String(), "listening on :3868\nexchanged capabilities with \"client.example\"\n")
		for _, capture := range []*testnet.Capture{requests, answers} {
			var ppids []uint32
			for _, data := range capture.Chunks(testnet.Data) {
				ppids = append(ppids, binary.BigEndian.Uint32(data.Value[8:]))
			}
			want.Elements(t, "PPIDs", ppids, 46, 46)
		}
	})
}

func TestAMessageIsReadFromOneStream(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		peer, association := l.Associate(testnet.Options{})
		for _, stream := range []uint16{2, 2, 2, 3} {
			_, err := peer.WriteMsg([]byte("half"), sctp.SendInfo{Stream: stream})
			want.NoError(t, err)
		}
		c, message := newConn(association), make([]byte, 8)
		_, stream, err := c.ReadAtLeast(message, len(message), diam.InvalidStreamID)
		want.NoError(t, err)
		want.Equal(t, "stream", stream, 2)
		want.Bytes(t, message, []byte("halfhalf"))
		if _, _, err := c.ReadAtLeast(message, len(message), diam.InvalidStreamID); err == nil {
			t.Fatal("two streams made one message")
		}
	})
}
