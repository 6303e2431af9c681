package sim

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
)

// sleepers are an app's calls that would block. As under the real driver, only
// the engine's Waker lets them go on.
type sleepers struct {
	on    *assoc.Assoc
	waker assoc.Waker

	reader, events bool
	writes         [maxWriters]*refusedWrite

	woken bool // since the app last began to act
}

// refusedWrite is the call that a writer sleeps in.
type refusedWrite struct {
	size     int
	envelope tx.Envelope
}

// run lets the app act and its packets leave, until nobody is woken any more.
func (p *app) run() {
	if a := p.node.assoc; p.asleep.on != a { // the first, or one after a restart
		p.asleep = sleepers{on: a}
	}
	p.notify()
	for again := true; again; again = p.asleep.woken {
		p.asleep.woken = false
		p.act()
		p.node.transmit()
		p.notify()
	}
	p.checkSleepers()
}

// notify follows each call that changes the engine.
func (p *app) notify() {
	s := &p.asleep
	if s.on != p.node.assoc {
		return
	}
	wake := s.waker.Take(s.on)
	if wake&assoc.Readable != 0 && s.reader {
		s.reader, s.woken = false, true
	}
	if wake&assoc.EventQueued != 0 && s.events {
		s.events, s.woken = false, true
	}
	if wake&assoc.Writable != 0 && s.writes != [maxWriters]*refusedWrite{} {
		if wake&assoc.Connected == 0 && s.writeThatWouldReturn() == nil {
			p.node.w.failf("%s woke its writers, and none has room\n%v", p.node.name, p.node)
		}
		s.writes, s.woken = [maxWriters]*refusedWrite{}, true
	}
}

func (s *sleepers) writeThatWouldReturn() *refusedWrite {
	for _, write := range s.writes {
		if write != nil && s.on.Check(write.size, &write.envelope) != assoc.BufferFull {
			return write
		}
	}
	return nil
}

// checkSleepers fails if a call sleeps that would return.
func (p *app) checkSleepers() {
	n, s := p.node, &p.asleep
	switch a, write := s.on, s.writeThatWouldReturn(); {
	case write != nil:
		n.w.failf("%s sleeps in a write that would return: %+v\n%v", n.name, *write, n)
	case s.reader && (a.Receiver().Readable() || readEnded(a)):
		n.w.failf("%s sleeps in a read that would return\n%v", n.name, n)
	case s.events && a.HasEvent():
		n.w.failf("%s sleeps though it has an event\n%v", n.name, n)
	}
}

func readEnded(a *assoc.Assoc) bool { return a.PeerDone() || a.Failure() != nil }
