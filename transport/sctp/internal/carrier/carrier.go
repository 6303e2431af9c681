// Package carrier is what SCTP needs of a network: addresses, ports, routes, and
// batches of packets each way. Its subpackages provide that from netstack's IP
// layer, from a UDP socket and from the host's own addresses.
//
// Every method may be called from several goroutines at once, except that a Batch
// belongs to one at a time. IPv4 addresses are never mapped, and none has a zone.
package carrier

import (
	"errors"
	"net/netip"
)

// NIC identifies a network interface. Zero stands for any.
type NIC int32

// Carrier is one way of reaching the network.
type Carrier interface {
	// Traits always returns the same.
	Traits() Traits

	// Owns reports whether addr is assigned to this host.
	Owns(addr netip.Addr) bool
	// CanBind reports whether an endpoint may bind to a unicast address. A proxy
	// may bind to more than it owns.
	CanBind(addr netip.Addr) bool
	// Addrs returns the addresses of nic, or of all NICs, leaving out those that are
	// down. The caller may change the slice.
	Addrs(nic NIC) []netip.Addr

	// Claim has the packets that match c delivered, until release is called. Claims
	// may overlap, but no two are equal. Calls of Claim and release come one at a
	// time, possibly from inside Deliver, so they must not wait for the Receiver.
	Claim(c Claim) (release func(), err error)

	// Route returns a way to send to peer, which is never a broadcast address. An
	// invalid source leaves the choice to the carrier. A route that is in use is
	// looked up again every second, and after a timeout.
	Route(nic NIC, source, peer netip.Addr) (Route, error)
}

// Flusher is a Carrier whose packets need their source's claim for a moment after Send.
type Flusher interface {
	// Flush waits briefly for those sent under c, whose release may follow. Claims go
	// on meanwhile.
	Flush(c Claim)
}

// Traits says what a carrier can do, so that nothing above it asks which one it is.
type Traits struct {
	// Description completes "... is not available", as in "over UDP".
	Description string
	// UDPPort, unless 0, says that packets travel in UDP, and is the port to call a
	// peer at (RFC 6951).
	UDPPort uint16
	// ECN says that packets can be sent as ECN-capable, and that marks are read.
	ECN bool
	// AddrLists says that our addresses may be named in packets.
	AddrLists bool
	// IPOptions says that Envelope.IP is applied.
	IPOptions bool
	// FragmentsReplies says that a stateless reply over IPv4 may leave without DF.
	FragmentsReplies bool
	// Forwarding says that netstack offers a Forwarder the packets that nobody has claimed.
	Forwarding bool
	// Blocks says that Batch.Send may block even when told not to wait. Each Way is
	// then a NIC.
	Blocks bool
	// Reserved, unless nil, reports whether a port must not be picked as an ephemeral one.
	Reserved func(port uint16) bool
}

// Overhead returns the size of what goes between the IP header and SCTP's.
func (t *Traits) Overhead() int {
	if t.UDPPort != 0 {
		return UDPHeaderSize
	}
	return 0
}

// Claim is the packets for one local port.
type Claim struct {
	// Addr may be the wildcard of one family.
	Addr netip.Addr
	Port uint16
	NIC  NIC
	// Peer, unless zero, narrows the claim to one source. Only a Forwarder sets it.
	Peer netip.AddrPort
}

// The errors of Claim and Route, which may wrap them.
var (
	ErrNoRoute      = errors.New("no route")
	ErrPortInUse    = errors.New("port in use")
	ErrNotPermitted = errors.New("not permitted")
	ErrNoResources  = errors.New("out of resources")
)

// User is implemented by a stack's SCTP protocol. It lets a package of this module
// put its carrier in the place of netstack's IP layer, with nothing exported for that.
type User interface {
	// UseCarrier must precede all other use of the stack.
	UseCarrier(Carrier) Receiver
}
