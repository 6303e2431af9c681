// Package udp carries SCTP in the datagrams of one [net.PacketConn] (RFC 6951).
// The host does the routing, so there is one address for each IP version, and a
// route from it to everywhere.
package udp

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/netsctp/netsctp/internal/udpwatch"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// NIC is the one that has the carrier's addresses.
const NIC carrier.NIC = 1

// Options holds a carrier's settings, with no defaults left to fill in.
type Options struct {
	// RemotePort is the UDP port to call peers at.
	RemotePort uint16
	// MTU is that of every route.
	MTU int
}

// UnfitError says why a socket cannot carry SCTP.
type UnfitError string

func (e UnfitError) Error() string { return string(e) }

// Carrier is a [carrier.Carrier] on a socket, which its owner closes.
type Carrier struct {
	options  Options
	socket   socket
	locals   locals
	wildcard bool

	// deliveryMu is held while packets are with the Receiver.
	deliveryMu sync.Mutex
	stopped    bool
}

var _ carrier.Carrier = (*Carrier)(nil)

// New sets the options of conn, which may be a [udpwatch.Conn].
func New(conn net.PacketConn, options Options) (*Carrier, error) {
	watched, isWatched := conn.(udpwatch.Conn)
	if isWatched {
		conn = watched.PacketConn
	}
	if c, ok := conn.(*net.UDPConn); ok && c.RemoteAddr() != nil {
		return nil, UnfitError("a connected socket cannot follow a peer's port")
	}
	bound := addrPortOf(conn.LocalAddr())
	wildcard := bound.Addr().IsUnspecified()
	if !wildcard && !usable(bound.Addr()) {
		return nil, UnfitError(fmt.Sprintf("the socket's address %v is neither a wildcard nor unicast IP without a zone", conn.LocalAddr()))
	}
	s, err := openSocket(conn, bound)
	if err != nil {
		return nil, err
	}
	if isWatched {
		s = &watchedSocket{socket: s, bound: bound, observe: watched.Observe}
	}
	return &Carrier{options: options, socket: s, locals: localsOf(bound.Addr(), s.isIPv6Only()), wildcard: wildcard}, nil
}

// Traits leaves out address lists, which NAT would not translate (RFC 6951 5.7).
func (c *Carrier) Traits() carrier.Traits {
	return carrier.Traits{Description: "over UDP", UDPPort: c.options.RemotePort, ECN: c.socket.carriesECN(), FragmentsReplies: true}
}

// Owns knows only the carrier's addresses, and not the host's behind a stand-in.
func (c *Carrier) Owns(addr netip.Addr) bool { return addr.IsValid() && addr == c.locals.facing(addr) }

// CanBind is Owns.
func (c *Carrier) CanBind(addr netip.Addr) bool { return c.Owns(addr) }

// Addrs returns at most one address of each IP version.
func (c *Carrier) Addrs(nic carrier.NIC) []netip.Addr {
	if nic != 0 && nic != NIC {
		return nil
	}
	return slices.DeleteFunc([]netip.Addr{c.locals.v4, c.locals.v6}, func(a netip.Addr) bool { return !a.IsValid() })
}

// Claim has nothing to do, since every SCTP port behind the socket is ours.
func (*Carrier) Claim(carrier.Claim) (release func(), err error) { return func() {}, nil }

// Route does not ask the host, which may have a route by the time of the next packet.
func (c *Carrier) Route(nic carrier.NIC, source, peer netip.Addr) (carrier.Route, error) {
	own := c.locals.facing(peer)
	if !own.IsValid() || !usable(peer) || (source.IsValid() && source != own) || (nic != 0 && nic != NIC) {
		return nil, carrier.ErrNoRoute
	}
	return &route{carrier: c, peer: peer, tos: c.socket.tos(peer) &^ carrier.ECNBits}, nil
}

type route struct {
	carrier *Carrier
	peer    netip.Addr
	// tos is the user's, from the socket. Setting ECN for a packet replaces all of it.
	tos int
}

func (r *route) Source() netip.Addr { return r.carrier.locals.facing(r.peer) }
func (r *route) MTU() int           { return r.carrier.options.MTU }
func (*route) OnLink() bool         { return false }
func (r *route) Way() carrier.Way   { return carrier.Way{Peer: r.peer} }
func (*route) Release()             {}

func (r *route) NewBatch(e carrier.Envelope) carrier.Batch {
	return r.carrier.socket.newBatch(e.Via.Local, netip.AddrPortFrom(r.peer, e.Via.Port), r.tos)
}
