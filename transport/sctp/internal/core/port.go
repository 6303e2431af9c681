package core

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// port is the listeners and associations of one local port number.
type port struct {
	number uint16
	claims int // guarded by portTable.claimMu

	mu        sync.RWMutex
	listeners []*Listener
	// A peer's confirmed addresses identify its association. Those that it only
	// claims need the verification tag too, or it could capture another host's.
	confirmed index[netip.AddrPort]
	// byTag is for those, and for packets whose port a NAT has changed.
	byTag index[wire.Tag]
}

// maxSharing bounds the associations that differ only in their local address,
// which a look-up goes through one by one.
const maxSharing = 1024

// tableEntry is where an association stands in its port's table, whose lock guards it.
type tableEntry struct {
	locals, confirmed, claimed []netip.Addr
	tag                        wire.Tag
}

// filedByTag is false once the association has finished, and so has no peer address.
func (e *tableEntry) filedByTag() bool {
	return e.tag != 0 && len(e.confirmed)+len(e.claimed) > 0
}

// find returns the association of a local address with any of the peer addresses.
func (pt *port) find(local netip.Addr, nic carrier.NIC, peerPort uint16, peers ...netip.Addr) *Association {
	pt.mu.RLock()
	defer pt.mu.RUnlock()
	return pt.findLocked(local, nic, peerPort, peers)
}

func (pt *port) findLocked(local netip.Addr, nic carrier.NIC, peerPort uint16, peers []netip.Addr) *Association {
	for _, peer := range peers {
		for _, a := range pt.confirmed.get(netip.AddrPortFrom(peer, peerPort)) {
			if (a.nic == 0 || nic == 0 || a.nic == nic) && slices.Contains(a.entry.locals, local) {
				return a
			}
		}
	}
	return nil
}

// findFor returns the association of a packet's source address, unless another
// that only claims that address has its tag.
func (pt *port) findFor(packet *assoc.Packet, nic carrier.NIC) *Association {
	pt.mu.RLock()
	defer pt.mu.RUnlock()
	a := pt.findLocked(packet.To, nic, packet.FromPort, []netip.Addr{packet.From})
	if (a != nil && a.entry.tag == packet.Tag) || packet.Opens() {
		return a
	}
	return cmp.Or(pt.findByTagLocked(packet), a)
}

// findByTagLocked returns the association whose peer claims a packet's source, or
// has more addresses than we keep, and whose tag the packet has.
func (pt *port) findByTagLocked(packet *assoc.Packet) *Association {
	for _, a := range pt.byTag.get(packet.Tag) {
		if claimed := a.entry.claimed; a.peerPort == packet.FromPort &&
			(slices.Contains(claimed, packet.From) || slices.Contains(claimed, netip.Addr{})) {
			return a
		}
	}
	return nil
}

// spoiledPair asks the associations that have a packet's tag, though not its
// port, whether it is better left unanswered.
func (pt *port) spoiledPair(packet *assoc.Packet) bool {
	pt.mu.RLock()
	tagged := slices.Clone(pt.byTag.get(packet.Tag))
	pt.mu.RUnlock()
	return slices.ContainsFunc(tagged, func(a *Association) bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		return a.engine.SpoiledPair(packet)
	})
}

// insert fails if the two endpoints have an association already.
func (pt *port) insert(a *Association, locals, peers []netip.Addr) error {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	for _, peer := range peers {
		if err := pt.checkRoomLocked(a, locals, peer); err != nil {
			return err
		}
	}
	pt.indexLocked(a, tableEntry{locals: locals, confirmed: peers})
	return nil
}

// checkRoomLocked says why a cannot be filed under a further peer address.
func (pt *port) checkRoomLocked(a *Association, locals []netip.Addr, peer netip.Addr) error {
	for _, local := range locals {
		if pt.findLocked(local, a.nic, a.peerPort, []netip.Addr{peer}) != nil {
			return carrier.ErrPortInUse
		}
	}
	if len(pt.confirmed.get(netip.AddrPortFrom(peer, a.peerPort))) >= maxSharing {
		return carrier.ErrNoResources
	}
	return nil
}

// reindex follows a change of addresses. One that is another association's, as
// when two peers share a NAT, goes on needing the tag.
func (pt *port) reindex(a *Association, entry tableEntry) {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	entry.confirmed = slices.DeleteFunc(entry.confirmed, func(peer netip.Addr) bool {
		taken := !slices.Contains(a.entry.confirmed, peer) && pt.checkRoomLocked(a, entry.locals, peer) != nil
		if taken {
			entry.claimed = append(entry.claimed, peer)
		}
		return taken
	})
	pt.indexLocked(a, entry)
}

func (pt *port) indexLocked(a *Association, entry tableEntry) {
	for _, peer := range a.entry.confirmed {
		if !slices.Contains(entry.confirmed, peer) {
			pt.confirmed.remove(netip.AddrPortFrom(peer, a.peerPort), a)
		}
	}
	for _, peer := range entry.confirmed {
		if !slices.Contains(a.entry.confirmed, peer) {
			pt.confirmed.add(netip.AddrPortFrom(peer, a.peerPort), a)
		}
	}
	if a.entry.filedByTag() {
		pt.byTag.remove(a.entry.tag, a)
	}
	if entry.filedByTag() {
		pt.byTag.add(entry.tag, a)
	}
	a.entry = entry
}

func (pt *port) addListener(l *Listener) bool {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	for _, other := range pt.listeners {
		if other.binding.scope.overlaps(l.binding.scope) && (!l.shared || !other.shared) {
			return false
		}
	}
	pt.listeners = append(pt.listeners, l)
	return true
}

func (pt *port) removeListener(l *Listener) {
	pt.mu.Lock()
	defer pt.mu.Unlock()
	pt.listeners = slices.DeleteFunc(pt.listeners, func(other *Listener) bool { return other == l })
}

var listenerSeed = maphash.MakeSeed()

// findListener returns the most specific listener for a packet. Among equals,
// which share the port with SO_REUSEPORT, the peer decides.
func (pt *port) findListener(local netip.Addr, nic carrier.NIC, peer netip.AddrPort) *Listener {
	pt.mu.RLock()
	defer pt.mu.RUnlock()
	best := make([]*Listener, 0, 8)
	for _, l := range pt.listeners {
		switch {
		case !l.binding.scope.covers(local) || !l.binding.scope.onNIC(nic):
		case len(best) == 0 || l.binding.scope.specificity() > best[0].binding.scope.specificity():
			best = append(best[:0], l)
		case l.binding.scope.specificity() == best[0].binding.scope.specificity():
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
		l.user.Abort()
	}

	pt.mu.RLock()
	// A peer that has just moved may have no confirmed address.
	associations := append(pt.confirmed.all(), pt.byTag.all()...)
	pt.mu.RUnlock()
	for _, a := range associations {
		a.Do(func(_ mono.Time, engine *assoc.Assoc) { engine.Abort(nil) })
	}
}
