package sctp

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
)

func (p *protocol) addListener(pt *port, l *listener) tcpip.Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return &tcpip.ErrAborted{}
	case !pt.addListener(l):
		return &tcpip.ErrPortInUse{}
	}
	return nil
}

// addAssociation enters a in its port's table. It keeps the port after its
// endpoint has closed, until it has sent its last packet.
func (p *protocol) addAssociation(a *association, locals, peers []netip.Addr) tcpip.Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return &tcpip.ErrAborted{}
	}
	var err tcpip.Error = &tcpip.ErrNoBufferSpace{}
	if !p.budget.exhausted() {
		err = a.claim.port().insert(a, locals, peers)
	}
	if overLimit(err) {
		p.host.Stats.LimitRefusals.Add(1)
	}
	if err != nil {
		return err
	}
	for _, r := range a.claim {
		r.refs++
	}
	p.budget.associations.Add(1)
	return nil
}

func overLimit(err tcpip.Error) bool {
	_, over := err.(*tcpip.ErrNoBufferSpace)
	return over
}

func (p *protocol) removeAssociation(a *association) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.releaseLocked(a.added)
	p.releaseLocked(a.claim)
	if p.budget.associations.Add(-1) == 0 {
		p.allEnded.Broadcast()
	}
}
