package tunstack_test

import (
	"bytes"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/tunstack"
)

const bridgeMTU = 1400

// addBridge makes br0, on which the kernel is 10.1.0.1, fd00:1::1 and fe80::1.
func addBridge(t *testing.T) netlink.Link {
	t.Helper()
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0", HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1}}}
	if err := netlink.LinkAdd(bridge); err != nil {
		testenv.Missing(t, "bridges: "+err.Error())
	}
	must(t, netlink.LinkSetMTU(bridge, bridgeMTU))
	must(t, netlink.LinkSetUp(bridge))
	for _, text := range []string{"10.1.0.1/24", "fd00:1::1/64", "fe80::1/64"} {
		addr, err := netlink.ParseAddr(text)
		must(t, err)
		addr.Flags = unix.IFA_F_NODAD
		must(t, netlink.AddrAdd(bridge, addr))
	}
	return bridge
}

// addPort does what an administrator would do for a user.
func addPort(t *testing.T, name string, bridge netlink.Link) {
	t.Helper()
	port := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP, Owner: uint32(os.Geteuid())}
	must(t, netlink.LinkAdd(port))
	must(t, netlink.LinkSetMTU(port, bridgeMTU))
	must(t, netlink.LinkSetMaster(port, bridge))
	must(t, netlink.LinkSetUp(port))
}

func wantSCTP(t *testing.T, from, to *tunstack.Stack, addr string) (peer string) {
	t.Helper()
	client, server := associate(t, from, to, addr)
	// The first fits a padded frame, and the second takes many full ones.
	for _, message := range [][]byte{{1}, bytes.Repeat([]byte("0123456789"), 20_000)} {
		_, err := client.Write(message)
		must(t, err)
		must(t, server.SetDeadline(time.Now().Add(patience)))
		if got, _, err := server.ReadWholeMsg(len(message)); err != nil || !bytes.Equal(got, message) {
			t.Fatalf("%s received %d of %d bytes: %v", addr, len(got), len(message), err)
		}
	}
	return server.RemoteAddr().String()
}

// frames records what a stack sends.
type frames struct {
	mu   sync.Mutex
	sent []header.Ethernet
}

func (f *frames) observe(p tunstack.Packet) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.Outbound && p.Ethernet {
		f.sent = append(f.sent, slices.Clone(p.Data))
	}
}

func (f *frames) await(t *testing.T, what string, matches func(header.Ethernet) bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !f.has(matches); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the stack never sent %s", what)
		}
	}
}

func (f *frames) has(matches func(header.Ethernet) bool) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(f.sent, matches)
}

func TestTAPsOnABridge(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addPort(t, "theirs", addBridge(t))
	wantNothingLeft(t)
	var seen frames
	config := on(onBridge(device("ours", "10.1.0.2/24 fd00:1::2/64", ""), "br0"))
	config.Observe = seen.observe
	created := start(t, config)
	testenv.DropCapabilities(t)
	attached := start(t, on(asTAP(device("theirs", "10.1.0.3/24 fd00:1::3/64", ""), "")))

	for _, addr := range []string{"10.1.0.3:0", "[fd00:1::3]:0"} {
		if peer := wantSCTP(t, created, attached, addr); strings.Contains(peer, "fe80") {
			t.Errorf("the peer was told of a link-local address: %s", peer)
		}
	}
	const fullFrame = bridgeMTU + header.EthernetMinimumSize
	seen.await(t, "a full frame", func(f header.Ethernet) bool { return len(f) == fullFrame })
	if seen.has(func(f header.Ethernet) bool { return len(f) < 60 || len(f) > fullFrame }) {
		t.Error("the stack sent a frame of a size that the bridge does not take")
	}
	seen.await(t, "an MLD report from a link-local address", func(f header.Ethernet) bool {
		return f.DestinationAddress() == "\x33\x33\x00\x00\x00\x16" &&
			header.IsV6LinkLocalUnicastAddress(header.IPv6(f[header.EthernetMinimumSize:]).SourceAddress())
	})
}

func TestTAPAnswersPing(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addBridge(t)
	start(t, on(
		onBridge(device("port", "10.1.0.2/24 fd00:1::2/64", ""), "br0"),
		asTAP(device("direct", "10.2.0.2/24 fd00:2::2/64", "10.2.0.1 fd00:2::1"), ""),
		device("tun0", "10.3.0.2/24 fd00:3::2/64", "10.3.0.1 fd00:3::1"),
	))
	for _, subnet := range []string{"1", "2", "3"} {
		ping(t, "ip4:icmp", "10."+subnet+".0.2", ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply)
		ping(t, "ip6:ipv6-icmp", "fd00:"+subnet+"::2", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply)
	}
}

func TestTAPGateways(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	enableForwarding(t)
	addBridge(t)
	far := start(t, on(device("far", "10.9.0.2/24 fd00:9::2/64", "10.9.0.1 fd00:9::1")))
	for _, d := range []tunstack.Device{
		// The kernel has no route back to 10.5.0.2.
		asTAP(onBridge(device("global", "10.5.0.2/24 10.1.0.2/24 fd00:1::2/64", ""), "br0"), "10.1.0.1 fd00:1::1"),
		asTAP(onBridge(device("link-local", "10.1.0.3/24 fd00:1::3/64", ""), "br0"), "10.1.0.1 fe80::1"),
		asTAP(device("host", "10.2.0.2/24 fd00:2::2/64", "10.2.0.1 fd00:2::1"), ""),
	} {
		s := start(t, on(d))
		wantSCTP(t, s, far, "10.9.0.2:0")
		wantSCTP(t, s, far, "[fd00:9::2]:0")
	}
}

func TestTAPWithoutGatewayLeavesTheRestToOthers(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addBridge(t)
	start(t, on(device("far", "10.9.0.2/24 10.8.0.2/24", "10.9.0.1 10.8.0.1")))
	s := start(t, on(
		onBridge(device("lan", "10.1.0.2/24", ""), "br0"),
		device("tun0", "10.2.0.2/24", "10.2.0.1"),
		withRoutes(asTAP(device("routed", "10.3.0.2/24", "10.3.0.1"), ""), "10.8.0.0/24"),
	))
	for host, source := range map[string]string{"10.1.0.1": "10.1.0.2", "10.9.0.1": "10.2.0.2", "10.8.0.1": "10.3.0.2"} {
		if got := udpToHost(t, s, host); got != source {
			t.Errorf("a packet to %s came from %s, want %s", host, got, source)
		}
	}
}

// The default is a promise: reservations and switches' filters hold it.
func TestMACIsChosenOrStable(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for chosen, want := range map[string]string{"": "02:f7:0d:dd:44:fd", "0a:00:00:00:00:07": "0a:00:00:00:00:07"} {
		s := start(t, on(withMAC(asTAP(device("tap0", "10.1.0.2/24", "10.1.0.1"), ""), chosen)))
		udpToHost(t, s, "10.1.0.1")
		neighbours, err := netlink.NeighList(0, netlink.FAMILY_V4)
		must(t, err)
		if !slices.ContainsFunc(neighbours, func(n netlink.Neigh) bool { return n.IP.String() == "10.1.0.2" && n.HardwareAddr.String() == want }) {
			t.Errorf("the kernel knows %v, want 10.1.0.2 at %s", neighbours, want)
		}
		must(t, s.Close())
	}
}

func TestJoiningLeavesTheBridgeAsItWas(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	// Unless they are set by hand, a bridge takes its ports' lowest MTU and MAC.
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}
	must(t, netlink.LinkAdd(bridge))
	addPort(t, "uplink", bridge)
	const uplinkMAC = "\xfc\xff\xff\xff\xff\xff"
	must(t, netlink.LinkSetHardwareAddr(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "uplink"}}, net.HardwareAddr(uplinkMAC)))

	s := start(t, on(withMTU(onBridge(device("ours", "10.1.0.2/24", ""), "br0"), 1000)))
	after, err := net.InterfaceByName("br0")
	must(t, err)
	if after.MTU != bridgeMTU || string(after.HardwareAddr) != uplinkMAC {
		t.Errorf("the bridge now has MTU %d and MAC %v", after.MTU, after.HardwareAddr)
	}
	if mtu := s.Netstack().NICInfo()[1].MTU; mtu != 1000 {
		t.Errorf("the stack's MTU is %d, want 1000", mtu)
	}
}

func TestTAPIsStillWatchedAfterLeavingItsBridge(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addBridge(t)
	changes := make(chan bool, 1)
	config := on(onBridge(device("ours", "10.1.0.2/24", ""), "br0"))
	config.DeviceChanged = func(_ string, up bool) { changes <- up }
	start(t, config)
	port, err := netlink.LinkByName("ours")
	must(t, err)
	must(t, netlink.LinkSetNoMaster(port))
	must(t, netlink.LinkSetDown(port))
	select {
	case up := <-changes:
		if up {
			t.Error("the device was reported up")
		}
	case <-time.After(patience):
		t.Fatal("the change was not reported")
	}
}

func TestTAPFailures(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addPort(t, "tap0", addBridge(t))
	addPersistent(t, "tun0", "10.2.0.1/24", os.Geteuid())
	wantNothingLeft(t)
	named := func(name string) tunstack.Device { return asTAP(device(name, "10.1.0.2/24", ""), "") }
	wantFailure(t, on(named("tun0")), tunstack.ErrNoDevice, "not a single-queue TAP")
	wantFailure(t, on(device("tap0", "10.1.0.2/24", "")), tunstack.ErrNoDevice, "not a single-queue TUN")
	wantFailure(t, on(onBridge(named("new"), "br1")), tunstack.ErrNoBridge, "br1")
	wantFailure(t, on(onBridge(named("new"), "tap0")), tunstack.ErrNoBridge, "tap0 is a device of type")
	wantFailure(t, on(onBridge(named("tap0"), "br0")), tunstack.ErrNameInUse, "exists")
	wantFailure(t, on(withMTU(named("tap0"), 1401)), tunstack.ErrInvalidConfig, "above the 1400 of tap0")
	wantFailure(t, on(withMTU(onBridge(named("new"), "br0"), 1401)), tunstack.ErrInvalidConfig, "above the 1400 of br0")
}
