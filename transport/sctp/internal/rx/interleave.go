package rx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file reassembles I-DATA (RFC 8260 2.2.3), whose fragments are joined by
// their numbers and not by TSN. Nothing is ever reneged on here.

type messageID struct {
	stream    uint16
	unordered bool
	mid       wire.MID
}

// assembly is a message that cannot be delivered whole yet.
type assembly struct {
	heap.Place // among its stream's
	startPlace heap.Place
	id         messageID
	ppid       uint32
	firstTSN   wire.TSN
	begun      bool
	whole      bool

	joined list     // fragments from the first on
	next   wire.FSN // the first that is missing
	loose  map[wire.FSN]*piece

	overhead int // counted against the buffer
}

// What an assembly, its map and an entry in that cost.
const assemblyOverhead, looseMapOverhead, looseOverhead = 176, 192, 32

// Precedes puts the earliest message on top.
func (m *assembly) Precedes(other *assembly) bool { return m.id.mid.Before(other.id.mid) }

// started orders messages by their first TSN.
type started assembly

func (m *started) HeapPlace() *heap.Place       { return &m.startPlace }
func (m *started) Precedes(other *started) bool { return m.firstTSN.Before(other.firstTSN) }

// lane is one inbound stream.
type lane struct {
	next               wire.MID // the ordered message whose turn it is
	nextUnordered      wire.MID // the first unordered one not yet heard of
	ordered, unordered heap.Heap[*assembly]

	// delivering is being handed over as it arrives. The stream's other messages
	// are deferred meanwhile, so that only pieces of different streams alternate.
	delivering *assembly
	deferred   list

	// Unordered messages up to skipped have been abandoned.
	skipped    wire.MID
	anySkipped bool
}

func (l *lane) heapOf(id messageID) *heap.Heap[*assembly] {
	if id.unordered {
		return &l.unordered
	}
	return &l.ordered
}

// first returns the earliest ordered message, or else unordered one, or nil.
func (l *lane) first() *assembly {
	switch {
	case l.ordered.Len() > 0:
		return l.ordered.Top()
	case l.unordered.Len() > 0:
		return l.unordered.Top()
	}
	return nil
}

func (l *lane) inTurn(id messageID) bool { return id.unordered || id.mid == l.next }

func (l *lane) heardOf(id messageID) {
	if id.unordered && !id.mid.Before(l.nextUnordered) {
		l.nextUnordered = id.mid + 1
	}
}

// past reports whether a message has been delivered or abandoned.
func (l *lane) past(id messageID) bool {
	if !id.unordered {
		return id.mid.Before(l.next)
	}
	// Forget long before the numbers wrap.
	l.anySkipped = l.anySkipped && id.mid.Before(l.skipped+1<<30)
	return l.anySkipped && !l.skipped.Before(id.mid)
}

// interleaving is the state of a receiver of I-DATA.
type interleaving struct {
	lanes      map[uint16]*lane
	assemblies map[messageID]*assembly
	starts     heap.Heap[*started] // begun, and neither whole nor being delivered
}

func (r *Receiver) lane(stream uint16) *lane {
	if r.lanes == nil {
		r.lanes, r.assemblies = make(map[uint16]*lane), make(map[messageID]*assembly)
	}
	if r.lanes[stream] == nil {
		r.lanes[stream] = new(lane)
	}
	return r.lanes[stream]
}

func (id messageID) info() Info {
	info := Info{Stream: id.stream, Unordered: id.unordered}
	if !id.unordered {
		info.MID = id.mid
	}
	return info
}

// admitFragment is admit for I-DATA. A full buffer still takes the next TSN if it
// can go straight to a user who has nothing else to read.
func (r *Receiver) admitFragment(h wire.DataHeader, l *lane, id messageID) Verdict {
	if (!r.outOfMemory() && r.used.payload < r.limit) || (h.TSN.Before(r.tsns.highest()) && r.mayFillHole()) {
		return Accepted
	}
	if h.TSN != r.tsns.cumulative+1 || !r.ready.empty() {
		return Dropped
	}
	r.startDeliveries()
	switch m := l.delivering; {
	case m == nil && h.Flags&wire.FlagBegin != 0 && l.inTurn(id), m != nil && m.id == id && m.next == h.FSN:
		return Accepted
	case r.lossy || !r.ready.empty():
		return Dropped
	}
	return BadSequence
}

func (r *Receiver) takeFragment(h wire.DataHeader, payload []byte) Verdict {
	id := messageID{h.Stream, h.Flags&wire.FlagUnordered != 0, h.MID}
	l, begins := r.lane(id.stream), h.Flags&wire.FlagBegin != 0
	if l.past(id) {
		if !r.lossy {
			return BadSequence
		}
		r.tsns.add(h.TSN)
		return Accepted
	}
	if verdict := r.admitFragment(h, l, id); verdict != Accepted {
		return verdict
	}
	m := r.assemblies[id]
	if !begins && h.FSN == 0 && (m == nil || !m.begun) || m != nil && !m.lacks(h.FSN, begins) {
		return BadFragment
	}
	r.tsns.add(h.TSN)
	l.heardOf(id)
	r.credit = max(r.credit-len(payload), 0)
	info := id.info()
	info.PPID, info.End = h.PPID, h.Flags&wire.FlagEnd != 0
	p := newPiece(info, payload)
	r.used.add(p.usage())

	if m == nil && begins && info.End && l.inTurn(id) {
		message := listOf(p)
		r.handOver(l, id, &message)
	} else {
		if m == nil {
			m = r.newAssembly(l, id)
		}
		r.addFragment(l, m, h, p)
	}
	r.deliverWaiting(l)
	return Accepted
}

func (m *assembly) lacks(fsn wire.FSN, begins bool) bool {
	return !m.whole && (!begins || !m.begun) && !fsn.Before(m.next) && m.loose[fsn] == nil
}

func (r *Receiver) newAssembly(l *lane, id messageID) *assembly {
	m := &assembly{id: id}
	r.assemblies[id] = m
	l.heapOf(id).Push(m)
	r.chargeFor(m, assemblyOverhead)
	return m
}

func (r *Receiver) chargeFor(m *assembly, overhead int) {
	m.overhead += overhead
	r.used.memory += overhead
}

func (r *Receiver) addFragment(l *lane, m *assembly, h wire.DataHeader, p *piece) {
	if h.FSN != m.next {
		if m.loose == nil {
			m.loose = make(map[wire.FSN]*piece)
			r.chargeFor(m, looseMapOverhead)
		}
		m.loose[h.FSN] = p
		r.chargeFor(m, looseOverhead)
		return
	}
	if !m.begun {
		m.begun, m.ppid, m.firstTSN = true, h.PPID, h.TSN
		r.starts.Push((*started)(m))
	}
	for p != nil {
		p.PPID, m.whole = m.ppid, p.End
		fragment := listOf(p)
		m.joined.take(&fragment)
		m.next++
		if m.whole {
			r.starts.Remove((*started)(m))
			break
		}
		p = m.loose[m.next]
		if p != nil {
			delete(m.loose, m.next)
			r.chargeFor(m, -looseOverhead)
		}
	}
	if m.loose != nil && len(m.loose) == 0 {
		m.loose = nil
		r.chargeFor(m, -looseMapOverhead)
	}
	if m == l.delivering {
		r.ready.take(&m.joined)
	}
	if m.whole && l.inTurn(m.id) {
		if m.next > 1 {
			r.stats.ReassembledMessages.Add(1)
		}
		r.finish(l, m)
	}
}

// handOver delivers what is left of a whole message.
func (r *Receiver) handOver(l *lane, id messageID, message *list) {
	if l.delivering != nil {
		l.deferred.take(message)
	} else {
		r.ready.take(message)
	}
	if !id.unordered {
		l.next = id.mid + 1
	}
}

// finish delivers a message if it is whole, and otherwise gives it up.
func (r *Receiver) finish(l *lane, m *assembly) {
	if m == l.delivering {
		l.delivering = nil
		if !m.whole {
			info := m.id.info()
			info.PPID = m.ppid
			r.announceInterruption(info)
		}
		r.ready.take(&l.deferred)
	}
	if m.whole {
		r.handOver(l, m.id, &m.joined)
	}
	r.used.sub(m.joined.usage)
	for _, p := range m.loose {
		r.used.sub(p.usage())
	}
	r.used.memory -= m.overhead
	r.starts.Remove((*started)(m))
	l.heapOf(m.id).Remove(m)
	delete(r.assemblies, m.id)
}

// deliverWaiting hands over the ordered messages whose turn has come.
func (r *Receiver) deliverWaiting(l *lane) {
	for l.ordered.Len() > 0 && l.ordered.Top().id.mid == l.next {
		m := l.ordered.Top()
		if !m.whole {
			if m.begun && m != l.delivering && !m.startPlace.Queued() {
				r.starts.Push((*started)(m))
			}
			return
		}
		r.finish(l, m)
	}
}

// crowded reports whether unfinished messages take up most of the buffer.
func (r *Receiver) crowded() bool {
	return r.used.payload-r.ready.payload >= r.limit-r.limit/4 || r.used.memory-r.ready.memory >= r.limit
}

// startDeliveries hands over the start of each message that has nothing missing
// before it, so that the rest can come (RFC 9260 6.9).
func (r *Receiver) startDeliveries() {
	for r.starts.Len() > 0 && !r.starts.Top().firstTSN.After(r.tsns.cumulative) {
		m := (*assembly)(r.starts.Top())
		r.starts.Remove((*started)(m))
		if l := r.lanes[m.id.stream]; l.delivering == nil && l.inTurn(m.id) {
			l.delivering = m
			r.chargeFor(m, -assemblyOverhead) // now a cost of the stream, which must not close the window
			r.ready.take(&m.joined)
		}
	}
}

// skipMessages takes an entry of an I-FORWARD-TSN (RFC 8260 2.3.1).
func (r *Receiver) skipMessages(skip wire.Skip) {
	id, l := messageID{skip.Stream, skip.Unordered, skip.MID}, r.lane(skip.Stream)
	if l.past(id) {
		return
	}
	l.heardOf(id)
	for held := l.heapOf(id); held.Len() > 0 && !id.mid.Before(held.Top().id.mid); {
		r.finish(l, held.Top())
	}
	if id.unordered {
		l.skipped, l.anySkipped = id.mid, true
	} else {
		l.next = id.mid + 1
	}
	r.deliverWaiting(l)
}

// closeLane forgets a stream, and gives up what it holds that is not ready.
func (r *Receiver) closeLane(stream uint16) {
	l := r.lanes[stream]
	if l == nil {
		return
	}
	for m := l.first(); m != nil; m = l.first() {
		m.whole = false
		r.finish(l, m)
	}
	delete(r.lanes, stream)
}
