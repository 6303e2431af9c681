//go:build linux

package foreign

import (
	"fmt"
	"net/netip"
	"slices"
)

// OverUDP returns the stack set up to listen on a UDP port, and to call the
// same one (RFC 6951).
func (s Stack) OverUDP(port uint16) Stack {
	if s.Name == Usrsctp.Name {
		s.buildArgs = slices.Concat(s.buildArgs, []string{fmt.Sprintf("-DUDP_PORT=%d", port)})
	} else {
		s.setup += fmt.Sprintf("echo %d >/proc/sys/net/sctp/udp_port\necho %[1]d >/proc/sys/net/sctp/encap_port\n", port)
		// With segmentation offload, the guest's bursts in UDP stall until its RTO.
		s.setup += fmt.Sprintf("ip link set %s gso_max_size 1500\n", hostDevice(0))
	}
	return s
}

// RouterAddr returns the address on link 0 of the caller's own namespace.
func (h *Host) RouterAddr(f Family) netip.Addr { return f.addr(h.net, 0, routerPart) }
