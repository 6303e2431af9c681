package sim

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
)

// era is how often the numbers of each stream have started over.
type era struct {
	restarts int
	// These count from the last restart.
	resetsOfAll int
	resets      map[uint16]int
}

// place says between which notices a message belongs.
type place struct{ restarts, resets int }

func (e *era) of(stream uint16) place { return place{e.restarts, e.resetsOfAll + e.resets[stream]} }

func (e *era) restart() { *e = era{restarts: e.restarts + 1} }

func (e *era) reset(streams []uint16) {
	if len(streams) == 0 {
		e.resetsOfAll++
	}
	if e.resets == nil {
		e.resets = make(map[uint16]int)
	}
	for _, stream := range streams {
		e.resets[stream]++
	}
}

// readInOrder takes a piece of a message or a notice, whichever came first. It
// checks that until the app has fallen so far behind that notices were dropped.
func (p *app) readInOrder() error {
	p.witness()
	w, whole := p.node.w, p.node.assoc.DroppedEvents() == 0
	n, info, e, err := p.node.socket.ReadInOrder(p.buffer)
	switch {
	case err != nil:
		return err
	case e.Kind == 0:
		p.check(p.buffer[:n], info)
		if whole {
			p.checkPlace(info)
		}
		return nil
	case e.Kind == assoc.Restarted:
		p.noticed.restart()
	case e.Kind == assoc.IncomingReset, e.Kind == assoc.SequenceReset:
		p.noticed.reset(e.Streams)
	}
	if whole && e.Kind != p.due[0] {
		w.failf("%s read notice %+v, and the kinds that it had yet to read were %v", p.node.name, e, p.due)
	}
	p.events, p.due = append(p.events, e), p.due[1:]
	return nil
}

func (p *app) checkPlace(info rx.Info) {
	m, here := &p.node.peer.app.plan[info.PPID], p.noticed.of(info.Stream)
	if m.place != here {
		p.node.w.failf("%s read %+v after %+v, but it is %+v", p.node.name, info, here, *m)
	}
}
