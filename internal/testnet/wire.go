package testnet

import (
	"sync"

	"github.com/netsctp/netsctp/internal/simnet"
)

type (
	// Conditions describes what a [Wire] does to packets.
	Conditions = simnet.Conditions
	// ICMP is a kind of error, in either version of IP.
	ICMP = simnet.ICMP
)

// The errors of RFC 792 and RFC 4443 that RFC 9260 10 speaks of.
var (
	NetworkUnreachable  = ICMP{V4: [2]byte{3, 0}, V6: [2]byte{1, 0}}
	HostUnreachable     = ICMP{V4: [2]byte{3, 1}, V6: [2]byte{1, 3}}
	ProtocolUnreachable = ICMP{V4: [2]byte{3, 2}, V6: [2]byte{4, 1}}
	PortUnreachable     = ICMP{V4: [2]byte{3, 3}, V6: [2]byte{1, 4}}
	TooBig              = simnet.TooBig
)

// Wire is one direction of a simulated link, which shows its SCTP packets decoded.
type Wire struct {
	*simnet.Wire
	receiver *simnet.Endpoint

	mu       sync.Mutex
	filter   func(Packet) bool
	captures []*Capture
}

func newWire(wire *simnet.Wire, receiver *simnet.Endpoint) *Wire {
	w := &Wire{Wire: wire, receiver: receiver}
	wire.Filter(w.inspect)
	return w
}

// Filter drops the SCTP packets for which pass returns false; nil passes all.
// Calls of pass do not overlap, and must not use the wire.
func (w *Wire) Filter(pass func(Packet) bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filter = pass
}

// Capture records the SCTP packets sent from now on, whatever becomes of them.
func (w *Wire) Capture() *Capture {
	w.mu.Lock()
	defer w.mu.Unlock()
	c := new(Capture)
	w.captures = append(w.captures, c)
	return c
}

func (w *Wire) inspect(ip []byte) (pass bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.filter == nil && len(w.captures) == 0 {
		return true
	}
	p, isSCTP := Parse(ip)
	if !isSCTP {
		return true
	}
	for _, c := range w.captures {
		c.add(p)
	}
	return w.filter == nil || w.filter(p)
}

// Translate changes the SCTP packets that have passed Capture and Filter; nil
// changes none.
func (w *Wire) Translate(change func(*Packet)) {
	w.Wire.Translate(func(ip []byte) []byte {
		p, isSCTP := Parse(ip)
		if change == nil || !isSCTP {
			return ip
		}
		change(&p)
		return p.IP()
	})
}

// Inject hands IP packets to the receiver at once, on the caller's goroutine,
// whatever the state of the wire.
func (w *Wire) Inject(packets ...[]byte) {
	for _, ip := range packets {
		w.receiver.Inject(ip)
	}
}
