package sctp

import (
	"net/netip"
	"slices"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/ports"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// MaxAddrs is how many addresses of either end an association uses.
const MaxAddrs = 8

var _ [MaxAddrs]struct{} = [path.Max]struct{}{} // fails to compile if they differ

// Bind binds the endpoint to one local address, or to all of them if addr.Addr
// is empty or unspecified. Port 0 picks a free port.
//
// Endpoints that all set ReuseAddress can share a port: one may listen, and
// the others connect to different peers. With ReusePort several may listen.
func (e *Endpoint) Bind(addr tcpip.FullAddress) tcpip.Error {
	return e.BindAddrs([]tcpip.FullAddress{addr})
}

// BindAddrs is Bind for up to [MaxAddrs] addresses, which must agree in their
// port. An IPv6 endpoint also takes IPv4 addresses unless it is V6Only.
func (e *Endpoint) BindAddrs(addrs []tcpip.FullAddress) tcpip.Error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.closed:
		return &tcpip.ErrInvalidEndpointState{}
	case e.binding != nil || e.association.Load() != nil:
		return &tcpip.ErrAlreadyBound{}
	}
	return e.bindLocked(addrs)
}

func (e *Endpoint) bindLocked(addrs []tcpip.FullAddress) tcpip.Error {
	ips, nic, number, err := e.parseAddrs(addrs)
	if err != nil {
		return err
	}
	for _, ip := range ips {
		switch {
		case ip.IsUnspecified() && len(ips) == 1:
		case !assoc.Unicast(ip) || !e.proto.core.Carrier().CanBind(ip):
			return &tcpip.ErrBadLocalAddress{}
		}
	}
	if ips[0] == netip.IPv6Unspecified() && !e.options.GetV6Only() && e.proto.stack.CheckNetworkProtocol(header.IPv4ProtocolNumber) {
		ips = append(ips, netip.IPv4Unspecified())
	}
	flags := ports.Flags{TupleOnly: e.options.GetReuseAddress(), LoadBalanced: e.options.GetReusePort()}
	e.binding, err = e.proto.bind(core.Scope{Addrs: ips, NIC: carrier.NIC(nic)}, number, flags)
	return err
}

// parseAddrs checks a user's list against the endpoint's family and device.
func (e *Endpoint) parseAddrs(addrs []tcpip.FullAddress) (ips []netip.Addr, nic tcpip.NICID, port uint16, err tcpip.Error) {
	if len(addrs) == 0 || len(addrs) > MaxAddrs {
		return nil, 0, 0, &tcpip.ErrBadAddress{}
	}
	isV4 := e.netProto == header.IPv4ProtocolNumber
	nic = tcpip.NICID(e.options.GetBindToDevice())
	for _, addr := range addrs {
		ip := netstack.Addr(addr.Addr).Unmap()
		if !ip.IsValid() {
			if ip = netip.IPv6Unspecified(); isV4 {
				ip = netip.IPv4Unspecified()
			}
		}
		switch {
		case addr.Port != addrs[0].Port || (addr.NIC != 0 && nic != 0 && addr.NIC != nic):
			return nil, 0, 0, &tcpip.ErrBadAddress{}
		case addr.NIC != 0 && !e.proto.stack.HasNIC(addr.NIC):
			return nil, 0, 0, &tcpip.ErrUnknownNICID{}
		case (isV4 && ip.Is6()) || (!isV4 && ip.Is4() && e.options.GetV6Only()):
			return nil, 0, 0, &tcpip.ErrAddressFamilyNotSupported{}
		}
		nic = max(nic, addr.NIC)
		if !slices.Contains(ips, ip) {
			ips = append(ips, ip)
		}
	}
	return ips, nic, addrs[0].Port, nil
}

func (e *Endpoint) unbindLocked() {
	if e.binding != nil {
		e.proto.unbind(e.binding)
	}
}

// GetLocalAddress returns the first of [Endpoint.LocalAddrs], or the zero
// address if there is none.
func (e *Endpoint) GetLocalAddress() (tcpip.FullAddress, tcpip.Error) {
	if addrs := e.LocalAddrs(); len(addrs) > 0 {
		return addrs[0], nil
	}
	return tcpip.FullAddress{}, nil
}

// LocalAddrs returns the addresses that the peer knows the association by, or
// before there is one, those that the endpoint is bound to. A wildcard has an
// empty Addr.
func (e *Endpoint) LocalAddrs() []tcpip.FullAddress {
	if a := e.association.Load(); a != nil {
		var addrs []tcpip.FullAddress
		port, _ := a.Ports()
		a.View(func(engine *assoc.Assoc) { addrs = fullAddrs(engine.LocalAddrs(), a.NIC(), port) })
		return addrs
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if b := e.binding; b != nil {
		return slices.Compact(fullAddrs(b.Scope().Addrs, b.Scope().NIC, b.Port()))
	}
	return nil
}

func fullAddrs(ips []netip.Addr, nic carrier.NIC, port uint16) []tcpip.FullAddress {
	addrs := make([]tcpip.FullAddress, len(ips))
	for i, ip := range ips {
		addrs[i] = tcpip.FullAddress{NIC: tcpip.NICID(nic), Addr: netstack.Address(ip), Port: port}
	}
	return addrs
}
