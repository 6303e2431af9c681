//go:build linux

package pionpeer

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/integration/peers/internal/cabled"
)

const protocolSCTP = 132

// A Link is the IPv4 layer that pion lacks. Its methods are the side that faces
// a cable, and carry one Ethernet frame per call.
type Link struct {
	local, remote   netip.Addr
	toPion, toCable chan []byte
	closed          chan struct{}
	closing         sync.Once

	// The packet being reassembled.
	partial   []byte
	partialID uint16
}

// NewLink returns a link on which pion has the address local.
func NewLink(local, remote netip.Addr) *Link {
	return &Link{
		local: local, remote: remote, closed: make(chan struct{}),
		toPion: make(chan []byte, cabled.QueueLength), toCable: make(chan []byte, cabled.QueueLength),
	}
}

// Read waits for a frame from pion.
func (l *Link) Read(frame []byte) (int, error) { return l.take(l.toCable, frame) }

// Write gives pion the SCTP packet that a frame completes. Calls must not overlap.
func (l *Link) Write(frame []byte) (int, error) {
	ip := header.IPv4(frame[header.EthernetMinimumSize:])
	if ip.FragmentOffset() == 0 {
		l.partial, l.partialID = nil, ip.ID()
	}
	// A cable keeps the order, so a fragment that does not fit follows a lost one.
	if ip.Protocol() == protocolSCTP && ip.ID() == l.partialID && int(ip.FragmentOffset()) == len(l.partial) {
		l.partial = append(l.partial, ip.Payload()...)
		if !ip.More() {
			offer(l.toPion, l.partial)
			l.partial = nil
		}
	}
	return len(frame), nil
}

// Close ends the reads on both sides, once they have what was already sent.
func (l *Link) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

// take empties the queue before it reports the end, because pion closes its
// connection right after it writes its last packet.
func (l *Link) take(queue chan []byte, b []byte) (int, error) {
	select {
	case packet := <-queue:
		return copy(b, packet), nil
	case <-l.closed:
	}
	select {
	case packet := <-queue:
		return copy(b, packet), nil
	default:
		return 0, io.EOF
	}
}

func offer(queue chan []byte, packet []byte) {
	select {
	case queue <- packet:
	default:
	}
}

// conn is the side of a link that faces pion, and carries bare SCTP packets.
type conn struct{ *Link }

func (c conn) Read(packet []byte) (int, error) { return c.take(c.toPion, packet) }

func (c conn) Write(packet []byte) (int, error) {
	ip := make(header.IPv4, header.IPv4MinimumSize)
	ip.Encode(&header.IPv4Fields{
		TotalLength: uint16(len(ip) + len(packet)), TTL: 64, Protocol: protocolSCTP,
		SrcAddr: tcpip.AddrFrom4(c.local.As4()), DstAddr: tcpip.AddrFrom4(c.remote.As4()),
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	offer(c.toCable, cabled.Frame(slices.Concat(ip, packet)))
	return len(packet), nil
}

func (c conn) LocalAddr() net.Addr  { return &net.IPAddr{IP: c.local.AsSlice()} }
func (c conn) RemoteAddr() net.Addr { return &net.IPAddr{IP: c.remote.AsSlice()} }

// Writes never wait, and Close ends a read, so deadlines are not needed.
func (conn) SetDeadline(time.Time) error      { return nil }
func (conn) SetReadDeadline(time.Time) error  { return nil }
func (conn) SetWriteDeadline(time.Time) error { return nil }
