// Package encap joins the driver to a carrier of UDP datagrams (RFC 6951),
// without either having to export anything for it.
package encap

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// Via is what a datagram tells of a path.
type Via = carrier.Via

// Carrier takes the place of the stack's IP layer.
type Carrier interface {
	// Send borrows the two parts of one SCTP packet, and reports whether it
	// took them. It may block.
	Send(to netip.Addr, via Via, header, chunks []byte) bool
}

// Protocol is the driver's side, which a stack's SCTP instance implements.
type Protocol interface {
	// Encapsulate must precede all use of the stack. New associations call
	// remotePort.
	Encapsulate(c Carrier, remotePort uint16)
	// Decapsulated borrows a datagram's payload. to is an address of the stack.
	Decapsulated(from, to netip.Addr, via Via, packet []byte)
	// NotSent counts packets that the carrier took and the host then refused.
	NotSent(packets int)
}
