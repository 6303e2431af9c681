package sctpnet_test

import (
	"net"
	"testing"

	"golang.org/x/net/nettest"

	"github.com/netsctp/netsctp/internal/testnet"
)

// The suite runs in real time, since it starts subtests, which a bubble forbids.
func TestConnConformance(t *testing.T) {
	n := testnet.New(t)
	l := n.Pipe(n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{}))
	ln := l.Listen(testnet.Options{})
	nettest.TestConn(t, func() (client, server net.Conn, stop func(), err error) {
		if client, err = l.Dial(t.Context(), testnet.Options{}); err != nil {
			return nil, nil, nil, err
		}
		server, err = ln.Accept()
		// The suite has closed some of them already.
		return client, server, func() { _, _ = client.Close(), server.Close() }, err
	})
}
