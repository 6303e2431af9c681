package core

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// portTable is the ports in use, and the claims that keep their packets coming.
type portTable struct {
	carrier carrier.Carrier

	// claimMu is held while the carrier is called, which may take system calls.
	claimMu sync.Mutex
	claims  map[carrier.Claim]*claim
	closed  bool

	// mu is all that the packet path takes. Changing byNumber takes both locks.
	mu       sync.RWMutex
	byNumber map[uint32]*port // Go's maps are quicker with 32 bits than with 16
}

// claim is shared by every binding of one local address and port.
type claim struct {
	carrier.Claim
	port    *port
	release func()
	refs    int
}

func (t *portTable) init(c carrier.Carrier) {
	t.carrier, t.claims, t.byNumber = c, make(map[carrier.Claim]*claim), make(map[uint32]*port)
}

// get returns nil for a port that is not in use.
func (t *portTable) get(number uint16) *port {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byNumber[uint32(number)]
}

func (t *portTable) isClosed() bool {
	t.claimMu.Lock()
	defer t.claimMu.Unlock()
	return t.closed
}

// close returns the ports that are in use.
func (t *portTable) close() []*port {
	t.claimMu.Lock()
	defer t.claimMu.Unlock()
	t.closed = true
	return slices.Collect(maps.Values(t.byNumber))
}

// claimLocked claims the packets of one peer, or of all if peer is zero.
func (t *portTable) claimLocked(number uint16, s Scope, peer netip.AddrPort) (claims []*claim, _ error) {
	if t.closed {
		return nil, ErrStackClosed
	}
	for _, addr := range s.Addrs {
		key := carrier.Claim{Addr: addr, Port: number, NIC: s.NIC, Peer: peer}
		c := t.claims[key]
		if c == nil {
			release, err := t.carrier.Claim(key)
			if err != nil {
				t.releaseLocked(claims...)
				return nil, err
			}
			c = &claim{Claim: key, port: t.openLocked(number), release: release}
			t.claims[key] = c
		}
		c.refs++
		claims = append(claims, c)
	}
	return claims, nil
}

func (t *portTable) openLocked(number uint16) *port {
	t.mu.Lock()
	defer t.mu.Unlock()
	pt := t.byNumber[uint32(number)]
	if pt == nil {
		pt = &port{number: number}
		t.byNumber[uint32(number)] = pt
	}
	pt.claims++
	return pt
}

func (t *portTable) releaseLocked(claims ...*claim) {
	for _, c := range claims {
		c.refs--
		if c.refs > 0 {
			continue
		}
		c.release()
		delete(t.claims, c.Claim)
		c.port.claims--
		if c.port.claims == 0 {
			t.mu.Lock()
			delete(t.byNumber, uint32(c.Port))
			t.mu.Unlock()
		}
	}
}
