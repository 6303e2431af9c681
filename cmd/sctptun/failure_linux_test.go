package main

import (
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/internal/testenv"
)

func TestBadUsage(t *testing.T) {
	// Should a check ever be missed, the device must not appear on the host.
	if !testenv.InNamespace(t) {
		return
	}
	for args, text := range map[string]string{
		"":                                        "no command",
		"lisen :7":                                "unknown command",
		"help lisen":                              "unknown command",
		"listen 224.0.0.1:7":                      "one machine",
		"demo now":                                "no arguments",
		"demo --tun a,addr=10.1.0.2/24":           "unknown flag",
		"listen":                                  "want one address",
		"listen 7":                                ":7",
		"listen :70000":                           "70000",
		"listen --echo --discard :7":              "choose one",
		"listen --wait 1s :7":                     "unknown flag",
		"connect :7":                              "needs an IP address",
		"connect 10.77.0.1:0":                     "and a port",
		"connect 10.77.0.256:7":                   "10.77.0.256",
		"connect 224.0.0.1:7":                     "one machine",
		"connect --wait -1s 10.77.0.1:7":          "negative",
		"connect --timeout 5 10.77.0.1:7":         "missing unit",
		"listen --tun addr=10.1.0.2/24 :7":        "name must come first",
		"listen --tun a :7":                       "addr= is missing",
		"listen --tun a,addr=10.1.0.2 :7":         "prefix length",
		"listen --tun a,host=10.1.0.1/24 :7":      "plain address",
		"listen --tun a,gateway=10.1.0.1 :7":      `"gateway" is not`,
		"listen --tun a,route=10.2.0.2 :7":        "not a prefix",
		"listen --tun a,mtu=0 :7":                 "number of bytes",
		"listen --tun a,mtu=1400,mtu=1500 :7":     "twice",
		"listen --tun a,addr=10.1.0.2/8,mtu=9 :7": "MTU 9 is outside",
	} {
		sctptun(t, strings.Fields(args)...).start().wantOneLine(exitUsage, text, "--help")
	}
}

func TestFailuresGiveCauseAndRemedy(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	startPeer(t)
	for args, texts := range map[string][]string{
		"listen --tun peer0,addr=10.1.0.2/24,host=10.1.0.1 :7": {"name in use", "another name"},
		"listen --tun a,addr=10.88.0.9/24,host=10.88.0.8 :7":   {"subnet in use", "peer0", "free subnet"},
		"listen --tun a,addr=10.1.0.2/24 :7":                   {"no such device", "host=IP"},
		"listen 10.77.0.1:7":                                   {"listen on 10.77.0.1:7", "(10.77.0.2)"},
		"connect " + peerAddr:                                  {"refused", "a server listens"},
		"connect 127.0.0.1:7":                                  {"refused", "sctptun itself"},
		"connect 10.77.0.255:7":                                {"unreachable", "broadcast"},
		"connect [fd88::2]:7":                                  {"unreachable", "IP version"},
		"connect --timeout 100ms 10.88.0.9:7":                  {"no answer in 100ms", "ip_forward", "route back"},
		"connect --timeout 100ms 10.77.0.9:7":                  {"no answer in 100ms", "check the address"},
	} {
		sctptun(t, strings.Fields(args)...).start().wantOneLine(exitFailure, texts...)
		wantNoDevice(t, "sctp0")
	}
}

func TestNoPrivilege(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	testenv.DropCapabilities(t)
	sctptun(t, "listen", ":7").start().wantOneLine(exitFailure, "CAP_NET_ADMIN", "run as root")
}

func TestNoTUN(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	testenv.HideTUN(t)
	sctptun(t, "listen", ":7").start().wantOneLine(exitFailure, "/dev/net/tun", "modprobe tun")
}

func TestLosingTheLastDeviceIsFatal(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	server := sctptun(t, "listen", "--echo", "--tun", defaultTUN, "--tun", peerTUN, ":7").listening()
	deleteDevice(t, "peer0")
	server.stderr.await(t, "device peer0 was deleted; carrying on")
	deleteDevice(t, "sctp0")
	server.wantExit(exitFailure).stderr.await(t, "sctptun: device sctp0 was deleted")
}

func deleteDevice(t *testing.T, name string) {
	t.Helper()
	must(t, netlink.LinkDel(deviceNamed(name)))
}

func deviceNamed(name string) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: name}}
}
