package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/internal/testenv"
)

func addBridge(t *testing.T) {
	t.Helper()
	if err := netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}); err != nil {
		testenv.Missing(t, "bridges: "+err.Error())
	}
	must(t, netlink.LinkSetUp(deviceNamed("br0")))
}

func TestCaptureOfTAPAndTUNTogether(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addBridge(t)
	file := filepath.Join(t.TempDir(), "mixed.pcap")
	server := sctptun(t, "listen", "--echo", "-v", "--pcap", file, "--tun", peerTUN,
		"--tap", "tap0,addr=10.1.0.2/24,addr=fd00:1::2/64,bridge=br0,mac=02:00:00:00:00:07", ":7").listening()
	for _, args := range []string{
		"--tap tap1,addr=10.1.0.3/24,bridge=br0 10.1.0.2:7",
		"--tap tap1,addr=fd00:1::3/64,bridge=br0 [fd00:1::2]:7",
		peerAddr,
	} {
		sctptun(t, strings.Fields("connect --timeout 0 --wait 0 "+args)...).wantEcho([]byte("hi"))
	}
	for _, want := range []string{
		// In the order of the flags.
		"listening on :7 at 10.88.0.2, fd88::2, 10.1.0.2, fd00:1::2\n",
		"tap0 in  ARP request for 10.1.0.2 from 10.1.0.3 at 02:",
		"tap0 out ARP reply: 10.1.0.2 is at 02:00:00:00:00:07",
		"neighbour solicitation for fd00:1::2", "tap0 out 10.1.0.2:7 > 10.1.0.3:", "peer0 out 10.88.0.2:7 > 10.77.0.2:",
	} {
		server.stderr.await(t, want)
	}
	server.interrupt().wantExit(exitOK)
	got := dissect(t, file, "arp.opcode == 2 || sctp.checksum.status == 1 && sctp.chunk_type == 2", "eth.src", "frame.protocols")
	for _, want := range []string{
		"02:00:00:00:00:07\teth:ethertype:arp", "02:00:00:00:00:07\teth:ethertype:ip:sctp",
		"02:00:00:00:00:07\teth:ethertype:ipv6:sctp", "00:00:00:00:00:00\teth:ethertype:ip:sctp",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("tshark did not find %q in:\n%s", want, got)
		}
	}
}

func TestTAPFailuresGiveCauseAndRemedy(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	addBridge(t)
	const connect = "connect --timeout 500ms --tap tap0,addr=10.1.0.2/24,addr=fd00:1::2/64"
	for args, texts := range map[string][]string{
		",bridge=br0 10.1.0.9:7":                  {"no answer", "; 10.1.0.9 does not answer ARP on tap0"},
		",bridge=br0,gateway=fe80::1 [fd00::9]:7": {"no answer", "gateway fe80::1 does not answer neighbour discovery on tap0"},
		",bridge=br0 10.2.0.9:7":                  {"unreachable", "add gateway=IP"},
		",bridge=br1 10.1.0.9:7":                  {"no such bridge: br1", "ip link"},
		" 10.1.0.9:7":                             {"no such device", "mode tap"},
	} {
		sctptun(t, strings.Fields(connect+args)...).start().wantOneLine(exitFailure, texts...)
	}
	for spec, text := range map[string]string{
		"mac=02:00":             "not an Ethernet address",
		"mac=01:00:5e:00:00:01": "--tap: invalid device configuration: a: MAC",
		"gateway=10.1.0.1/24":   "plain address",
		"bridge=":               "needs a name",
		"bridge=br0,bridge=br0": "twice",
		"bridge=br0,mtu=1501":   "above the 1500 of br0",
		"gw=10.1.0.1":           `"gw" is not addr, host, bridge, gateway`,
		"bridge=br0 --udp 0":    "--tap contradicts --udp",
	} {
		sctptun(t, strings.Fields("listen :7 --tap a,addr=10.1.0.2/24,"+spec)...).start().wantOneLine(exitUsage, text)
	}
}
