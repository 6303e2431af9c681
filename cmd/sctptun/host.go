package main

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/packetlog"
	"github.com/netsctp/netsctp/internal/hostwatch"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func addHostFlag(cmd *cobra.Command) {
	cmd.Flags().Bool("host", false, "use this host's own addresses, with no device (Linux);\nlocal peers need no privileges, and other hosts CAP_NET_RAW")
}

func (f *protocolFlags) parseHost(p *protocol) error {
	p.onHost = f.given("host") && f.cmd.Flag("host").Value.String() == "true"
	if !p.onHost {
		return nil
	}
	return f.refuse("contradicts --host, which uses the host's own addresses", "tun", "tap", "udp")
}

// openHost starts a stack on the host's own addresses.
func (p *process) openHost(proto protocol) (network, error) {
	packets, err := proto.capture.open(p.log, nil)
	if err != nil {
		return network{}, failure{err}
	}
	s, err := sctphost.New(sctphost.Options{SCTP: proto.options})
	if err != nil {
		_ = packets.close() // The stack's error is the one to report.
		return network{}, failure{withRemedy(err, hostRemedy(err))}
	}
	if packets.wanted() {
		hostwatch.Watch(s, func(seen hostwatch.Packet) {
			plain := packetlog.Plain{From: seen.From, To: seen.To, SCTP: seen.SCTP}
			packets.record(seen.Device, seen.Outbound, plain.Describe, plain.AppendPacket)
		})
	}
	return network{stack: s.Netstack(), host: s, protocol: proto, close: s.Close}.capturedBy(packets)
}

// setcapBoth follows each remedy that names one capability.
const setcapBoth = "; setcap replaces what was granted before, so for both other hosts and low ports use 'setcap cap_net_raw,cap_net_bind_service+ep'"

// hostRemedy is for the errors of sctphost.
func hostRemedy(err error) string {
	switch {
	case errors.Is(err, sctphost.ErrNoCapability):
		return "run as root, or grant it with 'setcap cap_net_raw+ep' on sctptun (in a container: --cap-add NET_RAW)" + setcapBoth
	case errors.Is(err, sctphost.ErrKernelSCTP):
		return "unload it with 'modprobe -r sctp', or use --tun, --tap or --udp in place of --host"
	case errors.Is(err, errors.ErrUnsupported):
		return "use --udp PORT"
	}
	return ""
}

func hostListenRemedy(err error) string {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "another process has that SCTP port: stop it, or choose another port or address"
	case errors.Is(err, syscall.EACCES):
		return "choose a port above 1023, run as root, or grant CAP_NET_BIND_SERVICE with 'setcap cap_net_bind_service+ep' on sctptun" + setcapBoth
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "listen on :PORT or on one of this host's addresses, which 'ip address' lists"
	case errors.Is(err, sctp.ErrNoResources):
		return "raise 'ulimit -n'"
	}
	return ""
}

// hostObstacle returns what keeps --host from other hosts, with its remedy, if that is
// why a call has failed.
func (n network) hostObstacle(err error, peer netip.Addr) error {
	// A kernel that has loaded its SCTP since the start aborts the handshake.
	if n.host == nil || !errors.Is(err, syscall.EPERM) && (isHostAddr(peer) || !errors.Is(n.host.OtherHosts(), sctphost.ErrKernelSCTP)) {
		return nil
	}
	obstacle := n.host.OtherHosts()
	return withRemedy(obstacle, hostRemedy(obstacle))
}

// hostConnectRemedy has only those remedies that differ from a device's.
func (n network) hostConnectRemedy(err error, peer netip.Addr, silent bool) string {
	switch {
	case errors.Is(err, sctp.ErrRefused) && !wantsAuth(err) && isHostAddr(peer):
		return "check that a server listens on that SCTP port; on this host, it too must use --host or package sctphost"
	case errors.Is(err, syscall.ENETUNREACH) && isHostBroadcast(peer):
		return broadcastRemedy
	case errors.Is(err, syscall.ENETUNREACH):
		return "check this host's routes with 'ip route get " + peer.WithZone("").String() + "'"
	case !silent || n.sawOtherChecksum():
		return ""
	case isHostAddr(peer):
		return "a process has that SCTP port, so check that it is running, and that its checksum is " + n.options.Checksum.String()
	}
	return "check the address, " + n.silentDrops()
}

// warnIfLocalOnly tells when a listener that other hosts could call will not hear them.
func (p *process) warnIfLocalOnly(n network, local *sctpnet.Addr) {
	isPublic := func(ip netip.Addr) bool { return !ip.IsLoopback() }
	if n.host == nil || len(local.IPs) > 0 && !slices.ContainsFunc(local.IPs, isPublic) {
		return
	}
	obstacle := n.host.OtherHosts()
	if obstacle != nil {
		p.log.Printf("serving local peers only: %v", withRemedy(obstacle, hostRemedy(obstacle)))
	}
}

// isHostAddr serves only to choose and to explain: the stack has its own view.
func isHostAddr(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // Without them, only loopback is known.
	return addr.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == addr.WithZone("")
	})
}

// hostCanCall picks among the addresses of a peer's name. A closed port would refuse the
// whole call, so localhost is 127.0.0.1, where more servers listen than on ::1.
func hostCanCall(peer netip.Addr) bool {
	const anyPort = 9
	return peer != netip.IPv6Loopback() && !isHostBroadcast(peer) && !hostSourceFor(netip.AddrPortFrom(peer, anyPort)).IsUnspecified()
}
