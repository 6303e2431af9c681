package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// resolve asks the host's resolver. Of a name's addresses it keeps those that
// suit; or all if none does, so that using them fails with the usual remedy.
func (a address) resolve(ctx context.Context, suits func(netip.Addr) bool) (*sctpnet.Addr, error) {
	var lists [][]netip.Addr
	for _, h := range a.hosts {
		ips, err := h.lookUp(ctx)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(ips, suits) {
			ips = slices.DeleteFunc(ips, func(ip netip.Addr) bool { return !suits(ip) })
		}
		lists = append(lists, ips)
	}
	// In turns, so that a name with many addresses does not crowd out the next.
	resolved := &sctpnet.Addr{Port: a.port}
	for rank := range sctp.MaxAddrs {
		for _, ips := range lists {
			if rank < len(ips) && len(resolved.IPs) < sctp.MaxAddrs && !slices.Contains(resolved.IPs, ips[rank]) {
				resolved.IPs = append(resolved.IPs, ips[rank])
			}
		}
	}
	return resolved, nil
}

func (h host) lookUp(ctx context.Context) ([]netip.Addr, error) {
	if h.name == "" {
		return []netip.Addr{h.ip}, nil
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", h.name)
	if err != nil {
		return nil, fmt.Errorf("look up %s: %w", h.name, explainLookup(ctx, err))
	}
	var ips []netip.Addr
	for _, ip := range found {
		// The zone of a link-local address would be one of the host's devices.
		if ip = ip.Unmap(); isOneMachine(ip) && (ip.Is4() || !ip.IsLinkLocalUnicast()) {
			ips = append(ips, ip)
		}
	}
	if len(ips) == 0 {
		return nil, fmt.Errorf("look up %s: %v is no usable address; give an IP address", h.name, found)
	}
	return ips, nil
}

func explainLookup(ctx context.Context, err error) error {
	const checkResolver = "check the host's resolver, or give an IP address"
	var failed *net.DNSError
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return context.Cause(ctx)
	case !errors.As(err, &failed):
		return err
	case failed.IsNotFound:
		return errors.New("no such host; check the name, or give an IP address")
	case failed.IsTimeout:
		return errors.New("no answer in time; " + checkResolver)
	}
	return fmt.Errorf("%s; %s", failed.Err, checkResolver)
}

// canCall picks among the addresses of a peer's name. Over UDP an association
// has one IP version, so it prefers the one that a listener does.
func (n network) canCall(peer netip.Addr) bool {
	if n.onHost {
		return hostCanCall(peer)
	}
	if n.udp != nil {
		return peer.Is4() && !isHostBroadcast(peer) && !hostSourceFor(netip.AddrPortFrom(peer, n.udp.peerPort)).IsUnspecified()
	}
	route := n.routeTo(peer)
	if route != nil {
		route.Release()
	}
	return route != nil
}

// resolveLocal returns the address to listen on, and confines the socket of
// --udp to it. It must come before withNetwork.
func (p *process) resolveLocal(local address, specs []deviceSpec, proto *protocol) (*sctpnet.Addr, error) {
	// Like package net, take IPv4 for a name that has both and one socket.
	suits := netip.Addr.Is4
	if proto.onHost {
		suits = isHostAddr
	} else if proto.udp == nil {
		devices, err := parseDeviceSpecs(specs)
		if err != nil {
			return nil, err
		}
		suits = network{devices: devices}.isOwn
	}
	addr, err := local.resolve(p.stop, suits)
	if err != nil {
		return nil, failure{err}
	}
	if proto.udp != nil && len(local.hosts) == 1 {
		addr.IPs = addr.IPs[:1]
	}
	return addr, proto.bindUDPTo(addr)
}
