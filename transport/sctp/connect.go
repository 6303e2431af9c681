package sctp

import (
	"cmp"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

// Connect starts the handshake and returns [tcpip.ErrConnectStarted]. The
// endpoint becomes writable when it ends; LastError or [Endpoint.Err] then
// tells how. Messages may be written meanwhile, and leave with the COOKIE ECHO.
func (e *Endpoint) Connect(addr tcpip.FullAddress) tcpip.Error {
	return e.ConnectAddrs([]tcpip.FullAddress{addr})
}

// ConnectAddrs is Connect for a peer with up to [MaxAddrs] addresses, which
// must agree in their port. The handshake tries those that have a route in
// turn, and the first becomes the primary path.
func (e *Endpoint) ConnectAddrs(addrs []tcpip.FullAddress) tcpip.Error {
	e.mu.Lock()
	if err := e.connectStateLocked(); err != nil || e.association.Load() != nil {
		e.mu.Unlock()
		return err
	}
	a, err := e.connectLocked(addrs)
	e.mu.Unlock()
	if err != nil {
		return err
	}
	a.unlock(e.proto.now(), handOff)
	return &tcpip.ErrConnectStarted{}
}

// connectStateLocked returns what a Connect that is not the first one reports.
func (e *Endpoint) connectStateLocked() tcpip.Error {
	if e.closed || e.listener != nil {
		return &tcpip.ErrInvalidEndpointState{}
	}
	a := e.association.Load()
	if a == nil {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	switch failure := a.engine.Failure(); {
	case failure != nil:
		return stockFailure(failure)
	case a.engine.State().Handshaking():
		return &tcpip.ErrAlreadyConnecting{}
	case e.connectReported:
		return &tcpip.ErrAlreadyConnected{}
	}
	e.connectReported = true
	return nil
}

// connectLocked returns the new association, locked.
func (e *Endpoint) connectLocked(addrs []tcpip.FullAddress) (*association, tcpip.Error) {
	peers, nic, peerPort, err := e.parseAddrs(addrs)
	if err != nil {
		return nil, err
	}
	if peerPort == 0 || slices.ContainsFunc(peers, func(peer netip.Addr) bool { return !assoc.Unicast(peer) }) {
		return nil, &tcpip.ErrBadAddress{}
	}
	implicit := e.binding == nil
	if !implicit {
		nic = cmp.Or(e.binding.scope.nic, nic)
	}
	if nic == 0 && slices.ContainsFunc(peers, func(peer netip.Addr) bool { return peer.Is6() && peer.IsLinkLocalUnicast() }) {
		return nil, &tcpip.ErrBadAddress{} // it could be on any link
	}
	if implicit {
		if err := e.bindLocked([]tcpip.FullAddress{{}}); err != nil {
			return nil, err
		}
	}
	a, err := e.startAssociationLocked(nic, peers, peerPort)
	if err != nil && implicit {
		e.unbindLocked()
		e.binding = nil
	}
	return a, err
}

func (e *Endpoint) startAssociationLocked(nic tcpip.NICID, peers []netip.Addr, peerPort uint16) (*association, tcpip.Error) {
	b := e.binding
	locals, peers := e.proto.dialAddrs(scope{b.scope.addrs, nic}, e.config.AdvertisedAddrs, peers)
	if len(peers) == 0 {
		return nil, &tcpip.ErrNetworkUnreachable{}
	}
	a, err := newAssociation(e, b.claim, nic, peerPort, locals, peers)
	if err != nil {
		return nil, err
	}
	a.engine = e.proto.host.Connect(e.engineConfigLocked(), b.port, peerPort, locals, peers)
	e.association.Store(a)
	return a, nil
}

// Disconnect is not supported: an endpoint has one association in its life.
func (*Endpoint) Disconnect() tcpip.Error { return &tcpip.ErrNotSupported{} }

// GetRemoteAddress returns the first of [Endpoint.RemoteAddrs].
func (e *Endpoint) GetRemoteAddress() (tcpip.FullAddress, tcpip.Error) {
	if addrs := e.RemoteAddrs(); len(addrs) > 0 {
		return addrs[0], nil
	}
	return tcpip.FullAddress{}, &tcpip.ErrNotConnected{}
}

// RemoteAddrs returns the peer's addresses, the primary first.
func (e *Endpoint) RemoteAddrs() []tcpip.FullAddress {
	a := e.association.Load()
	if a == nil {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	paths := a.engine.Paths()
	return fullAddrs(moveToFront(paths.Addrs(), paths.Primary.Addr), a.nic, a.peerPort)
}
