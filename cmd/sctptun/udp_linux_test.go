package main

import (
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// withoutPrivileges returns a maker of commands that run as a plain user.
func withoutPrivileges(t *testing.T) func(args string) *command {
	t.Helper()
	uids, err := os.ReadFile("/proc/self/uid_map")
	must(t, err)
	// A user's own namespace maps no other user to become.
	isRoot := os.Getuid() == 0 && strings.Fields(string(uids))[2] != "1"
	if !isRoot {
		testenv.DropCapabilities(t)
	}
	return func(args string) *command {
		c := sctptun(t, strings.Fields(args)...)
		if isRoot {
			c.Path = "/proc/self/exe" // The test binary's directory is private.
			c.SysProcAttr.Credential = &syscall.Credential{Uid: 65534, Gid: 65534}
		}
		return c
	}
}

// silenceUDPPort keeps the host from saying that a port of 127.0.0.1 is closed.
func silenceUDPPort(t *testing.T, port string) {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:"+port)
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
}

func TestUDPEchoWithoutPrivileges(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	user, input := withoutPrivileges(t), noise(100_000)
	for _, c := range []struct{ listen, line, connect string }{
		{"9899 :7", "listening on :7 over UDP port 9899\n", "0 127.0.0.1:7"},
		{"9899 0.0.0.0:7", "listening on 0.0.0.0:7 over UDP port 9899\n", "0 127.0.0.1:7"},
		{"5000 [::1]:7", "listening on [::1]:7 over UDP port 5000\n", "5001 --udp-peer-port 5000 [::1]:7"},
	} {
		server := user("listen --echo --udp " + c.listen).listening()
		user("connect --udp " + c.connect).wantEcho(input)
		if got := server.interrupt().wantExit(exitOK).stderr.String(); !strings.HasPrefix(got, c.line) {
			t.Errorf("the listener printed %q, want %q first", got, c.line)
		}
	}
}

func TestUDPFailuresGiveCauseAndRemedy(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	user := withoutPrivileges(t)
	user("listen --echo --udp 9899 127.0.0.1:7").listening()
	silenceUDPPort(t, "5000")
	for args, texts := range map[string][]string{
		"listen --udp 9899 :7":          {"in use", "another port"},
		"listen --udp 99 :7":            {"permission denied", "above 1023"},
		"listen --udp 9899 192.0.2.1:7": {"cannot assign", "this host's addresses"},
		"connect --udp 0 127.0.0.1:8":   {"refused", "a server listens"},
		"listen :7":                     {"--udp"},
		// The listener's socket has 127.0.0.1 only.
		"connect --udp 0 127.0.0.2:7":                                    {"refused", "UDP port 9899 is closed", "--udp-peer-port"},
		"bench --udp 0 --udp-peer-port 5000 --timeout 200ms 127.0.0.1:7": {"no answer", "UDP port 5000", "--udp-peer-port"},
	} {
		user(args).start().wantOneLine(exitFailure, texts...)
	}
}

func TestUDPRefusesABroadcastAddress(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for _, args := range []string{"connect --udp 0 --timeout 5s", "bench --udp 0 --timeout 5s", "listen --udp 0"} {
		sctptun(t, strings.Fields(args+" 127.255.255.255:7")...).start().wantOneLine(exitFailure, "broadcast address")
	}
	sctptun(t, "listen", "--echo", "--udp", "9899", "127.0.0.1:7").listening()
	sctptun(t, "connect", "--udp", "0", "127.255.255.255/127.0.0.1:7").wantEcho([]byte("hello"))
}

func TestUDPTakesTheFlagsOfECN(t *testing.T) {
	for flags, wantECN := range map[string]bool{"--no-ecn": false, "--auth ecne,cwr": true} {
		t.Run(flags, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			sctptun(t, strings.Fields("listen --echo --udp 9899 :7 "+flags)...).start().stderr.await(t, "listening on")
			socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
			must(t, err)
			s, err := sctpudp.New(socket, sctpudp.Options{})
			must(t, err)
			defer func() { must(t, s.Close()) }()
			conn, err := (&sctpnet.Dialer{Config: sctp.Config{Auth: &sctp.AuthConfig{}}}).Dial(bounded(t), s.Netstack(), "127.0.0.1:7")
			must(t, err)
			if features := conn.Status().Features; slices.Contains(features, sctp.FeatureECN) != wantECN {
				t.Errorf("the peer sees %v", features)
			}
		})
	}
}

func TestUDPRefusals(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for args, text := range map[string]string{
		"listen --udp 0 --tun " + defaultTUN + " :7":    "--tun contradicts --udp",
		"listen --udp 0 --discard --dynamic-addrs :7":   "--dynamic-addrs contradicts --udp",
		"listen --udp 65536 :7":                         "0 to 65535",
		"listen --udp 0 127.0.0.1/127.0.0.2:7":          "one address",
		"listen --udp 0 --udp-peer-port 1 :7":           "unknown flag",
		"connect --udp-peer-port 1 127.0.0.1:7":         "needs --udp",
		"connect --udp 0 --udp-peer-port 0 127.0.0.1:7": "1 to 65535",
	} {
		sctptun(t, strings.Fields(args)...).start().wantOneLine(exitUsage, text)
	}
}
