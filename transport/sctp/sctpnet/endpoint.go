package sctpnet

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
)

// openEndpoint returns an endpoint for the families of ips, or for all of the
// stack's if ips is empty.
func openEndpoint(s *stack.Stack, ips []netip.Addr, cfg sctp.Config, control func(*sctp.Endpoint) error) (*sctp.Endpoint, *waiter.Queue, error) {
	if s.TransportProtocolInstance(sctp.ProtocolNumber) == nil {
		return nil, nil, fmt.Errorf("%w: %w: the stack was created without sctp.NewProtocol", sctp.ErrInvalidConfig, syscall.EPROTONOSUPPORT)
	}
	family := header.IPv4ProtocolNumber
	if slices.ContainsFunc(ips, netip.Addr.Is6) || (len(ips) == 0 && s.CheckNetworkProtocol(header.IPv6ProtocolNumber)) {
		family = header.IPv6ProtocolNumber
	}
	waiters := new(waiter.Queue)
	generic, stockErr := s.NewEndpoint(sctp.ProtocolNumber, family, waiters)
	if stockErr != nil {
		return nil, nil, errorOf(stockErr)
	}
	ep := generic.(*sctp.Endpoint)
	ep.SocketOptions().SetV6Only(len(ips) > 0 && !slices.ContainsFunc(ips, netip.Addr.Is4))
	ep.SocketOptions().SetReuseAddress(true)
	err := ep.SetConfig(cfg)
	if err == nil && control != nil {
		err = control(ep)
	}
	if err != nil {
		ep.Close()
		return nil, nil, err
	}
	return ep, waiters, nil
}

func bind(s *stack.Stack, ep *sctp.Endpoint, addr *Addr) error {
	full, err := addr.fullAddrs(s)
	if err != nil {
		return err
	}
	stockErr := ep.BindAddrs(full)
	if _, privileged := stockErr.(*tcpip.ErrNotPermitted); privileged {
		return syscall.EACCES
	}
	return errorOf(stockErr)
}

// errorOf gives netstack's errors the values that package net's have.
func errorOf(err tcpip.Error) error {
	switch err.(type) {
	case nil:
		return nil
	case *tcpip.ErrPortInUse:
		return syscall.EADDRINUSE
	case *tcpip.ErrBadLocalAddress, *tcpip.ErrNoPortAvailable:
		return syscall.EADDRNOTAVAIL
	case *tcpip.ErrNoBufferSpace:
		return sctp.ErrNoResources
	case *tcpip.ErrNotPermitted:
		return syscall.EPERM
	case *tcpip.ErrNetworkUnreachable:
		return syscall.ENETUNREACH
	case *tcpip.ErrAddressFamilyNotSupported, *tcpip.ErrUnknownProtocol:
		return syscall.EAFNOSUPPORT
	case *tcpip.ErrBadAddress:
		return fmt.Errorf("%w: addresses must be unicast, and link-local ones need one and the same zone", syscall.EINVAL)
	case *tcpip.ErrAborted:
		return fmt.Errorf("%w: the stack is closed", sctp.ErrAborted)
	}
	return errors.New(err.String())
}
