package sim

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// maxWriters is prime to firstStreams. So in some plans each stream has a writer,
// and in those whose streams are folded afterwards, writers share streams.
const maxWriters = 7

// writer writes its part of the plan in order, whatever the others do.
type writer struct {
	searched int // the plan has nothing more for it below this index
	writeAt  mono.Time
	paused   bool // has waited for the next message
}

// writerFor gives each stream its own writer in every other seed.
func (w *world) writerFor(stream uint16) int {
	if w.seed%2 == 1 {
		return 0
	}
	return int(stream % maxWriters)
}

// write gives the writers a message each in turn, until all sleep, rest or are done.
func (p *app) write() {
	for wrote := true; wrote; {
		wrote = false
		for id := range p.writers {
			wrote = p.writeNext(id) || wrote
		}
	}
}

// nextOf returns the index in the plan of a writer's next message.
func (p *app) nextOf(id int) (index int, ok bool) {
	wr := &p.writers[id]
	wr.searched = max(wr.searched, p.written)
	for wr.searched < len(p.plan) && p.plan[wr.searched].writer != id {
		wr.searched++
	}
	return wr.searched, wr.searched < len(p.plan)
}

func (p *app) writeNext(id int) (wrote bool) {
	w, a, wr := p.node.w, p.node.assoc, &p.writers[id]
	index, ok := p.nextOf(id)
	if !ok || p.asleep.writes[id] != nil || w.now < wr.writeAt {
		return false
	}
	next := &p.plan[index]
	if next.pause > 0 && !wr.paused {
		wr.writeAt, wr.paused = p.rest(next.pause), true
		return false
	}
	p.makeRequests(next)
	p.witness() // a restart changes the plan
	envelope := tx.Envelope{PPID: uint32(p.written), Stream: next.stream, Unordered: next.unordered, Policy: next.policy}
	foreseen := a.Check(next.size, &envelope)
	refusal := p.admit(id, next.size, envelope)
	if foreseen != assoc.BufferFull && refusal != foreseen {
		w.failf("%s was told %d of a write, and then %d", p.node.name, foreseen, refusal)
	}
	if refusal != assoc.NoRefusal {
		return false
	}
	wr.paused = false
	p.send(index, envelope)
	return true
}

func (p *app) makeRequests(m *message) {
	for _, request := range m.changes {
		p.ask(request)
	}
	for range m.moves {
		p.move()
	}
	m.changes, m.moves = nil, 0
}

// send writes a message that was admitted. It moves the message ahead of those
// that are not yet written, so that indexes follow the order of writing.
func (p *app) send(index int, envelope tx.Envelope) {
	w, planned := p.node.w, p.plan[index]
	planned.writtenAt = w.now
	copy(p.plan[p.written+1:], p.plan[p.written:index])
	p.plan[p.written] = planned

	m := tx.NewMessage(planned.size)
	for n := 0; n < len(m.Data); {
		n += copy(m.Data[n:], contents(p.written, n))
	}
	m.Envelope = envelope
	p.written++
	if p.written == len(p.plan) {
		p.node.peer.app.wake() // it may be waiting to shut down
	}
	if refusal := p.node.socket.Write(m, true); refusal != assoc.NoRefusal {
		w.failf("%s was refused a message that was admitted: %d", p.node.name, refusal)
	}
}
