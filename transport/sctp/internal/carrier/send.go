package carrier

import "net/netip"

// Route leads from one of our addresses to one of a peer's.
type Route interface {
	Source() netip.Addr
	// MTU returns the size of the largest IP packet, with all of its headers.
	MTU() int
	// OnLink reports whether the peer is on a subnet of the route's NIC.
	OnLink() bool
	Way() Way

	// NewBatch returns an empty batch. It is called under an association's lock.
	NewBatch(Envelope) Batch
	// Release is called once, after that of the route's last batch, and possibly under
	// an association's lock.
	Release()
}

// Way names a way out: routes that are held up together when the network does not
// take their packets. Each has a queue of its own.
type Way struct {
	NIC NIC
	// Peer is set where a socket is shared between destinations.
	Peer netip.Addr
}

// Envelope is what the packets of a batch have in common, besides their route.
type Envelope struct {
	// LocalPort and PeerPort are those of the SCTP header.
	LocalPort, PeerPort uint16
	Via                 Via
	IP                  *IPOptions
}

// Via is what UDP encapsulation adds to the addresses of a packet (RFC 6951).
type Via struct {
	// Port is the peer's UDP port. It is 0 for a packet on plain IP.
	Port uint16
	// Local is our address on the host, where the stack has only a stand-in.
	// If it is invalid the host chooses.
	Local netip.Addr
}

// UDPHeaderSize is what UDP encapsulation adds to the size of a packet.
const UDPHeaderSize = 8

// IPOptions is what the user has chosen for IP headers. It is replaced, never changed.
type IPOptions struct {
	// TTL is 0 and HopLimit is -1 for the default.
	TTL, HopLimit int
	// TOS and TrafficClass have no ECNBits set.
	TOS, TrafficClass int
	// Owner is shown to netstack's packet filters. It may be nil.
	Owner Owner
}

// Owner is the user and group that a packet is sent for.
type Owner interface {
	KUID() uint32
	KGID() uint32
}

// DefaultIPOptions must not be changed.
var DefaultIPOptions = IPOptions{HopLimit: -1}

// The ECN field of the TOS byte or traffic class (RFC 3168 5).
const (
	ECNBits    = 3
	ECNCapable = 2 // what we send
	ECNMarked  = 3 // what a congested router makes of it
)

// Batch is packets that leave together, in buffers that the carrier owns. Reserve
// and Commit are called under an association's lock, and Send with no lock held.
type Batch interface {
	// Reserve returns size bytes for a further packet, from its common header on.
	// They need not be cleared. It returns nil if the batch is full, which an empty
	// one never is. Without a Commit, the next Reserve may use the bytes again.
	Reserve(size int) []byte
	// Commit adds the packet that was written into the last Reserve.
	Commit(Packet)

	// Send hands the network packets that it has not had yet. Result.Full asks for it to
	// be called again. It may call the Receiver.
	//
	// If wait is false, it stops when the route's Way has no room. If wait is true it may
	// wait for room, though for no other Way. It should then return after each wait, so
	// that its caller can tell a slow Way from a stuck one, and give up.
	Send(wait bool) Result
	// Release ends the batch, whether or not it was sent.
	Release()
}

// Packet describes one packet of a Batch.
type Packet struct {
	// Size includes the common header.
	Size int
	// FragmentAt, unless 0, is the path's MTU, which the packet exceeds: its chunk was
	// cut before the MTU fell (RFC 9260 6.9).
	FragmentAt int
	// MayFragment clears IPv4's DF, for a packet that could not be made smaller if it
	// were too large. A packet with neither this nor FragmentAt must not be fragmented.
	MayFragment bool
	// Markable asks for an ECN-capable IP header.
	Markable bool
	// Reachable says that the peer has answered on this route since the last packet.
	Reachable bool
}

// Result is the outcome of one Send.
type Result struct {
	// Sent and Refused count packets. Those refused are lost, as on a network.
	Sent, Refused int
	// Full says that packets are left.
	Full bool
	// Stale says that the route no longer works, and should be looked up again.
	Stale bool
}
