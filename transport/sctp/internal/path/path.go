// Package path holds what an association knows about each address of its peer.
package path

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// State says whether a path may be used.
type State uint8

const (
	// Unconfirmed is an address that the peer named but has not yet been shown
	// to own (RFC 9260 5.4).
	Unconfirmed State = iota
	// Active is a working path.
	Active
	// Suspect is the potentially-failed state of RFC 7829.
	Suspect
	// Down is a path that has passed its error limit (RFC 9260 8.2).
	Down
	// Removed is an address that the peer has deleted (RFC 5061).
	Removed
)

// Path is one destination address, and the source that its packets leave from.
type Path struct {
	Addr  netip.Addr
	State State
	// Answered is news for neighbour discovery, cleared when it is passed on.
	Answered bool
	// NeedsRoute asks the driver to look the route up, or up again.
	NeedsRoute bool
	cubic      bool

	Errors    int // timeouts in a row
	MaxErrors int // Path.Max.Retrans
	RTT       RTT
	Delay     Delay
	CC        cc.Controller

	// Source is that of the pair in use, or invalid if none has a route.
	Source netip.Addr
	Pairs  Pairs
	Review Review
	// RouteCheckAt is when a route in use is next looked up again.
	RouteCheckAt mono.Time
	MTU          MTU
	// Reserve is the room that each packet keeps for an AUTH chunk.
	Reserve int
	// Via is zero until the peer has been heard over UDP.
	Via       carrier.Via
	udpHeader int

	Sending
	Heartbeat Heartbeat
}

// Sending is the sender's account of the DATA whose last transmission used a path.
type Sending struct {
	Flight      int      // bytes of chunks in flight, with header and padding
	Outstanding int      // chunks in flight or waiting to be sent again
	Earliest    wire.TSN // no outstanding chunk comes before it
	T3          mono.Time
	LastSent    mono.Time
	OnePacket   bool // after a timeout, until an acknowledgement (RFC 9260 7.2.3)

	// One chunk per round trip measures the RTT (RFC 9260 6.3.1 C4).
	TimedTSN wire.TSN
	TimedAt  mono.Time

	Timing

	// Ack gathers the effect of the SACK being processed.
	Ack Ack
}

// Ack is what one SACK acknowledged on a path.
type Ack struct {
	cc.Ack
	Any     bool     // even if only of abandoned messages, which Bytes leaves out
	Highest wire.TSN // newly acknowledged, if Any
	// Proof says that some of it took no other path (RFC 7829 3.2 rule 9).
	Proof bool

	// Newest is the last of its chunks to have left, unless NewestAt is zero.
	Newest      Transmission
	NewestAt    mono.Time
	NewestAgain bool // it was a retransmission
	Prompt      bool // several packets, so the SACK was not delayed
}

// Heartbeat is the state of a path's probing (RFC 9260 8.3).
type Heartbeat struct {
	Interval time.Duration // negative for none
	Nonce    uint64
	At       mono.Time // when to probe, or to give up on the probe awaited
	IdleFrom mono.Time // the start of the period that ends at At
	GivenUp  mono.Time // when the last probe that timed out was sent
	Due      bool      // a probe waits for a packet
	Awaited  bool
}

// Options are what the paths of an association have in common.
type Options struct {
	RTO      RTOLimits
	ProbeMTU bool
	Cubic    bool
	UDP      bool
}

// New returns a path that has no route yet.
func New(addr netip.Addr, state State, nonce uint64, opts Options) *Path {
	p := &Path{Addr: addr, State: state, RTT: NewRTT(opts.RTO), cubic: opts.Cubic, NeedsRoute: true, MTU: newMTU(addr.Is6(), opts.ProbeMTU)}
	p.Heartbeat.Nonce = nonce
	if opts.UDP {
		p.udpHeader = carrier.UDPHeaderSize // RFC 6951 5.6
	}
	p.ResetCongestion()
	return p
}

// IPHeaderSize returns the size of the IP header of a packet to addr.
func IPHeaderSize(addr netip.Addr) int {
	if addr.Is4() {
		return 20
	}
	return 40
}

// Room returns how many bytes of chunks fit a packet, which is also PMDCS.
func (p *Path) Room() int { return p.RoomAt(p.MTU.Size()) }

// RoomAt returns how many bytes of chunks fit an IP packet of the given size.
func (p *Path) RoomAt(size int) int { return min(size-p.Overhead(), wire.MaxChunks) &^ 3 }

// Overhead returns the size of a packet without chunks.
func (p *Path) Overhead() int {
	return IPHeaderSize(p.Addr) + p.udpHeader + wire.HeaderSize + p.Reserve
}

// ResetCongestion returns to the initial congestion window.
func (p *Path) ResetCongestion() {
	if p.cubic {
		p.CC = cc.NewCubic(p.Room(), p.Addr.Is6())
	} else {
		p.CC = cc.NewReno(p.Room(), p.Addr.Is6())
	}
}

// Measured takes the round trip of a chunk that is answered at once.
func (p *Path) Measured(now mono.Time, rtt time.Duration) {
	p.RTT.Sample(rtt)
	p.Delay.Sample(now, rtt, false)
}

// WindowOpen reports whether a packet of DATA may start. That packet may
// overshoot the congestion window (RFC 9260 6.1 B).
func (p *Path) WindowOpen() bool {
	return p.Flight == 0 || (p.Flight < p.CC.Window() && !p.OnePacket)
}

// SendDeadline returns the earliest of the timers that run while DATA may be sent:
// T3-rtx, those that detect loss sooner, and the MTU's.
func (p *Path) SendDeadline() mono.Time {
	return mono.Earliest(mono.Earliest(p.T3, p.MTU.Deadline()), mono.Earliest(p.LossAt, p.ProbeAt))
}
