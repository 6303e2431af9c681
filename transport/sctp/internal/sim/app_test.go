package sim

import (
	"bytes"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// message is one that an app will write. Its index in the plan is its PPID,
// and decides its contents.
type message struct {
	size      int
	stream    uint16
	unordered bool
	policy    tx.Policy
	pause     time.Duration // before writing it

	ssn       wire.SSN // as first seen on the wire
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

// app writes its plan, and checks what it reads against the peer's.
type app struct {
	node *node

	plan      []message
	written   int
	writeAt   mono.Time
	paused    bool // has waited for the next message
	shutsDown bool // when both plans are written

	readSize  int           // of its buffer; 0 for a large one
	stallOdds float64       // of resting after a read
	stall     time.Duration // for at most this long
	readAt    mono.Time
	buffer    []byte

	reading      int // the message being read in pieces
	offset       int
	lastOrdered  map[uint16]int
	delivered    int
	lastDelivery mono.Time
	longestPause time.Duration // between deliveries

	events       []assoc.Event
	sends        map[wire.TSN]int
	windowClosed bool // so that probes, which do not count as retransmissions, may have been sent
}

func (p *app) add(count int, m message) {
	for range count {
		p.plan = append(p.plan, m)
	}
}

func (p *app) act() {
	a := p.node.assoc
	p.read()
	p.write()
	for e, ok := a.NextEvent(); ok; e, ok = a.NextEvent() {
		if p.events = append(p.events, e); e.Kind == assoc.Abandoned {
			p.abandoned(int(e.Abandoned.PPID))
		}
	}
	if other := &p.node.peer.app; p.shutsDown && p.written == len(p.plan) && other.written == len(other.plan) {
		p.shutsDown = false
		a.Shutdown(p.node.w.now)
	}
}

// rest returns the time at which the app acts again.
func (p *app) rest(d time.Duration) mono.Time {
	p.node.w.after(d, p.node.step)
	return p.node.w.now.Add(d)
}

func (p *app) write() {
	w, a := p.node.w, p.node.assoc
	for p.written < len(p.plan) && w.now >= p.writeAt {
		next := &p.plan[p.written]
		if next.pause > 0 && !p.paused {
			p.writeAt, p.paused = p.rest(next.pause), true
			return
		}
		envelope := tx.Envelope{PPID: uint32(p.written), Stream: next.stream, Unordered: next.unordered, Policy: next.policy}
		if a.Admit(next.size, &envelope) != assoc.Sendable {
			return
		}
		m := tx.NewMessage(next.size)
		for n := 0; n < len(m.Data); {
			n += copy(m.Data[n:], contents(p.written, n))
		}
		m.Envelope, m.Written = envelope, w.now
		a.Send(m, true)
		next.writtenAt = w.now
		if p.written, p.paused = p.written+1, false; p.written == len(p.plan) {
			w.after(0, p.node.peer.step) // which may be waiting to shut down
		}
	}
}

func (p *app) read() {
	w, a := p.node.w, p.node.assoc
	if p.buffer == nil {
		if p.readSize == 0 {
			p.readSize = 64 << 10
		}
		p.buffer, p.lastOrdered = make([]byte, p.readSize), make(map[uint16]int)
	}
	for w.now >= p.readAt && a.Receiver().Readable() {
		n, info := a.Read(p.buffer)
		p.check(p.buffer[:n], info)
		if w.chance(p.stallOdds) {
			p.readAt = p.rest(w.upTo(p.stall))
		}
	}
}

func (p *app) check(piece []byte, info rx.Info) {
	w, sender, id := p.node.w, &p.node.peer.app, int(info.PPID)
	if id >= sender.written || (p.offset > 0 && id != p.reading) {
		w.failf("%s read message %d, with %d written and %d bytes of %d read", p.node.name, id, sender.written, p.offset, p.reading)
	}
	if info.Interrupted {
		p.offset = 0
		return
	}
	m := &sender.plan[id]
	if m.readAt != mono.Never || info.Stream != m.stream || info.Unordered != m.unordered || info.SSN != m.ssn {
		w.failf("%s read message %d as %+v, but it is %+v", p.node.name, id, info, *m)
	}
	for len(piece) > 0 {
		want := contents(id, p.offset)
		n := min(len(piece), len(want))
		if !bytes.Equal(piece[:n], want[:n]) {
			w.failf("%s read wrong bytes in message %d after offset %d", p.node.name, id, p.offset)
		}
		piece, p.offset = piece[n:], p.offset+n
	}
	if p.reading = id; info.End != (p.offset == m.size) {
		w.failf("%s has %d of %d bytes of message %d, and End is %v", p.node.name, p.offset, m.size, id, info.End)
	}
	if info.End {
		p.completed(id, m)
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
	m.readAt, p.lastDelivery, p.offset = w.now, w.now, 0
	p.delivered++
}

// checkComplete fails unless the peer has read all that this app planned, or
// this app was told that it was abandoned.
func (p *app) checkComplete() {
	for id, m := range p.plan {
		// A spent message is skipped without a word if the peer has reported it, and
		// the peer may renege on that.
		kind := p.policyInForce(&m).Kind
		reneged := p.node.peer.host.Stats.RenegedChunks.Load() > 0 && (kind == tx.Retransmits || kind == tx.Lifetime)
		if m.readAt == mono.Never && !m.abandoned && !reneged {
			p.node.w.failf("message %d of %s was never read: %+v", id, p.node.name, m)
		}
	}
}
