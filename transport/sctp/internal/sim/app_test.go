package sim

import (
	"bytes"
	"errors"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// message is one that an app will write. Once written, its index in the plan is
// its PPID, and decides its contents.
type message struct {
	size      int
	stream    uint16
	unordered bool
	policy    tx.Policy
	pause     time.Duration // before writing it
	writer    int

	changes []wire.Reconfig // asked for before writing it
	moves   int             // address changes, likewise

	sent      bool
	seq       uint32 // as first seen on the wire
	place     place  // likewise
	abandoned bool
	writtenAt mono.Time
	readAt    mono.Time
}

// pattern has a prime length, so that misplaced bytes show.
var pattern = func() []byte {
	b := make([]byte, 65521)
	for i := range b {
		b[i] = byte(i*i>>3 + i>>8 + i)
	}
	return b
}()

// contents returns some of message id from an offset on.
func contents(id, offset int) []byte { return pattern[(id*7919+offset)%len(pattern):] }

// progress is how far a message has been read.
type progress struct{ id, offset int }

// app writes its plan, and checks what it reads against the peer's.
type app struct {
	node *node

	plan      []message
	written   int
	writers   [maxWriters]writer
	shutsDown bool // when both plans are written

	readSize  int           // of its buffer; 0 for a large one
	stallOdds float64       // of resting after a read
	stall     time.Duration // for at most this long
	readAt    mono.Time
	buffer    []byte

	inOrder bool              // it reads messages and notices in one sequence
	due     []assoc.EventKind // the notices that it has yet to read
	noticed era               // of the peer's streams, by those that it has read
	era     era               // of its own streams

	reading      map[uint16]progress // by stream, if messages interleave
	lastOrdered  map[uint16]int
	delivered    int
	lastDelivery mono.Time
	longestPause time.Duration // between deliveries

	asleep  sleepers
	running bool // or about to
	woken   bool // since it last began to act

	numbering
	unanswered int // requests

	events       []assoc.Event // that it has taken
	witnessed    uint64        // events of this association
	sends        map[wire.TSN]int
	windowClosed bool // so that probes, which do not count as retransmissions, may have been sent
}

func (p *app) add(count int, m message) {
	m.writer = p.node.w.writerFor(m.stream)
	for range count {
		p.plan = append(p.plan, m)
	}
}

func (p *app) act() {
	p.read()
	p.write()
	p.takeEvents()
	if other := &p.node.peer.app; p.shutsDown && !p.node.w.restarting && p.written == len(p.plan) && other.written == len(other.plan) {
		p.shutsDown = false
		p.node.socket.Shutdown(false, true)
	}
}

func (p *app) takeEvents() {
	for !p.inOrder && !p.asleep.events {
		p.witness()
		e, err := p.node.socket.NextEvent()
		if err != nil {
			p.asleep.events = true
			return
		}
		p.events = append(p.events, e)
	}
}

// witness tells the checks of all that has happened, which the app may learn only later.
func (p *app) witness() {
	var events []assoc.Event
	events, p.witnessed = p.node.assoc.EventsAfter(p.witnessed)
	for _, e := range events {
		if p.inOrder {
			p.due = append(p.due, e.Kind)
		}
		switch e.Kind {
		case assoc.Abandoned:
			p.abandoned(int(e.Abandoned.PPID))
		case assoc.OutgoingReset, assoc.SequenceReset:
			p.startOver(e.Streams)
		case assoc.Restarted:
			p.peerRestarted()
		}
	}
}

// rest returns the time at which the app acts again.
func (p *app) rest(d time.Duration) mono.Time {
	p.node.w.after(d, p.wake)
	return p.node.w.now.Add(d)
}

func (p *app) read() {
	w := p.node.w
	if p.buffer == nil {
		if p.readSize == 0 {
			p.readSize = 64 << 10
		}
		p.buffer, p.lastOrdered, p.reading = make([]byte, p.readSize), make(map[uint16]int), make(map[uint16]progress)
	}
	for w.now >= p.readAt && !p.asleep.reader {
		err := p.readOnce()
		if err != nil {
			p.asleep.reader, p.asleep.readEnded = true, !errors.Is(err, core.ErrWouldBlock)
			return
		}
		if w.chance(p.stallOdds) {
			p.readAt = p.rest(w.upTo(p.stall))
		}
	}
}

func (p *app) readOnce() error {
	if p.inOrder {
		return p.readInOrder()
	}
	n, info, err := p.node.socket.Read(p.buffer)
	if err == nil {
		p.check(p.buffer[:n], info)
	}
	return err
}

func (p *app) check(piece []byte, info rx.Info) {
	w, sender, id := p.node.w, &p.node.peer.app, int(info.PPID)
	var key uint16
	if p.node.assoc.Agreed().Has(assoc.Interleaving) {
		key = info.Stream
	}
	at := p.reading[key]
	delete(p.reading, key)
	if id >= sender.written || (at.offset > 0 && id != at.id) {
		w.failf("%s read message %d, with %d written and %d bytes of %d read", p.node.name, id, sender.written, at.offset, at.id)
	}
	if info.Interrupted {
		return
	}
	m := &sender.plan[id]
	if m.readAt != mono.Never || info.Stream != m.stream || info.Unordered != m.unordered || uint32(info.SSN)|uint32(info.MID) != m.seq {
		w.failf("%s read message %d as %+v, but it is %+v", p.node.name, id, info, *m)
	}
	for len(piece) > 0 {
		want := contents(id, at.offset)
		n := min(len(piece), len(want))
		if !bytes.Equal(piece[:n], want[:n]) {
			w.failf("%s read wrong bytes in message %d after offset %d", p.node.name, id, at.offset)
		}
		piece, at.offset = piece[n:], at.offset+n
	}
	if info.End != (at.offset == m.size) {
		w.failf("%s has %d of %d bytes of message %d, and End is %v", p.node.name, at.offset, m.size, id, info.End)
	}
	if info.End {
		p.completed(id, m)
	} else {
		p.reading[key] = progress{id, at.offset}
	}
}

func (p *app) completed(id int, m *message) {
	w := p.node.w
	if !m.unordered {
		if last, seen := p.lastOrdered[m.stream]; seen && last > id {
			w.failf("%s read message %d after %d on stream %d", p.node.name, id, last, m.stream)
		}
		p.lastOrdered[m.stream] = id
	}
	if p.delivered > 0 {
		p.longestPause = max(p.longestPause, w.now.Sub(p.lastDelivery))
	}
	m.readAt, p.lastDelivery = w.now, w.now
	p.delivered++
}

// checkComplete fails unless the peer has read all that this app planned, or
// this app was told that it was abandoned.
func (p *app) checkComplete() {
	if p.unanswered != 0 {
		p.node.w.failf("%d requests of %s never ended", p.unanswered, p.node.name)
	}
	for id, m := range p.plan {
		// A spent message is skipped without a word if the peer has reported it, and
		// the peer may renege on that.
		kind := p.policyInForce(&m).Kind
		reneged := p.node.peer.stats().RenegedChunks.Load() > 0 && (kind == tx.Retransmits || kind == tx.Lifetime)
		if m.readAt == mono.Never && !m.abandoned && !reneged {
			p.node.w.failf("message %d of %s was never read: %+v", id, p.node.name, m)
		}
	}
}
