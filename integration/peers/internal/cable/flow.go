package cable

import (
	"bytes"
	"slices"
	"sync"
	"time"
)

// A Flow is the SCTP traffic of one port on one cable.
type Flow struct {
	mu      sync.Mutex
	packets []Packet
	drop    func(Packet) bool
	mark    func(Packet) bool
}

// Packets returns what the cable has seen so far, dropped packets included.
func (f *Flow) Packets() []Packet {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clip(f.packets)
}

// DropIf makes the cable lose the packets for which drop is true. Calls to
// drop do not overlap.
func (f *Flow) DropIf(drop func(Packet) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drop = drop
}

// MarkIf makes the cable act as a congested router (RFC 3168 5) for the
// ECN-capable packets for which mark is true. Calls to mark do not overlap.
func (f *Flow) MarkIf(mark func(Packet) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.mark = mark
}

// Cut drops every packet, with no sign to either end.
func (f *Flow) Cut() { f.DropIf(func(Packet) bool { return true }) }

// Mend undoes Cut and DropIf.
func (f *Flow) Mend() { f.DropIf(nil) }

func (f *Flow) admit(dir Direction, frame []byte) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	p := Packet{Time: time.Now(), Direction: dir, frame: bytes.Clone(frame)}
	p.Dropped = f.drop != nil && f.drop(p)
	if f.mark != nil && p.ECN() != NotECT && f.mark(p) {
		markCE(frame)
		copy(p.frame, frame)
	}
	f.packets = append(f.packets, p)
	return !p.Dropped
}
