package contender

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	pion "github.com/pion/sctp"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
	"gvisor.dev/gvisor/pkg/waiter"
)

// Pion is the settings of pion/sctp, which runs over netstack's UDP.
type Pion struct {
	Buffer int
	RTOMin time.Duration
}

// Named returns a contender with these settings.
func (p Pion) Named(name string) Contender {
	return Contender{Name: name, Protocol: udp.NewProtocol, Connect: p.connect, KeepsBoundaries: true}
}

func (p Pion) connect(ctx context.Context, n *Network) (client, server io.ReadWriteCloser, err error) {
	clientUDP, err := p.dialUDP(n.Client, ClientAddr, ServerAddr)
	if err != nil {
		return nil, nil, err
	}
	serverUDP, err := p.dialUDP(n.Server, ServerAddr, ClientAddr)
	if err != nil {
		return nil, nil, err
	}
	// Both ends open actively, as in WebRTC.
	var opening sync.WaitGroup
	var serverErr error
	opening.Go(func() { server, serverErr = p.open(ctx, serverUDP) })
	client, err = p.open(ctx, clientUDP)
	opening.Wait()
	return client, server, errors.Join(err, serverErr)
}

func (p Pion) dialUDP(s *stack.Stack, local, remote tcpip.FullAddress) (net.Conn, error) {
	var waiters waiter.Queue
	endpoint, err := s.NewEndpoint(udp.ProtocolNumber, ipv4.ProtocolNumber, &waiters)
	if err != nil {
		return nil, NetstackError("open a UDP socket", err)
	}
	// The socket holds any window, so the link loses nothing for pion either.
	endpoint.SocketOptions().SetReceiveBufferSize(8*int64(p.Buffer), false)
	// SCTP's CRC32c is then pion's one checksum, as the others have one.
	endpoint.SocketOptions().SetNoChecksum(true)
	if err := endpoint.Bind(local); err != nil {
		return nil, NetstackError("bind a UDP socket", err)
	}
	return gonet.NewUDPConn(&waiters, endpoint), NetstackError("connect a UDP socket", endpoint.Connect(remote))
}

func (p Pion) open(ctx context.Context, socket net.Conn) (io.ReadWriteCloser, error) {
	association, err := pion.ClientContext(ctx,
		pion.WithNetConn(socket),
		pion.WithMTU(MTU-header.IPv4MinimumSize-header.UDPMinimumSize),
		pion.WithMaxReceiveBufferSize(uint32(p.Buffer)),
		pion.WithRTOMin(float64(p.RTOMin.Milliseconds())),
		// Interleaving, which pion offers by default, slows it on one stream.
		pion.WithEnableInterleaving(false),
	)
	if err != nil {
		return nil, err
	}
	stream, err := association.OpenStream(0, pion.PayloadTypeWebRTCBinary)
	if err != nil {
		return nil, errors.Join(err, association.Close())
	}
	c := &pionConn{
		Stream: stream, association: association, limit: uint64(p.Buffer),
		drained: make(chan struct{}, 1), closed: make(chan struct{}),
	}
	stream.SetBufferedAmountLowThreshold(c.limit * 7 / 8)
	stream.OnBufferedAmountLow(func() {
		select {
		case c.drained <- struct{}{}:
		default:
		}
	})
	return c, nil
}

// pionConn bounds a stream's send buffer, which pion leaves to its user. Its own
// blocking writes queue one message at a time, and are several times slower.
type pionConn struct {
	*pion.Stream
	association     *pion.Association
	limit           uint64
	drained, closed chan struct{}
}

func (c *pionConn) Write(b []byte) (int, error) {
	for c.BufferedAmount() >= c.limit {
		select {
		case <-c.drained:
		case <-c.closed:
			return 0, net.ErrClosed
		}
	}
	return c.Stream.Write(b)
}

func (c *pionConn) Close() error {
	close(c.closed)
	return c.association.Close()
}
