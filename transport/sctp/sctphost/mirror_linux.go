package sctphost

import (
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/host/topology"
)

// mirror gives a netstack a NIC for each of the host's interfaces. They carry nothing,
// but that is where zones and BindToDevice are looked up.
type mirror struct {
	stack *stack.Stack

	mu      sync.Mutex
	names   map[carrier.NIC]string
	stopped bool
}

func newMirror(s *stack.Stack) *mirror {
	return &mirror{stack: s, names: make(map[carrier.NIC]string)}
}

func (m *mirror) update(host *topology.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopped {
		return
	}
	for nic, name := range m.names {
		if host.Interfaces[nic].Name != name {
			_ = m.stack.RemoveNIC(tcpip.NICID(nic)) // It fails only if the user has removed it.
			delete(m.names, nic)
		}
	}
	for nic, iface := range host.Interfaces {
		if m.names[nic] != "" {
			continue
		}
		// A dump that a renaming interrupts may have one name twice. The next mends that.
		err := m.stack.CreateNICWithOptions(tcpip.NICID(nic), channel.New(0, uint32(iface.MTU), ""), stack.NICOptions{Name: iface.Name})
		if err == nil {
			m.names[nic] = iface.Name
		}
	}
}

// stop must precede the netstack's end.
func (m *mirror) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stopped = true
}
