package sctpnet

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
)

const network = "sctp"

// Addr is one end of an association. It implements [net.Addr].
type Addr struct {
	// IPs is empty for a wildcard. A peer's primary address comes first.
	IPs  []netip.Addr
	Port uint16
}

// Network returns "sctp".
func (*Addr) Network() string { return network }

// String returns the address in the form that [ParseAddr] takes.
func (a *Addr) String() string {
	if a == nil {
		return "<nil>"
	}
	hosts := make([]string, len(a.IPs))
	for i, ip := range a.IPs {
		if hosts[i] = ip.String(); ip.Is6() {
			hosts[i] = "[" + hosts[i] + "]"
		}
	}
	return strings.Join(hosts, "/") + ":" + strconv.Itoa(int(a.Port))
}

// ParseAddr parses IP addresses separated by slashes and followed by a port,
// such as "192.0.2.1:3868", "[2001:db8::1]/192.0.2.1:3868" or ":3868". The zone
// of a link-local address is the name or number of a NIC. Names are not
// resolved. An error is a [*net.AddrError].
func ParseAddr(s string) (*Addr, error) {
	fail := func(problem string) (*Addr, error) { return nil, &net.AddrError{Err: problem, Addr: s} }
	colon := strings.LastIndexByte(s, ':')
	if colon < 0 || strings.Contains(s[colon:], "]") {
		return fail("missing port")
	}
	port, err := strconv.ParseUint(s[colon+1:], 10, 16)
	if err != nil {
		return fail(fmt.Sprintf("port %q is not a number from 0 to 65535", s[colon+1:]))
	}
	addr := &Addr{Port: uint16(port)}
	if colon == 0 {
		return addr, nil
	}
	for host := range strings.SplitSeq(s[:colon], "/") {
		withPort, err := netip.ParseAddrPort(host + ":0")
		if err != nil {
			return fail(fmt.Sprintf("%q is not an IPv4 address or an IPv6 address in brackets", host))
		}
		if ip := withPort.Addr().Unmap(); !slices.Contains(addr.IPs, ip) {
			addr.IPs = append(addr.IPs, ip)
		}
	}
	switch {
	case len(addr.IPs) > sctp.MaxAddrs:
		return fail(fmt.Sprintf("more than %d IP addresses", sctp.MaxAddrs))
	case len(addr.IPs) > 1 && slices.ContainsFunc(addr.IPs, netip.Addr.IsUnspecified):
		return fail("a wildcard cannot be combined with other IP addresses")
	}
	return addr, nil
}

func (a *Addr) fullAddrs(s *stack.Stack) ([]tcpip.FullAddress, error) {
	if len(a.IPs) == 0 {
		return []tcpip.FullAddress{{Port: a.Port}}, nil
	}
	full := make([]tcpip.FullAddress, len(a.IPs))
	for i, ip := range a.IPs {
		nic, ok := findNIC(s, ip.Zone())
		if !ok {
			return nil, &net.AddrError{Err: fmt.Sprintf("the stack has no NIC %q", ip.Zone()), Addr: a.String()}
		}
		full[i] = tcpip.FullAddress{NIC: nic, Addr: tcpip.AddrFromSlice(ip.AsSlice()), Port: a.Port}
	}
	return full, nil
}

func findNIC(s *stack.Stack, zone string) (tcpip.NICID, bool) {
	if zone == "" {
		return 0, true
	}
	for id, nic := range s.NICInfo() {
		if nic.Name == zone || strconv.Itoa(int(id)) == zone {
			return id, true
		}
	}
	return 0, false
}

func addrOf(full []tcpip.FullAddress) *Addr {
	addr := new(Addr)
	for _, f := range full {
		addr.Port = f.Port
		if ip, ok := netip.AddrFromSlice(f.Addr.AsSlice()); ok {
			if ip.IsLinkLocalUnicast() && f.NIC != 0 {
				ip = ip.WithZone(strconv.Itoa(int(f.NIC)))
			}
			addr.IPs = append(addr.IPs, ip)
		}
	}
	return addr
}
