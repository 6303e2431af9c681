package sim

import (
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// restartAfter has a node lose all its state, once both ends are established,
// and call its peer again. Neither shuts down before that has worked.
func (n *node) restartAfter(d time.Duration) {
	w := n.w
	w.restarting = true
	w.after(d, func() {
		for _, end := range []*node{n, n.peer} {
			if end.assoc == nil || end.assoc.State() != assoc.Established || n.app.running {
				n.restartAfter(2*d + time.Millisecond)
				return
			}
		}
		n.app.witness()
		n.halt()
		n.app.forget()
		clear(n.app.reading)
		n.app.noticed.restart()
		n.boot()
		n.connect()
	})
}

func (p *app) peerRestarted() {
	w := p.node.w
	if !w.restarting {
		w.failf("%s saw a restart that did not happen", p.node.name)
	}
	w.restarting = false
	p.forget()
	p.wake()
	p.node.peer.app.wake() // either may be waiting to shut down
}

// forget excuses what was written so far. All that follows must arrive.
func (p *app) forget() {
	for id := range p.plan {
		if m := &p.plan[id]; id < p.written {
			m.abandoned = true
		} else {
			m.stream %= firstStreams // those that were added have gone
		}
	}
	p.era.restart()
	p.numbering, p.sends = numbering{}, nil
}
