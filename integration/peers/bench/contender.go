package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// patience bounds a handshake, and a run that should have ended.
const patience = 30 * time.Second

// A contender is a transport under test.
type contender struct {
	name     string
	protocol stack.TransportProtocolFactory
	connect  func(context.Context, network) (client, server io.ReadWriteCloser, err error)
	// keepsBoundaries says that a read returns exactly what one write wrote.
	keepsBoundaries bool
}

func (c contender) String() string { return c.name }

var (
	ours       = contender{"netsctp", sctp.NewProtocol, connectOurs, true}
	pionSCTP   = contender{"pion", udp.NewProtocol, connectPion, true}
	plainTCP   = contender{"tcp", tcp.NewProtocol, connectTCP, false}
	contenders = []contender{ours, pionSCTP, plainTCP}
)

// connectOurs uses the default settings throughout.
func connectOurs(ctx context.Context, n network) (client, server io.ReadWriteCloser, err error) {
	address := fmt.Sprintf("%v:%d", serverAddr.Addr, serverAddr.Port)
	listener, err := sctpnet.Listen(n.server, address)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, listener.Close()) }()
	if client, err = sctpnet.Dial(ctx, n.client, address); err != nil {
		return nil, nil, err
	}
	server, err = listener.Accept()
	return client, server, err
}

// connectTCP turns SACK on. The rest is netstack's default: no Nagle delay, and
// buffers that start at bufferSize.
func connectTCP(ctx context.Context, n network) (client, server io.ReadWriteCloser, err error) {
	for _, s := range []*stack.Stack{n.client, n.server} {
		sack := tcpip.TCPSACKEnabled(true)
		if err := s.SetTransportProtocolOption(tcp.ProtocolNumber, &sack); err != nil {
			return nil, nil, netstackError("enable SACK", err)
		}
	}
	listener, err := gonet.ListenTCP(n.server, serverAddr, ipv4.ProtocolNumber)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, listener.Close()) }()
	if client, err = gonet.DialContextTCP(ctx, n.client, serverAddr, ipv4.ProtocolNumber); err != nil {
		return nil, nil, err
	}
	server, err = listener.Accept()
	return client, server, err
}
