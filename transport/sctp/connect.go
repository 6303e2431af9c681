package sctp

import (
	"cmp"
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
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
	a.Update()
	return &tcpip.ErrConnectStarted{}
}

// connectStateLocked returns what a Connect that is not the first one reports.
func (e *Endpoint) connectStateLocked() tcpip.Error {
	if e.closed || e.listener != nil {
		return &tcpip.ErrInvalidEndpointState{}
	}
	var failure *assoc.Failure
	var state assoc.State
	if !e.view(func(engine *assoc.Assoc) { failure, state = engine.Failure(), engine.State() }) {
		return nil
	}
	switch {
	case failure != nil:
		return stockFailure(failure)
	case state.Handshaking():
		return &tcpip.ErrAlreadyConnecting{}
	case e.connectReported:
		return &tcpip.ErrAlreadyConnected{}
	}
	e.connectReported = true
	return nil
}

func (e *Endpoint) connectLocked(addrs []tcpip.FullAddress) (*core.Association, tcpip.Error) {
	peers, nic, peerPort, err := e.parseAddrs(addrs)
	if err != nil {
		return nil, err
	}
	if peerPort == 0 || slices.ContainsFunc(peers, func(peer netip.Addr) bool { return !assoc.Unicast(peer) }) {
		return nil, &tcpip.ErrBadAddress{}
	}
	implicit := e.binding == nil
	if !implicit {
		nic = cmp.Or(tcpip.NICID(e.binding.Scope().NIC), nic)
	}
	if nic == 0 && slices.ContainsFunc(peers, func(peer netip.Addr) bool { return peer.Is6() && peer.IsLinkLocalUnicast() }) {
		return nil, &tcpip.ErrBadAddress{} // it could be on any link
	}
	if implicit {
		if err := e.bindLocked([]tcpip.FullAddress{{}}); err != nil {
			return nil, err
		}
	}
	a, failure := e.binding.Connect(e.user(), e.settingsLocked(), carrier.NIC(nic), peers, peerPort)
	if failure != nil && implicit {
		e.unbindLocked()
		e.binding = nil
	}
	e.association.Store(a)
	return a, stockSetupError(failure)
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
	var peers []netip.Addr
	a.View(func(engine *assoc.Assoc) { peers = moveToFront(engine.Paths().Addrs(), engine.Paths().Primary.Addr) })
	_, port := a.Ports()
	return fullAddrs(peers, a.NIC(), port)
}

func moveToFront(addrs []netip.Addr, first netip.Addr) []netip.Addr {
	return slices.Insert(slices.DeleteFunc(addrs, func(addr netip.Addr) bool { return addr == first }), 0, first)
}
