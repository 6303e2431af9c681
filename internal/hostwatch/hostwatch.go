// Package hostwatch lets sctptun see the packets of an sctphost stack. Those between
// local processes cross no device, so nothing else could capture them.
package hostwatch

import (
	"io"
	"net/netip"
)

// Packet is one that is being sent, or has just been read.
type Packet struct {
	From, To netip.Addr
	// Device is the host's interface, or "local".
	Device   string
	Outbound bool
	// SCTP starts at the common header, and is valid only during the call.
	SCTP []byte
}

// Watch has the packets of an *sctphost.Stack shown to observe, which is called for one
// at a time and holds up traffic. Package sctphost sets it, and so exports nothing for it.
var Watch func(stack io.Closer, observe func(Packet))
