package contender

import (
	"context"
	"errors"
	"io"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/tcp"
)

// TCP is the settings of netstack's TCP. SACK is always on, and Nagle's delay off.
type TCP struct {
	// Buffer is where both buffers start. netstack may grow them fourfold.
	Buffer     int
	Congestion tcpip.CongestionControlOption
	RACK       bool
}

// Named returns a contender with these settings.
func (t TCP) Named(name string) Contender {
	return Contender{Name: name, Protocol: tcp.NewProtocol, Connect: t.connect}
}

func (t TCP) connect(ctx context.Context, n *Network) (client, server io.ReadWriteCloser, err error) {
	if err := errors.Join(t.configure(n.Client), t.configure(n.Server)); err != nil {
		return nil, nil, err
	}
	listener, err := gonet.ListenTCP(n.Server, ServerAddr, ipv4.ProtocolNumber)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, listener.Close()) }()
	if client, err = gonet.DialContextTCP(ctx, n.Client, ServerAddr, ipv4.ProtocolNumber); err != nil {
		return nil, nil, err
	}
	server, err = listener.Accept()
	return client, server, err
}

func (t TCP) configure(s *stack.Stack) error {
	sack := tcpip.TCPSACKEnabled(true)
	var recovery tcpip.TCPRecovery
	if t.RACK {
		recovery = tcpip.TCPRACKLossDetection
	}
	for _, option := range []tcpip.SettableTransportProtocolOption{
		&sack, &recovery, &t.Congestion,
		&tcpip.TCPSendBufferSizeRangeOption{Min: tcp.MinBufferSize, Default: t.Buffer, Max: 4 * t.Buffer},
		&tcpip.TCPReceiveBufferSizeRangeOption{Min: tcp.MinBufferSize, Default: t.Buffer, Max: 4 * t.Buffer},
	} {
		if err := s.SetTransportProtocolOption(tcp.ProtocolNumber, option); err != nil {
			return NetstackError("configure TCP", err)
		}
	}
	return nil
}
