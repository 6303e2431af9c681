package sctpudp_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

const far4, far6 = "192.0.2.2", "2001:db8::2"

// hasty keeps the tests that need timeouts short, and patient on a busy machine.
var hasty = sctp.Config{
	RTOInitial: 50 * time.Millisecond, RTOMin: 50 * time.Millisecond, RTOMax: 500 * time.Millisecond,
	MaxInitRetransmits: 100, MaxAssocRetransmits: 100, MaxPathRetransmits: 100,
}

// onEachSocket runs test with IPv4, IPv6, and both on a dual-stack socket, each in a
// namespace of its own, since the host remembers what ICMP has told it.
func onEachSocket(t *testing.T, test func(t *testing.T, network, far string)) {
	for _, c := range [][2]string{{"udp4", far4}, {"udp6", far6}, {"udp", far4}, {"udp", far6}} {
		t.Run(c[0]+" "+c[1], func(t *testing.T) {
			if testenv.InNamespace(t) {
				test(t, c[0], c[1])
			}
		})
	}
}

// bounded ends a wait that would never end.
func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	return ctx
}

// await calls step until done.
func await(t *testing.T, what string, done func() bool, step func()) {
	t.Helper()
	for ctx := bounded(t); !done(); step() {
		if ctx.Err() != nil {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func pause() { time.Sleep(time.Millisecond) }

// listen starts a stack at the default UDP port.
func listen(t *testing.T, network string) (*sctpudp.Stack, *sctpnet.Listener) {
	t.Helper()
	s := start(t, open(t, network, ":9899"), sctpudp.Options{})
	ln, err := sctpnet.Listen(s.Netstack(), ":5000")
	want.NoError(t, err)
	return s, ln
}

func call(t *testing.T, from *sctpudp.Stack, config sctp.Config, ln *sctpnet.Listener, host string) (client, server *sctpnet.Conn) {
	t.Helper()
	client, err := (&sctpnet.Dialer{Config: config}).Dial(bounded(t), from.Netstack(), net.JoinHostPort(host, "5000"))
	want.NoError(t, err)
	server, err = ln.AcceptSCTP()
	want.NoError(t, err)
	return client, server
}

func TestClosedUDPPortIsRefused(t *testing.T) {
	onEachSocket(t, func(t *testing.T, network, far string) {
		newMirror(t, far, pass)
		s := start(t, open(t, network, ":0"), sctpudp.Options{})
		_, err := sctpnet.Dial(bounded(t), s.Netstack(), net.JoinHostPort(far, "5000"))
		want.Is(t, err, sctp.ErrRefused, sctp.ErrNoSCTP)

		_, ln := listen(t, network)
		client, server := call(t, s, sctp.Config{}, ln, far)
		transfer(t, client, server, 10)
		want.Equal(t, "send errors", sctp.StackStats(s.Netstack()).SendErrors, 0)
		want.NoError(t, s.Close())
	})
}

func TestUnreachableIsVerifiedAndEndsNothing(t *testing.T) {
	onEachSocket(t, func(t *testing.T, network, far string) {
		var seen atomic.Int32
		newMirror(t, far, func(packet []byte) []byte {
			ip := ipOf(packet)
			if ip.TransportProtocol() != header.UDPProtocolNumber {
				return nil
			}
			switch n := seen.Add(1); {
			case n == 2:
				header.UDP(ip.Payload()).Payload()[4]++ // the verification tag
			case n > 2:
				return pass(packet)
			}
			if isIPv4(packet) {
				return icmpAbout(packet, byte(header.ICMPv4DstUnreachable), byte(header.ICMPv4HostUnreachable), 0)
			}
			return icmpAbout(packet, byte(header.ICMPv6DstUnreachable), byte(header.ICMPv6AddressUnreachable), 0)
		})
		_, ln := listen(t, network)
		s := start(t, open(t, network, ":0"), sctpudp.Options{})
		client, server := call(t, s, hasty, ln, far)
		transfer(t, client, server, 10)
		await(t, "the report with the wrong tag", func() bool { return sctp.StackStats(s.Netstack()).BadTags > 0 }, pause)
	})
}

func TestProbesFindThePathMTU(t *testing.T) {
	onEachSocket(t, func(t *testing.T, network, far string) {
		// The interface refuses the first probe, and the router the second.
		newMirror(t, far, narrow(1400, withICMP))
		_, ln := listen(t, network)
		client, server := call(t, start(t, open(t, network, ":0"), sctpudp.Options{MTU: 9000}), sctp.Config{}, ln, far)
		mtu := func() int { return client.Status().Paths[0].MTU }
		await(t, "the MTU to rise", func() bool { return mtu() != 1280 }, func() { transfer(t, client, server, 20_000) })
		want.Equal(t, "the MTU", mtu(), 1400)
	})
}

func TestChunksOutliveAFallOfTheMTU(t *testing.T) {
	onEachSocket(t, func(t *testing.T, network, far string) {
		var limit atomic.Int32
		limit.Store(1500)
		refuse := silently
		if far == far6 {
			refuse = withICMP // without which Linux does not fragment
		}
		newMirror(t, far, func(packet []byte) []byte { return narrow(int(limit.Load()), refuse)(packet) })
		_, ln := listen(t, network)
		client, server := call(t, start(t, open(t, network, ":0"), sctpudp.Options{MTU: 1500}), hasty, ln, far)
		await(t, "the MTU to rise", func() bool { return client.Status().Paths[0].MTU == 1500 }, func() { transfer(t, client, server, 20_000) })
		limit.Store(1280)
		transfer(t, client, server, 20_000)
	})
}

func TestPathNarrowerThanTheDefault(t *testing.T) {
	for _, c := range []struct {
		name, network string
		wrapped       bool
		refuse        func([]byte, int) []byte
	}{
		{"ICMP", "udp4", false, withICMP},
		{"filtered", "udp4", false, silently},
		{"filtered, dual-stack", "udp", false, silently},
		{"filtered, wrapped", "udp4", true, silently},
	} {
		t.Run(c.name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			newMirror(t, far4, narrow(1200, c.refuse))
			socket := open(t, c.network, ":0")
			if c.wrapped {
				socket = wrapper{socket.(*net.UDPConn)}
			}
			_, ln := listen(t, c.network)
			client, server := call(t, start(t, socket, sctpudp.Options{}), hasty, ln, far4)
			transfer(t, client, server, 20_000)
		})
	}
}

func TestLinksBelowTheLeastPathMTU(t *testing.T) {
	for name, c := range map[string]struct{ link, router int }{
		"interface": {400, 1500}, "router": {1500, 400}, "too narrow for the handshake": {1500, 120},
	} {
		t.Run(name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			want.NoError(t, netlink.LinkSetMTU(newMirror(t, far4, narrow(c.router, withICMP)).link, c.link))
			_, ln := listen(t, "udp4")
			client, server := call(t, start(t, open(t, "udp4", ":0"), sctpudp.Options{}), hasty, ln, far4)
			transfer(t, client, server, 20_000)
			want.Equal(t, "the MTU", client.Status().Paths[0].MTU, 512)
		})
	}
}

func TestECNIsCarriedBesideTheUsersDSCP(t *testing.T) {
	onEachSocket(t, func(t *testing.T, network, far string) {
		const dscp, ecnCapable, marked = 46 << 2, 2, 3
		var altered atomic.Int32
		newMirror(t, far, func(packet []byte) []byte {
			ip := ipOf(packet)
			tos, _ := ip.TOS()
			fromClient := ip.TransportProtocol() == header.UDPProtocolNumber && header.UDP(ip.Payload()).DestinationPort() == sctpudp.Port
			if fromClient && tos&^ecnCapable != dscp {
				altered.Add(1)
			}
			if tos&ecnCapable != 0 {
				ip.SetTOS(tos|marked, 0)
			}
			if isIPv4(packet) {
				resum(packet)
			}
			return pass(packet)
		})
		socket := open(t, network, ":0")
		if far == far4 {
			want.NoError(t, ipv4.NewPacketConn(socket).SetTOS(dscp))
		} else {
			want.NoError(t, ipv6.NewPacketConn(socket).SetTrafficClass(dscp))
		}
		clientStack := start(t, socket, sctpudp.Options{})
		serverStack, ln := listen(t, network)
		client, server := call(t, clientStack, sctp.Config{}, ln, far)
		transfer(t, client, server, 20_000)
		want.Some(t, "marks read", sctp.StackStats(serverStack.Netstack()).CongestionMarks)
		want.Some(t, "marks heeded", sctp.StackStats(clientStack.Netstack()).CongestionEchoes)
		want.Equal(t, "packets without the user's DSCP", altered.Load(), 0)
	})
}
