//go:build linux

package pionpeer

import (
	"net"
	"net/netip"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/integration/peers/internal/cabled"
	"github.com/netsctp/netsctp/internal/simnet"
)

const protocolSCTP = 132

// A Link is the IPv4 layer that pion lacks. Its methods are the side that faces
// a cable, and carry one Ethernet frame per call.
type Link struct {
	local, remote   netip.Addr
	toPion, toCable *simnet.Wire

	// The packet being reassembled.
	partial   []byte
	partialID uint16
}

// NewLink returns a link on which pion has the address local.
func NewLink(local, remote netip.Addr) *Link {
	pion, _ := simnet.NewDevices()
	return &Link{local: local, remote: remote, toPion: pion.In, toCable: pion.Out}
}

// Read waits for a frame from pion.
func (l *Link) Read(frame []byte) (int, error) { return l.toCable.Read(frame) }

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
			_, _ = l.toPion.Write(l.partial) // never fails
			l.partial = nil
		}
	}
	return len(frame), nil
}

// Close ends the reads on both sides, once they have what was already sent: pion
// closes its connection right after it writes its last packet.
func (l *Link) Close() error {
	l.toPion.Close()
	l.toCable.Close()
	return nil
}

// conn is the side of a link that faces pion, and carries bare SCTP packets.
type conn struct{ *Link }

func (c conn) Read(packet []byte) (int, error) { return c.toPion.Read(packet) }

func (c conn) Write(packet []byte) (int, error) {
	ip := simnet.IP{From: c.local, To: c.remote, Protocol: protocolSCTP}
	_, err := c.toCable.Write(cabled.Frame(ip.Wrap(packet)))
	return len(packet), err
}

func (c conn) LocalAddr() net.Addr  { return &net.IPAddr{IP: c.local.AsSlice()} }
func (c conn) RemoteAddr() net.Addr { return &net.IPAddr{IP: c.remote.AsSlice()} }

// Writes never wait, and Close ends a read, so deadlines are not needed.
func (conn) SetDeadline(time.Time) error      { return nil }
func (conn) SetReadDeadline(time.Time) error  { return nil }
func (conn) SetWriteDeadline(time.Time) error { return nil }
