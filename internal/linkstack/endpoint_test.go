package linkstack

import (
	"bytes"
	"io"
	"testing"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// recorder stands on both sides of an endpoint, and keeps what came last.
type recorder struct {
	io.ReadCloser
	stack.NetworkDispatcher
	last     []byte
	protocol tcpip.NetworkProtocolNumber
}

func (r *recorder) Write(packet []byte) (int, error) {
	r.last = append(r.last[:0], packet...)
	return len(packet), nil
}

func (r *recorder) DeliverNetworkPacket(protocol tcpip.NetworkProtocolNumber, pkt *stack.PacketBuffer) {
	r.protocol, r.last = protocol, appendPacket(r.last[:0], pkt)
}

func newRecordedEndpoint() (*endpoint, *recorder) {
	r := new(recorder)
	e := newEndpoint(Link{Device: r, MTU: 1500})
	e.Attach(r)
	return e, r
}

func TestWriteFlattensWithoutAllocating(t *testing.T) {
	e, r := newRecordedEndpoint()
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{
		ReserveHeaderBytes: 40,
		Payload:            buffer.MakeWithData([]byte("payload")),
	})
	copy(pkt.NetworkHeader().Push(7), "header ")
	var pkts stack.PacketBufferList
	pkts.PushBack(pkt)
	defer pkts.DecRef()

	allocs := testing.AllocsPerRun(100, func() {
		if n, err := e.WritePackets(pkts); n != 1 || err != nil {
			t.Fatalf("WritePackets = %d, %v", n, err)
		}
	})
	if string(r.last) != "header payload" || allocs != 0 {
		t.Errorf("wrote %q with %v allocations", r.last, allocs)
	}
}

func TestDeliverGoesByIPVersion(t *testing.T) {
	for _, c := range []struct {
		packet []byte
		want   tcpip.NetworkProtocolNumber
	}{
		{[]byte{0x45, 1, 2}, header.IPv4ProtocolNumber},
		{[]byte{0x60, 1, 2}, header.IPv6ProtocolNumber},
		{[]byte{0x50, 1, 2}, 0},
		{nil, 0},
	} {
		e, r := newRecordedEndpoint()
		e.deliver(c.packet)
		if r.protocol != c.want || (c.want != 0 && !bytes.Equal(r.last, c.packet)) {
			t.Errorf("%x was delivered as protocol %#x, %x; want protocol %#x", c.packet, r.protocol, r.last, c.want)
		}
	}
}

func TestNothingIsDeliveredAfterStopInbound(t *testing.T) {
	e, r := newRecordedEndpoint()
	e.stopInbound()
	e.deliver([]byte{0x45})
	if r.last != nil {
		t.Errorf("delivered %x", r.last)
	}
}
