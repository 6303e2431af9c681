package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/tunstack"
)

const broadcastRemedy = "give the address of one machine, not the subnet's broadcast address"

// portRemedy is for a socket of the host, whose port flag gives.
func portRemedy(err error, flag string) string {
	switch {
	case errors.Is(err, errAddrInUse):
		return fmt.Sprintf("give %s another port, or 0 for any free one", flag)
	case errors.Is(err, errPortForbidden):
		return fmt.Sprintf("give %s %s", flag, allowedPorts)
	}
	return ""
}

func deviceRemedy(err error, devices []tunstack.Device) string {
	// tunstack's errors start with the device's name.
	failed := devices[max(slices.IndexFunc(devices, func(d tunstack.Device) bool {
		return strings.HasPrefix(err.Error(), "device "+d.Name+":")
	}), 0)]
	flag := flagOf(failed)
	const orNoDevice = "; or use --host for this host's own addresses, or --udp PORT if the peer speaks SCTP over UDP"
	switch {
	case errors.Is(err, tunstack.ErrNoTUN) && runtime.GOOS != "linux":
		return "use --udp PORT, which needs no device"
	case errors.Is(err, tunstack.ErrNoTUN):
		return "run 'modprobe tun', or start the container with --device /dev/net/tun" + orNoDevice
	case errors.Is(err, os.ErrPermission) && errors.As(err, new(*os.PathError)):
		return "run as root, or have /dev/net/tun opened to this user or container" + orNoDevice
	case errors.Is(err, os.ErrPermission):
		return "run as root (in a container: --cap-add NET_ADMIN), or attach to a device you own with " + flag + " NAME,addr=CIDR" + orNoDevice
	case errors.Is(err, tunstack.ErrNameInUse) && failed.TAP:
		return "choose another name, or leave out bridge= and host= to attach to a device that no program holds"
	case errors.Is(err, tunstack.ErrSubnetInUse) && failed.TAP:
		return "choose a free subnet, or join that network with bridge=NAME in place of host="
	case errors.Is(err, tunstack.ErrNoDevice) && failed.TAP:
		return "add bridge=NAME or host=IP to --tap to create one, or make it with 'ip tuntap add NAME mode tap'"
	case errors.Is(err, tunstack.ErrNoBridge):
		return "'ip link show type bridge' lists them, and 'ip link add NAME type bridge' makes one"
	case errors.Is(err, tunstack.ErrNameInUse):
		return "choose another name and subnet, as in --tun sctp1,addr=10.77.1.2/24,host=10.77.1.1"
	case errors.Is(err, tunstack.ErrSubnetInUse):
		return "choose a free subnet with --tun NAME,addr=CIDR,host=IP"
	case errors.Is(err, tunstack.ErrNoDevice):
		return "add host=IP to --tun to create one, or make it with 'ip tuntap add NAME mode tun'"
	}
	return ""
}

func (n network) listenRemedy(err error) string {
	if n.onHost {
		return hostListenRemedy(err)
	}
	if errors.Is(err, syscall.EADDRNOTAVAIL) && n.udp == nil {
		return fmt.Sprintf("listen on :PORT or on an address that %s gives sctptun (%s), not on one of the host's, for which there is --host", flagOf(n.devices...), n.addrList())
	}
	return ""
}

func (n network) connectRemedy(err error, peer netip.Addr) string {
	silent := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, sctp.ErrTimeout)
	switch {
	case n.onHost && n.hostConnectRemedy(err, peer, silent) != "":
		return n.hostConnectRemedy(err, peer, silent)
	case errors.Is(err, sctp.ErrNoSCTP) && n.udp != nil:
		return fmt.Sprintf("UDP port %d is closed there: start the server, or use --udp-peer-port", n.udp.peerPort)
	case errors.Is(err, sctp.ErrNoSCTP):
		return "run 'modprobe sctp' there, or connect to the address of an 'sctptun listen'"
	case errors.Is(err, sctp.ErrUnsupported):
		return "turn on AUTH at the peer (sctptun: --auth; Linux: sysctl net.sctp.auth_enable=1), or leave out --auth"
	case errors.Is(err, sctp.ErrRefused) && wantsAuth(err):
		return "the peer requires AUTH: use --auth, and its keys in --auth-key-file"
	case errors.Is(err, sctp.ErrRefused) && n.udp == nil && n.isOwn(peer):
		return fmt.Sprintf("%v is sctptun itself; this host is at the host= address of %s", peer, flagOf(n.devices...))
	case errors.Is(err, sctp.ErrRefused):
		return "check that a server listens on that SCTP port"
	case errors.Is(err, syscall.ENETUNREACH) && n.udp != nil:
		return "give an address of an IP version that this host has, and not an IPv6 link-local one"
	case errors.Is(err, syscall.ENETUNREACH) && n.hasDeviceDown():
		return "bring the device up with 'ip link set NAME up'"
	case errors.Is(err, syscall.ENETUNREACH) && n.isOnLink(peer):
		return broadcastRemedy
	case errors.Is(err, syscall.ENETUNREACH) && n.lacksGateway(peer):
		return "the peer is outside the subnets of --tap: add gateway=IP, with the address of a router"
	case errors.Is(err, syscall.ENETUNREACH):
		return fmt.Sprintf("give %s an addr of the peer's IP version (it has %s)", flagOf(n.devices...), n.addrList())
	case silent && n.sawOtherChecksum():
		return n.checksumRemedy()
	case silent && n.udp != nil:
		return fmt.Sprintf("check that the peer takes SCTP on UDP port %d (if not, use --udp-peer-port), %s", n.udp.peerPort, n.silentDrops())
	case silent && n.ethernetRemedy(peer) != "":
		return n.ethernetRemedy(peer)
	case silent && n.isOnLink(peer):
		return "check the address, that the device is up, " + n.silentDrops()
	case silent:
		return fmt.Sprintf("check that this host forwards (sysctl %s=1), that the peer has a route back to %s, %s",
			forwardingSysctl(peer), n.addrList(), n.silentDrops())
	}
	return ""
}

// silentDrops lists the causes that leave no trace at this end.
func (n network) silentDrops() string {
	var keys string
	if n.config.Auth != nil {
		keys = "that both ends have the same keys in --auth-key-file, "
	}
	carrier := "SCTP (IP protocol 132)"
	if n.udp != nil {
		carrier = "UDP"
	}
	return keys + fmt.Sprintf("that no firewall drops %s, and that the peer's checksum is %v (if not, use --checksum %v)",
		carrier, n.options.Checksum, n.otherChecksum())
}

// wantsAuth reports whether the peer missed the RANDOM parameter (RFC 4895 3.1).
func wantsAuth(err error) bool {
	const missingParameter, justRandom = 2, "\x00\x00\x00\x01\x80\x02"
	var abort *sctp.AbortError
	return errors.As(err, &abort) && slices.ContainsFunc(abort.Causes, func(c sctp.Cause) bool {
		return c.Code == missingParameter && string(c.Info) == justRandom
	})
}

func forwardingSysctl(peer netip.Addr) string {
	if peer.Is4() {
		return "net.ipv4.ip_forward"
	}
	return "net.ipv6.conf.all.forwarding"
}
