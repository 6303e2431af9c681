// Package udpwatch lets sctptun see the datagrams of an sctpudp stack. A plain
// wrapper around the socket would cost the stack its batches, and its answering
// from the address that was called, and so change what is being watched.
package udpwatch

import (
	"net"
	"net/netip"
)

// Datagram is one that is about to be sent, or has just been read.
type Datagram struct {
	// Local has a wildcard address where the host chooses it, or has not said.
	Local, Remote netip.AddrPort
	Outbound      bool
	// Payload is valid only during the call.
	Payload []byte
}

// Conn is a socket that sctpudp.New unwraps.
type Conn struct {
	net.PacketConn
	// Observe is called for one datagram at a time, and holds up traffic.
	Observe func(Datagram)
}
