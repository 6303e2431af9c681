// Package contender connects two netstacks by each of the transports that the
// benchmark compares.
package contender

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// A Contender is a transport under test, with its settings.
type Contender struct {
	Name     string
	Protocol stack.TransportProtocolFactory
	Connect  func(context.Context, *Network) (client, server io.ReadWriteCloser, err error)
	// KeepsBoundaries says that a read returns exactly what one write wrote.
	KeepsBoundaries bool
}

// Ours is netsctp, with its default settings on every path.
var Ours = Contender{Name: "netsctp", Protocol: sctp.NewProtocol, Connect: connectOurs, KeepsBoundaries: true}

// The rivals on link/pipe, where nothing is lost or delayed.
var (
	ShortPion = Pion{Buffer: DefaultBuffer, RTOMin: time.Second}.Named("pion")
	ShortTCP  = TCP{Buffer: DefaultBuffer, Congestion: "reno", RACK: true}.Named("tcp")
)

// longBuffer is over six times what a path of 100 Mbit/s and 50 ms holds.
const longBuffer = 4 << 20

// The rivals on simulated paths. No one setting is the best on all of them, so
// each is run. Those of pion that override its congestion control are left out.
var (
	LongPions = []Contender{
		Pion{Buffer: longBuffer, RTOMin: time.Second}.Named("pion-rto1s"),
		Pion{Buffer: longBuffer, RTOMin: 200 * time.Millisecond}.Named("pion-rto200ms"),
	}
	LongTCPs = []Contender{
		TCP{Buffer: longBuffer, Congestion: "reno"}.Named("tcp-reno"),
		TCP{Buffer: longBuffer, Congestion: "reno", RACK: true}.Named("tcp-reno-rack"),
		Cubic,
		TCP{Buffer: longBuffer, Congestion: "cubic", RACK: true}.Named("tcp-cubic-rack"),
	}
	// Cubic is the competing flow. Alone, it fills a link.
	Cubic = TCP{Buffer: longBuffer, Congestion: "cubic"}.Named("tcp-cubic")

	// Long is everyone who runs on simulated paths.
	Long = slices.Concat([]Contender{Ours}, LongPions, LongTCPs)
)

func connectOurs(ctx context.Context, n *Network) (client, server io.ReadWriteCloser, err error) {
	listener, err := Listen(n)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, listener.Close()) }()
	return Associate(ctx, n, listener)
}

// Listen has netsctp listen on all of the server's addresses.
func Listen(n *Network) (*sctpnet.Listener, error) {
	return sctpnet.Listen(n.Server, fmt.Sprintf(":%d", port))
}

// Associate opens one more of netsctp's associations to a listener on the server.
func Associate(ctx context.Context, n *Network, listener *sctpnet.Listener) (client, server io.ReadWriteCloser, err error) {
	if client, err = sctpnet.Dial(ctx, n.Client, fmt.Sprintf("%v:%d", ServerAddr.Addr, port)); err != nil {
		return nil, nil, err
	}
	server, err = listener.Accept()
	return client, server, err
}
