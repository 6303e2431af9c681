package core

import "github.com/netsctp/netsctp/transport/sctp/internal/carrier"

// Listener offers an Acceptor the peers that call a binding.
type Listener struct {
	binding  *Binding
	user     User
	acceptor Acceptor
	shared   bool
}

// Listen fails if another listener would get the same peers, unless both are
// shared, as by SO_REUSEPORT.
func (b *Binding) Listen(user User, acceptor Acceptor, shared bool) (*Listener, error) {
	l := &Listener{binding: b, user: user, acceptor: acceptor, shared: shared}
	t := &b.stack.ports
	t.claimMu.Lock()
	defer t.claimMu.Unlock()
	switch {
	case t.closed:
		return nil, ErrStackClosed
	case !b.port.addListener(l):
		return nil, carrier.ErrPortInUse
	}
	return l, nil
}

// Close stops listening. A packet that is on its way may still reach the Acceptor,
// which must not accept it once the binding has been released.
func (l *Listener) Close() { l.binding.port.removeListener(l) }
