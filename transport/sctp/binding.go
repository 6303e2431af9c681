package sctp

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/ports"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier/netstack"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// binding is an endpoint's hold on a local port. On any carrier, the stack's port
// manager decides which of the stack's own endpoints may share one.
type binding struct {
	*core.Binding
	flags ports.Flags
}

// bind picks a port if number is 0.
func (p *protocol) bind(scope core.Scope, number uint16, flags ports.Flags) (b *binding, err tcpip.Error) {
	if p.badOptions != nil {
		return nil, &tcpip.ErrInvalidOptionValue{}
	}
	p.bindMu.Lock()
	defer p.bindMu.Unlock()
	if number != 0 {
		return p.bindPortLocked(scope, number, flags)
	}
	reserved := p.core.Traits().Reserved
	_, err = p.stack.PickEphemeralPort(p.random.rng(), func(number uint16) (taken bool, err tcpip.Error) {
		if reserved != nil && reserved(number) {
			return false, nil
		}
		if p.core.InUse(number) { // whatever the reuse options allow
			return false, nil
		}
		b, err = p.bindPortLocked(scope, number, flags)
		if _, inUse := err.(*tcpip.ErrPortInUse); inUse {
			return false, nil
		}
		return err == nil, err
	})
	return b, err
}

func (p *protocol) bindPortLocked(scope core.Scope, number uint16, flags ports.Flags) (*binding, tcpip.Error) {
	for i, addr := range scope.Addrs {
		if _, err := p.stack.ReservePort(p.random.rng(), reservation(scope, addr, number, flags), nil); err != nil {
			p.unreserve(core.Scope{Addrs: scope.Addrs[:i], NIC: scope.NIC}, number, flags)
			return nil, err
		}
	}
	bound, err := p.core.Bind(number, scope)
	if err != nil {
		p.unreserve(scope, number, flags)
		return nil, stockSetupError(err)
	}
	return &binding{bound, flags}, nil
}

func (p *protocol) unbind(b *binding) {
	p.bindMu.Lock()
	defer p.bindMu.Unlock()
	p.unreserve(b.Scope(), b.Port(), b.flags)
	b.Release()
}

func (p *protocol) unreserve(scope core.Scope, number uint16, flags ports.Flags) {
	for _, addr := range scope.Addrs {
		p.stack.ReleasePort(reservation(scope, addr, number, flags))
	}
}

func reservation(scope core.Scope, addr netip.Addr, number uint16, flags ports.Flags) ports.Reservation {
	return ports.Reservation{
		Networks:     []tcpip.NetworkProtocolNumber{netstack.Family(addr)},
		Transport:    ProtocolNumber,
		Addr:         netstack.Address(addr),
		Port:         number,
		Flags:        flags,
		BindToDevice: tcpip.NICID(scope.NIC),
	}
}
