package sim

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// sleepers are an app's calls that would block. Only the core's Notify lets them go on.
type sleepers struct {
	reader, events bool
	readEnded      bool // and the reader knows it
	writes         [maxWriters]*refusedWrite

	// admitting puts off news until the writer that is asking has its answer.
	admitting bool
	news      assoc.Ready
}

// refusedWrite is the call that a writer sleeps in.
type refusedWrite struct {
	size     int
	envelope tx.Envelope
}

// wake has the app act once the caller has returned.
func (p *app) wake() {
	p.woken = true
	if !p.running {
		p.running = true
		p.node.w.startWithin(p.node.machine.lag, p.run)
	}
}

// run lets the app act until nobody is woken any more.
func (p *app) run() {
	for p.woken && p.node.socket != nil {
		p.woken, p.node.host.scheduler.used = false, true
		p.act()
	}
	p.running = false
}

// notify is called from inside the core.
func (p *app) notify(news assoc.Ready) {
	s := &p.asleep
	if s.admitting {
		s.news |= news
		return
	}
	if s.reader && (news&assoc.Readable != 0 || (p.inOrder && news&assoc.EventQueued != 0)) {
		s.reader = false
		p.wake()
	}
	if news&assoc.EventQueued != 0 && s.events {
		s.events = false
		p.wake()
	}
	if news&assoc.Writable != 0 && s.writes != [maxWriters]*refusedWrite{} {
		if news&assoc.Connected == 0 && p.writeThatWouldReturn() == nil {
			p.node.w.failf("%s woke its writers, and none has room\n%v", p.node.name, p.node)
		}
		s.writes = [maxWriters]*refusedWrite{}
		p.wake()
	}
}

// admit puts a writer to sleep if the buffer is full.
func (p *app) admit(writer, size int, envelope tx.Envelope) assoc.Refusal {
	s := &p.asleep
	s.admitting, s.news = true, 0
	refusal := p.node.socket.Admit(size, &envelope)
	if refusal == assoc.BufferFull {
		s.writes[writer] = &refusedWrite{size, envelope}
	}
	s.admitting = false
	p.notify(s.news)
	return refusal
}

func (p *app) writeThatWouldReturn() *refusedWrite {
	for _, write := range p.asleep.writes {
		if write != nil && p.node.assoc.Check(write.size, &write.envelope) != assoc.BufferFull {
			return write
		}
	}
	return nil
}

// checkSleepers fails if a call sleeps that would return.
func (p *app) checkSleepers() {
	n, s := p.node, &p.asleep
	switch a, write := n.assoc, p.writeThatWouldReturn(); {
	case write != nil:
		n.w.failf("%s sleeps in a write that would return: %+v\n%v", n.name, *write, n)
	case s.reader && (a.Receiver().Readable() || readEnded(a) != s.readEnded):
		n.w.failf("%s sleeps in a read that would return\n%v", n.name, n)
	case s.events && a.HasEvent(), s.reader && p.inOrder && a.Upcoming() != assoc.NoItem:
		n.w.failf("%s sleeps though it has an event\n%v", n.name, n)
	}
}

func readEnded(a *assoc.Assoc) bool { return a.PeerDone() || a.Failure() != nil }
