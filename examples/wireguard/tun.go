package main

import (
	"context"
	"io"
	"os"

	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// queueLength is how many packets may wait to be encrypted. Further ones are
// dropped, so that the stack never waits for the tunnel.
const queueLength = 1024

// A stackTUN is a link to netstack, and a TUN device to wireguard-go.
type stackTUN struct {
	link   *channel.Endpoint
	events chan tun.Event
}

var _ tun.Device = (*stackTUN)(nil)

func newStackTUN() *stackTUN {
	return &stackTUN{link: channel.New(queueLength, device.DefaultMTU, ""), events: make(chan tun.Event)}
}

// Read waits for a packet that the stack sends.
func (t *stackTUN) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	packet := t.link.ReadContext(context.Background())
	if packet == nil {
		return 0, os.ErrClosed
	}
	defer packet.DecRef()
	view := packet.ToView()
	defer view.Release()
	if sizes[0] = copy(bufs[0][offset:], view.AsSlice()); sizes[0] < view.Size() {
		return 0, io.ErrShortBuffer
	}
	return 1, nil
}

// Write gives the stack the packets that came through the tunnel.
func (t *stackTUN) Write(bufs [][]byte, offset int) (int, error) {
	for _, buf := range bufs {
		ip, protocol := buf[offset:], header.IPv4ProtocolNumber
		if header.IPVersion(ip) == header.IPv6Version {
			protocol = header.IPv6ProtocolNumber
		}
		packet := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(ip)})
		t.link.InjectInbound(protocol, packet)
		packet.DecRef()
	}
	return len(bufs), nil
}

func (t *stackTUN) Close() error {
	t.link.Close()
	close(t.events)
	return nil
}

func (t *stackTUN) BatchSize() int           { return 1 }
func (t *stackTUN) Events() <-chan tun.Event { return t.events }
func (t *stackTUN) File() *os.File           { return nil }
func (t *stackTUN) MTU() (int, error)        { return int(t.link.MTU()), nil }
func (t *stackTUN) Name() (string, error)    { return "netstack", nil }
