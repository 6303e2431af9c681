package carrier

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Receiver takes what a carrier reads. Its methods borrow their arguments, and may
// call the carrier: they send answers, though never with wait set.
type Receiver interface {
	// Deliver takes packets in the order of their arrival. It answers one for a port
	// that is not in use as out of the blue (RFC 9260 8.4).
	Deliver(batch []Inbound)
	// Report takes an ICMP error, and checks its verification tag (RFC 9260 10).
	Report(Report)
}

// Inbound is a packet that has arrived.
type Inbound struct {
	From, To netip.Addr
	NIC      NIC
	Via      Via
	// Header is too short if the packet was.
	Header wire.Header
	Chunks []byte
	// Broadcast says that To is the broadcast address of a subnet.
	Broadcast bool
	// Marked says that a router has reported congestion.
	Marked bool
	// Vouched says that the link vouches for checksums, which may then be left out.
	Vouched bool
}

// SetBytes sets Header and Chunks from a whole SCTP packet.
func (p *Inbound) SetBytes(packet []byte) {
	n := min(len(packet), wire.HeaderSize)
	p.Header, p.Chunks = packet[:n], packet[n:]
}

// Report is an ICMP error about a packet that we have sent.
type Report struct {
	Kind ReportKind
	// Local, Peer and Via are those that the packet was sent with.
	Local, Peer netip.Addr
	Via         Via
	// Quote is the start of the packet, from the common header on.
	Quote []byte
	// MTU comes with TooBig, and includes the IP header. It is 0 if the router did not say.
	MTU int
}

// ReportKind is what an ICMP error says.
type ReportKind uint8

const (
	// Unreachable is any report that the peer's host or network cannot be reached.
	Unreachable ReportKind = iota
	// NoSCTP is protocol unreachable, or over UDP port unreachable (RFC 6951 5.5).
	NoSCTP
	// TooBig is fragmentation needed, or packet too big.
	TooBig
)
