package sctphost

import (
	"fmt"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/ports"
)

// flushTimeout is how long Close waits for an interface that takes no packets.
const flushTimeout = time.Second

type linuxNetwork struct {
	*host.Carrier
	nics      *mirror
	closeOnce sync.Once
}

func open(options Options) (*Stack, error) {
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{options.SCTP.NewProtocol},
	})
	badRange := s.SetPortRange(ports.EphemeralRange())
	if badRange != nil {
		s.Destroy()
		return nil, fmt.Errorf("use the host's ip_local_port_range: %s", badRange)
	}
	nics := newMirror(s)
	c, err := host.Open(s.TransportProtocolInstance(sctp.ProtocolNumber).(carrier.User), nics.update)
	if err != nil {
		s.Destroy()
		return nil, err
	}
	return &Stack{s, &linuxNetwork{Carrier: c, nics: nics}}, nil
}

// Close keeps the carrier open until the ABORTs have left.
func (n *linuxNetwork) Close() {
	n.closeOnce.Do(func() {
		impatience := time.AfterFunc(flushTimeout, n.Carrier.Close)
		defer impatience.Stop()
		n.nics.stop()
		n.nics.stack.Destroy()
		n.Carrier.Close()
	})
}
