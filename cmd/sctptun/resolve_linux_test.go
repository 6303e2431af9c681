package main

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
)

func TestWhatCountsAsAName(t *testing.T) {
	for text, isName := range map[string]bool{
		"localhost": true, "amf-1.5gc.example.": true, "my_service": true, "3f4a9c01b2d7": true, "a/10.0.0.1/[::1]": true,
		"10.77.0.256": false, "10.77.1": false, "2130706433": false, "10.0.0.1x": false, "fd00::1": false, "[peer]": false,
		"a..b": false, "a/": false, "a b": false, "a\n": false, "sctp://a": false, "a/0.0.0.0": false, "a/b/c/d/e/f/g/h/i": false,
	} {
		if a, err := splitAddress(text + ":7"); (err == nil) != isName || isName && !a.hasNames() {
			t.Errorf("%q is parsed as %v, %v", text, a.hosts, err)
		}
	}
}

// The resolver sorts by the host's routes, so this needs a host that has none.
func TestResolvedAddresses(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for text, want := range map[string]string{
		"peer.test:7":                       "10.88.0.2:7",
		"peer6.test:7":                      "[fd88::2]:7",
		"other.test/[fd00::1]/peer.test.:7": "10.99.0.1/[fd00::1]/10.88.0.2:7",
		"10.88.0.2/second.test:7":           "10.88.0.2/10.88.0.9:7",
		"many.test/other.test:7":            "10.1.0.1/10.99.0.1/10.1.0.2/10.1.0.3/10.1.0.4/10.1.0.5/10.1.0.6/10.1.0.7:7",
	} {
		a, err := splitAddress(text)
		must(t, err)
		if got, err := a.resolve(bounded(t), netip.Addr.Is4); err != nil || got.String() != want {
			t.Errorf("%s resolves to %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestEchoByName(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	sctptun(t, "listen", "--echo", "--tun", peerTUN, "peer.test:7").listening().stderr.await(t, "[fd88::2]")
	sctptun(t, "listen", "--echo", "--udp", "9899", "loopback.test:7").listening().stderr.await(t, " 127.0.0.1:7 over")
	sctptun(t, "forward", "--udp", "9898", "sctp:loopback.test:8", "tcp:127.0.0.1:7000").listening()
	sctptun(t, "forward", "--udp", "0", "tcp:127.0.0.1:7000", "sctp:loopback.test:7").listening()
	for _, args := range []string{
		"--udp 0 --udp-peer-port 9898 127.0.0.1:8",
		"peer.test:7",
		"--tun sctp0,addr=fd77::2/64,host=fd77::1 peer.test:7",
		"second.test:7", // Nothing is at its first address.
		"--udp 0 loopback.test:7",
	} {
		sctptun(t, strings.Fields("connect --timeout 0 --wait 0 "+args)...).wantEcho([]byte("hi"))
	}
}

func TestNameFailures(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	startPeer(t)
	for args, texts := range map[string][]string{
		"connect unknown.test:7":              {"look up unknown.test: no such host", "check the name"},
		"listen 10.77.0.2/unknown.test:7":     {"look up unknown.test: no such host"},
		"connect blocked.test:7":              {"0.0.0.0", "no usable address"},
		"connect peer.test:7":                 {"peer.test:7 (10.88.0.2:7)", "refused"},
		"connect peer6.test:7":                {"peer6.test:7 ([fd88::2]:7)", "IP version"},
		"listen other.test:7":                 {"10.99.0.1:7", "(10.77.0.2)"},
		"bench --timeout 100ms silent.test:7": {"look up silent.test: no answer", "resolver"},
	} {
		sctptun(t, strings.Fields(args)...).start().wantOneLine(exitFailure, texts...)
	}
	t.Setenv(askedVariable, "asked")
	for _, name := range []string{"connect", "listen"} {
		c := sctptun(t, name, "silent.test:7").start()
		c.stderr.await(t, "asked")
		c.interrupt().wantExit(exitFailure).stderr.await(t, "look up silent.test: interrupted")
	}
}
