package main

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	listenForms = ":7, 10.77.0.2:7, [fd00::2]:7 or 10.77.0.2/10.77.1.2:7"
	peerForms   = "10.77.0.1:7, [fd00::1]:7, peer.example:7 or 10.77.0.1/10.77.1.1:7"
)

// hostName wants a letter first in the last label, so that a mistyped IP address
// is never looked up (RFC 1123 2.1). A lone label, as of a container, needs one anywhere.
var hostName = regexp.MustCompile(`^(([\w-]+\.)+[A-Za-z][\w-]*|[\w-]*[A-Za-z][\w-]*)\.?$`)

// address is an ADDR argument, with its names not yet resolved.
type address struct {
	text string
	// hosts is empty for a wildcard.
	hosts []host
	port  uint16
}

// host has a name or else an IP address.
type host struct {
	name string
	ip   netip.Addr
}

func (a address) String() string { return a.text }

func (a address) hasNames() bool {
	return slices.ContainsFunc(a.hosts, func(h host) bool { return h.name != "" })
}

// parseAddress takes the one ADDR argument. forms are examples for the user.
func parseAddress(args []string, forms string) (address, error) {
	if len(args) != 1 {
		return address{}, fmt.Errorf("want one address, such as %s, not %d arguments", forms, len(args))
	}
	a, err := splitAddress(args[0])
	if err != nil {
		return a, fmt.Errorf("%w; write it like %s", err, forms)
	}
	return a, nil
}

// splitAddress leaves all but the names to sctpnet, which knows none.
func splitAddress(text string) (address, error) {
	colon := strings.LastIndexByte(text, ':')
	if colon <= 0 || strings.Contains(text[colon:], "]") {
		wildcard, err := sctpnet.ParseAddr(text)
		if err != nil {
			return address{}, err
		}
		return addressOf(wildcard), nil
	}
	port, err := parseNumber(text[colon+1:], 1<<16-1)
	if err != nil {
		return address{}, fmt.Errorf("address %s: port %w", text, err)
	}
	a := address{text: text, port: port}
	for part := range strings.SplitSeq(text[:colon], "/") {
		h := host{name: part}
		if literal, err := netip.ParseAddrPort(part + ":0"); err == nil {
			h = host{ip: literal.Addr().Unmap()}
		} else if !hostName.MatchString(part) {
			return a, fmt.Errorf("address %s: %q is not a host name, an IPv4 address or an IPv6 address in brackets", text, part)
		}
		if !slices.Contains(a.hosts, h) {
			a.hosts = append(a.hosts, h)
		}
	}
	switch {
	case len(a.hosts) > sctp.MaxAddrs:
		return a, fmt.Errorf("address %s: more than %d hosts", text, sctp.MaxAddrs)
	case len(a.hosts) > 1 && slices.ContainsFunc(a.hosts, func(h host) bool { return h.ip.IsUnspecified() }):
		return a, fmt.Errorf("address %s: a wildcard cannot be combined with other hosts", text)
	}
	return a, nil
}

func addressOf(addr *sctpnet.Addr) address {
	a := address{text: addr.String(), port: addr.Port}
	for _, ip := range addr.IPs {
		a.hosts = append(a.hosts, host{ip: ip})
	}
	return a
}

func parseLocal(args []string) (address, error) {
	local, err := parseAddress(args, listenForms)
	if err != nil || len(local.hosts) == 1 && local.hosts[0].ip.IsUnspecified() {
		return local, err
	}
	return local, local.checkUnicast(listenForms)
}

func parsePeer(args []string) (address, error) {
	peer, err := parseAddress(args, peerForms)
	if err != nil {
		return peer, err
	}
	if len(peer.hosts) == 0 || peer.port == 0 {
		return peer, errors.New("the peer needs an IP address or a name, and a port, such as " + peerForms)
	}
	return peer, peer.checkUnicast(peerForms)
}

func (a address) checkUnicast(forms string) error {
	for _, h := range a.hosts {
		if h.name == "" && !isOneMachine(h.ip) {
			return fmt.Errorf("%v is not the address of one machine, such as %s", h.ip, forms)
		}
	}
	return nil
}

func isOneMachine(ip netip.Addr) bool {
	return ip.IsGlobalUnicast() || ip.IsLinkLocalUnicast() || ip.IsLoopback()
}
