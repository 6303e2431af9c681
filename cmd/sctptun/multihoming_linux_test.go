package main

import (
	"net"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// twoHomes is a client and an echo server with two devices each. Each end is
// beyond the other's gateways.
type twoHomes struct {
	server, client [2]string // --tun
	addr           string
}

var (
	unpaired = twoHomes{
		server: [2]string{"s0,addr=10.1.0.2/24,host=10.1.0.1", "s1,addr=10.2.0.2/24,host=10.2.0.1"},
		client: [2]string{"c0,addr=10.3.0.2/24,host=10.3.0.1", "c1,addr=10.4.0.2/24,host=10.4.0.1"},
		addr:   "10.1.0.2/10.2.0.2:7",
	}
	paired = twoHomes{
		server: [2]string{unpaired.server[0], unpaired.server[1] + ",route=10.4.0.0/24"},
		client: [2]string{unpaired.client[0], unpaired.client[1] + ",route=10.2.0.2/32"},
		addr:   unpaired.addr,
	}
	mixed = twoHomes{
		server: [2]string{unpaired.server[0], "s1,addr=fd02::2/64,host=fd02::1"},
		client: [2]string{unpaired.client[0], "c1,addr=fd04::2/64,host=fd04::1"},
		addr:   "10.1.0.2/[fd02::2]:7",
	}
)

// echoAcross has fault strike in mid-transfer, and returns when both commands
// have ended well and every byte has come back.
func (h twoHomes) echoAcross(t *testing.T, fault func()) (client, server *command) {
	t.Helper()
	server = sctptun(t, "listen", "--echo", "--tun", h.server[0], "--tun", h.server[1], h.addr).listening()
	client = sctptun(t, "connect", "--tun", h.client[0], "--tun", h.client[1], h.addr)
	r, w := pipe(t)
	client.Stdin = r
	client.start()
	must(t, r.Close())
	server.stderr.await(t, " is active\n")

	const lastWords = "the end"
	half := string(noise(2 << 20))
	_, err := w.WriteString(half)
	must(t, err)
	fault()
	_, err = w.WriteString(half + lastWords)
	must(t, err)
	client.stdout.await(t, lastWords)
	must(t, w.Close())
	client.wantExit(exitOK).wantOutput([]byte(half + half + lastWords))
	return client, server.interrupt().wantExit(exitOK)
}

func (c *command) wantLogged(texts ...string) {
	c.t.Helper()
	for _, text := range texts {
		if !strings.Contains(c.stderr.String(), text) {
			c.t.Errorf("%q did not log %q:\n%s", c.Args[1:], text, &c.stderr)
		}
	}
}

func TestSilentCutIsSurvivedAndReported(t *testing.T) {
	for name, homes := range map[string]twoHomes{"IPv4": paired, "mixed": mixed, "unpaired": unpaired} {
		t.Run(name, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			client, server := homes.echoAcross(t, func() {
				for _, addr := range []string{"10.1.0.2", "10.3.0.2"} {
					must(t, netlink.RouteAdd(&netlink.Route{Dst: netlink.NewIPNet(net.ParseIP(addr)), Type: unix.RTN_BLACKHOLE}))
				}
			})
			client.wantLogged("primary path to 10.1.0.2:7 is suspect\n")
			server.wantLogged("primary path to 10.3.0.2:", " is suspect\n")
		})
	}
}

func TestDeviceGoingDownIsSurvived(t *testing.T) {
	for _, name := range []string{"c0", "s0"} {
		t.Run(name, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			client, server := unpaired.echoAcross(t, func() { must(t, netlink.LinkSetDown(deviceNamed(name))) })
			map[string]*command{"c0": client, "s0": server}[name].wantLogged("device " + name + " is down\n")
		})
	}
}

func TestDeviceGoingAwayIsSurvived(t *testing.T) {
	for _, name := range []string{"c0", "s0"} {
		t.Run(name, func(t *testing.T) {
			if !inNamespace(t) {
				return
			}
			client, server := unpaired.echoAcross(t, func() { deleteDevice(t, name) })
			map[string]*command{"c0": client, "s0": server}[name].wantLogged("device " + name + " was deleted; carrying on")
		})
	}
}

func TestConnectTriesEveryAddress(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--tun", peerTUN, peerAddr).listening()
	sctptun(t, "connect", "10.88.0.9/"+peerAddr).wantEcho([]byte("hi"))
}

func TestDeviceThatStartsDownIsUsedOnceUp(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	device := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: "sctp0"}, Mode: netlink.TUNTAP_MODE_TUN}
	must(t, netlink.LinkAdd(device))
	host, err := netlink.ParseAddr("10.77.0.1/24")
	must(t, err)
	must(t, netlink.AddrAdd(device, host))
	const attach = "sctp0,addr=10.77.0.2/24"
	sctptun(t, "connect", "--tun", attach, peerAddr).start().wantExit(exitFailure).wantLogged("device sctp0 is down\n", "ip link set")

	server := sctptun(t, "listen", "--echo", "--tun", attach, ownAddr).listening()
	must(t, netlink.LinkSetUp(device))
	server.stderr.await(t, "device sctp0 is up\n")
	conn := dialFrom(t, startPeer(t))
	send(t, conn, "hi")
	wantMessage(t, conn, "hi")
}

func TestNarrowDeviceReachesAWideListener(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	bulk := noise(2 << 20)
	for addr, device := range map[string]string{peerAddr: defaultTUN, "[fd88::2]:7": "sctp0,addr=fd77::2/64,host=fd77::1"} {
		sctptun(t, "connect", "--tun", device+",mtu=1280", addr).wantEcho(bulk)
	}
}
