package sctp

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// port is the listeners and associations of one local port number.
type port struct {
	proto         *protocol
	number        uint16
	registrations map[registrationKey]*registration // guarded by protocol.mu

	mu        sync.RWMutex
	listeners []*listener
	// A peer's confirmed addresses identify its association. Those that it only
	// claims need the verification tag too, or it could capture another host's.
	confirmed, claimed peerIndex
}

// peerIndex has an entry for each address of each peer. Associations share an
// entry when they differ in their local addresses.
type peerIndex map[netip.AddrPort][]*association

// move changes the addresses that a is filed under.
func (x *peerIndex) move(a *association, from, to []netip.Addr) {
	for _, peer := range from {
		key := netip.AddrPortFrom(peer, a.peerPort)
		if slices.Contains(to, peer) {
			continue
		}
		if rest := slices.DeleteFunc((*x)[key], func(b *association) bool { return b == a }); len(rest) > 0 {
			(*x)[key] = rest
		} else if delete(*x, key); len(*x) == 0 {
			*x = nil // a map never shrinks
		}
	}
	for _, peer := range to {
		if key := netip.AddrPortFrom(peer, a.peerPort); !slices.Contains(from, peer) {
			if *x == nil {
				*x = make(peerIndex)
			}
			(*x)[key] = append((*x)[key], a)
		}
	}
}

// tableEntry is where an association stands in its port's table, whose lock guards it.
type tableEntry struct{ locals, confirmed, claimed []netip.Addr }

// find returns the association of a local address with any of the peer addresses.
func (pt *port) find(local netip.Addr, nic tcpip.NICID, peerPort uint16, peers ...netip.Addr) *association {
	pt.mu.RLock()
	defer pt.mu.RUnlock()
	return pt.findLocked(local, nic, peerPort, peers)
}

func (pt *port) findLocked(local netip.Addr, nic tcpip.NICID, peerPort uint16, peers []netip.Addr) *association {
	for _, peer := range peers {
		for _, a := range pt.confirmed[netip.AddrPortFrom(peer, peerPort)] {
			if (a.nic == 0 || nic == 0 || a.nic == nic) && slices.Contains(a.entry.locals, local) {
				return a
			}
		}
	}
	return nil
}

// findByTag returns the association whose peer claims a packet's source, or has
// more addresses than we keep, and whose tag the packet has.
func (pt *port) findByTag(packet *assoc.Packet) *association {
	pt.mu.RLock()
	candidates := slices.Concat(
		pt.claimed[netip.AddrPortFrom(packet.From, packet.FromPort)],
		pt.claimed[netip.AddrPortFrom(netip.Addr{}, packet.FromPort)])
	pt.mu.RUnlock()
	for _, a := range candidates {
		a.mu.Lock()
		recognized := a.engine.Recognizes(packet)
		a.mu.Unlock()
		if recognized {
			return a
		}
	}
	return nil
}

// insert fails if the two endpoints have an association already.
func (pt *port) insert(a *association, locals, peers []netip.Addr) bool {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	for _, local := range locals {
		if pt.findLocked(local, a.nic, a.peerPort, peers) != nil {
			return false
		}
	}
	pt.indexLocked(a, tableEntry{locals: locals, confirmed: peers})
	return true
}

// reindex follows a change of addresses.
func (pt *port) reindex(a *association, entry tableEntry) {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	pt.indexLocked(a, entry)
}

func (pt *port) indexLocked(a *association, entry tableEntry) {
	pt.confirmed.move(a, a.entry.confirmed, entry.confirmed)
	pt.claimed.move(a, a.entry.claimed, entry.claimed)
	a.entry = entry
}

func (pt *port) addListener(l *listener) bool {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	for _, other := range pt.listeners {
		if other.scope.overlaps(l.scope) && (!l.reusePort || !other.reusePort) {
			return false
		}
	}
	pt.listeners = append(pt.listeners, l)
	return true
}

func (pt *port) removeListener(l *listener) {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	pt.listeners = slices.DeleteFunc(pt.listeners, func(other *listener) bool { return other == l })
}

var listenerSeed = maphash.MakeSeed()

// findListener returns the most specific listener for a packet. Among equals,
// which share the port with SO_REUSEPORT, the peer decides.
func (pt *port) findListener(local netip.Addr, nic tcpip.NICID, peer netip.AddrPort) *listener {
	pt.mu.RLock()
	defer pt.mu.RUnlock()
	best := make([]*listener, 0, 8)
	for _, l := range pt.listeners {
		switch {
		case !l.scope.covers(local) || !l.scope.onNIC(nic):
		case len(best) == 0 || l.scope.specificity() > best[0].scope.specificity():
			best = append(best[:0], l)
		case l.scope.specificity() == best[0].scope.specificity():
			best = append(best, l)
		}
	}
	if len(best) == 0 {
		return nil
	}
	return best[maphash.Comparable(listenerSeed, peer)%uint64(len(best))]
}

func (pt *port) abortAll() {
	pt.mu.RLock()
	listeners := slices.Clone(pt.listeners)
	pt.mu.RUnlock()
	for _, l := range listeners {
		l.endpoint.Abort()
	}

	var associations []*association
	pt.mu.RLock()
	// A peer that has just moved may have no confirmed address.
	for _, index := range []peerIndex{pt.confirmed, pt.claimed} {
		for _, sharing := range index {
			associations = append(associations, sharing...)
		}
	}
	pt.mu.RUnlock()
	for _, a := range associations {
		a.abort("")
	}
}
