package sctp

import (
	"net/netip"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// If any callee of dispatch kept the packet's address, every packet would allocate.
func TestDispatchLeavesThePacketOnTheStack(t *testing.T) {
	s := stack.New(stack.Options{TransportProtocols: []stack.TransportProtocolFactory{NewProtocol}})
	defer s.Destroy()
	p := s.TransportProtocolInstance(ProtocolNumber).(*protocol)
	head, abort := make(wire.Header, wire.HeaderSize), []byte{byte(wire.TypeAbort), 0, 0, 4}
	wire.CRC32c.Encode(head, 1, 2, 3, abort)
	packet, from, to := append(head, abort...), netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")

	batch := []carrier.Inbound{{From: from, To: to}}
	batch[0].SetBytes(packet)

	const runs = 100
	allocs := testing.AllocsPerRun(runs, func() { p.core.Deliver(batch) })
	if dispatched := StackStats(s).OutOfTheBlue; allocs != 0 || dispatched < runs {
		t.Errorf("%v allocations for each of %d packets, want none", allocs, dispatched)
	}
}
