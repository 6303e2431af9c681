package main

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"

	pion "github.com/pion/sctp"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"
	"gvisor.dev/gvisor/pkg/waiter"
)

func connectPion(ctx context.Context, n network) (client, server io.ReadWriteCloser, err error) {
	clientUDP, err := dialUDP(n.client, clientAddr, serverAddr)
	if err != nil {
		return nil, nil, err
	}
	serverUDP, err := dialUDP(n.server, serverAddr, clientAddr)
	if err != nil {
		return nil, nil, err
	}
	// Both ends open actively, as in WebRTC.
	var opening sync.WaitGroup
	var serverErr error
	opening.Go(func() { server, serverErr = openPion(ctx, serverUDP) })
	client, err = openPion(ctx, clientUDP)
	opening.Wait()
	return client, server, errors.Join(err, serverErr)
}

func dialUDP(s *stack.Stack, local, remote tcpip.FullAddress) (net.Conn, error) {
	var waiters waiter.Queue
	endpoint, err := s.NewEndpoint(udp.ProtocolNumber, ipv4.ProtocolNumber, &waiters)
	if err != nil {
		return nil, netstackError("open a UDP socket", err)
	}
	// The socket holds any window, so the link loses nothing for pion either.
	endpoint.SocketOptions().SetReceiveBufferSize(8*bufferSize, false)
	// SCTP's CRC32c is then pion's one checksum, as the others have one.
	endpoint.SocketOptions().SetNoChecksum(true)
	if err := endpoint.Bind(local); err != nil {
		return nil, netstackError("bind a UDP socket", err)
	}
	return gonet.NewUDPConn(&waiters, endpoint), netstackError("connect a UDP socket", endpoint.Connect(remote))
}

func openPion(ctx context.Context, socket net.Conn) (io.ReadWriteCloser, error) {
	association, err := pion.ClientContext(ctx,
		pion.WithNetConn(socket),
		pion.WithMTU(mtu-header.IPv4MinimumSize-header.UDPMinimumSize),
		pion.WithMaxReceiveBufferSize(bufferSize),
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
	c := &pionConn{Stream: stream, association: association, drained: make(chan struct{}, 1), closed: make(chan struct{})}
	stream.SetBufferedAmountLowThreshold(bufferSize * 7 / 8)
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
	drained, closed chan struct{}
}

func (c *pionConn) Write(b []byte) (int, error) {
	for c.BufferedAmount() >= bufferSize {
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
