package main

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

// asUser runs sctptun --host as a user who is not root, and has only these capabilities.
func asUser(t *testing.T, name, args string, capabilities ...uintptr) *command {
	t.Helper()
	c := sctptun(t, append([]string{name, "--host"}, strings.Fields(args)...)...)
	// That user may not enter the directory of the test binary.
	c.Path = "/proc/self/exe"
	c.SysProcAttr.Credential = &syscall.Credential{Uid: 1000, Gid: 1000}
	c.SysProcAttr.AmbientCaps = capabilities
	return c
}

// inNamespaceForHost is testenv.InNamespace for a test that runs --host as another user.
func inNamespaceForHost(t *testing.T) bool {
	t.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to run sctptun as another user")
	}
	return testenv.InNamespace(t)
}

func needKernelWithoutSCTP(t *testing.T) {
	t.Helper()
	if _, err := os.Stat("/proc/net/sctp"); err == nil {
		testenv.Missing(t, "a kernel without SCTP")
	}
}

func runIP(t *testing.T, args string) {
	t.Helper()
	out, err := child(bounded(t), testenv.NeedTool(t, "ip"), strings.Fields(args)...).CombinedOutput()
	if err != nil {
		t.Fatalf("ip %s: %v: %s", args, err, out)
	}
}

func TestHostBetweenUnprivilegedProcesses(t *testing.T) {
	if !inNamespaceForHost(t) {
		return
	}
	server := asUser(t, "listen", "--echo 127.0.0.5:7007").listening()
	want.Equal(t, "what a loopback listener says", server.stderr.String(), "listening on 127.0.0.5:7007\n")
	asUser(t, "connect", "--wait 0 127.0.0.5:7007").wantEcho(noise(1 << 20))
	asUser(t, "bench", "--latency --duration 50ms 127.0.0.5:7007").start().wantExit(exitOK)

	asUser(t, "forward", "tcp:127.0.0.1:7000 sctp:127.0.0.5:7007").listening()
	wildcard := asUser(t, "forward", "sctp::7008 tcp:127.0.0.1:7000").listening()
	wildcard.stderr.await(t, "serving local peers only: other hosts cannot be reached")
	asUser(t, "connect", "--wait 0 --metrics 127.0.0.1:0 [::1]:7008").wantEcho([]byte("there and back"))

	asUser(t, "connect", "127.0.0.6:7007").start().wantOneLine(exitFailure, "refused", "it too must use --host")
	asUser(t, "listen", ":7007").start().wantOneLine(exitFailure, "already in use", "another process has that SCTP port")
	asUser(t, "listen", "127.0.0.5:7008").start().wantOneLine(exitFailure, "already in use")
	asUser(t, "listen", "192.0.2.1:7009").start().wantOneLine(exitFailure, "cannot assign", "this host's addresses")
	for _, other := range []string{"--udp 0", "--tun " + peerTUN, "--tap " + exampleTAP} {
		asUser(t, "listen", other+" :7009").start().wantOneLine(exitUsage, other[:5]+" contradicts --host")
	}
}

func TestHostPortOfAKilledProcessIsFree(t *testing.T) {
	if !inNamespaceForHost(t) {
		return
	}
	server := asUser(t, "listen", "--echo 127.0.0.5:7007").listening()
	client := asUser(t, "connect", "127.0.0.5:7007")
	input, err := client.StdinPipe()
	must(t, err)
	say := func(text string) {
		_, _ = io.WriteString(input, text) // A late SACK may have drawn the ABORT already.
	}
	say("first")
	client.start().stdout.await(t, "first")

	must(t, server.Process.Kill())
	server.wantExit(-1)
	say("second")
	client.wantExit(exitFailure).stderr.await(t, "reset by peer")
	asUser(t, "listen", "--echo :7007").listening()
	asUser(t, "connect", "--wait 0 127.0.0.5:7007").wantEcho([]byte("again"))
}

func TestHostPrivilegedPorts(t *testing.T) {
	if !inNamespaceForHost(t) {
		return
	}
	asUser(t, "listen", "127.0.0.1:7").start().wantOneLine(exitFailure, "permission denied", "CAP_NET_BIND_SERVICE")
	asUser(t, "listen", "--echo 127.0.0.1:7", unix.CAP_NET_BIND_SERVICE).listening()
	sctptun(t, "listen", "--host", "--echo", "127.0.0.1:8").listening()
	for _, addr := range []string{"127.0.0.1:7", "127.0.0.1:8"} {
		asUser(t, "connect", "--wait 0 "+addr).wantEcho([]byte("believed"))
	}

	// This one got its port while anybody could, and so stands for one that took only the name.
	const sysctl = "/proc/sys/net/ipv4/ip_unprivileged_port_start"
	must(t, os.WriteFile(sysctl, []byte("0"), 0))
	asUser(t, "listen", "--echo 127.0.0.1:9").listening()
	must(t, os.WriteFile(sysctl, []byte("1024"), 0))
	asUser(t, "connect", "127.0.0.1:9").start().wantOneLine(exitFailure, "refused")
}

func TestHostWildcardNameStealsNothing(t *testing.T) {
	if !inNamespaceForHost(t) {
		return
	}
	asUser(t, "listen", "--echo 127.0.0.5:7007").listening()
	squatter, err := net.Listen("unixpacket", "@netsctp/1/0.0.0.0:7007")
	must(t, err)
	defer func() { _ = squatter.Close() }()
	asUser(t, "connect", "127.0.0.5:7007").start()
	conn, err := squatter.Accept()
	must(t, err)
	if n, _ := conn.Read(make([]byte, 100)); n > 0 {
		t.Error("a process without a reservation was offered a link")
	}
}

func TestHostReachesOthersWithNetRawAlone(t *testing.T) {
	needKernelWithoutSCTP(t)
	if !inNamespaceForHost(t) {
		return
	}
	// The servers stay behind in the first namespace, and see their address come.
	for _, port := range []string{":7007", ":7008"} {
		server := asUser(t, "listen", "--echo "+port, unix.CAP_NET_RAW).listening()
		want.Equal(t, "what it says", server.stderr.String(), "listening on "+port+" at the host's addresses\n")
	}
	runIP(t, "link add far type veth peer name near")
	runIP(t, "address add 10.1.0.2/24 dev far")
	runIP(t, "link set far up")
	first, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	must(t, err)
	defer first.Close()
	near, err := first.LinkByName("near")
	must(t, err)
	testenv.LeaveNamespace(t)
	must(t, first.LinkSetNsPid(near, unix.Gettid()))
	runIP(t, "address add 10.1.0.1/24 dev near")
	runIP(t, "link set near up")

	for _, addr := range []string{"10.1.0.2:7007", "10.1.0.2:7008"} {
		client := asUser(t, "connect", "-v --wait 0 "+addr, unix.CAP_NET_RAW).wantEcho(noise(20_000))
		client.stderr.await(t, " near out 10.1.0.1:")
		client.stderr.await(t, " near in  "+addr+" > ")
	}
	asUser(t, "connect", "10.1.0.2:7007").start().wantOneLine(exitFailure, "without CAP_NET_RAW", "setcap cap_net_raw+ep")
	asUser(t, "connect", "10.1.0.2:7009", unix.CAP_NET_RAW).start().wantOneLine(exitFailure, "refused", "check that a server listens")
	asUser(t, "connect", "10.1.0.255:7", unix.CAP_NET_RAW).start().wantOneLine(exitFailure, "broadcast")
	asUser(t, "connect", "192.0.2.1:7", unix.CAP_NET_RAW).start().wantOneLine(exitFailure, "unreachable", "ip route get 192.0.2.1")
}

func TestHostBesideTheKernelsSCTP(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	runIP(t, "link add near type veth peer name far")
	runIP(t, "address add 10.1.0.1/24 dev near")
	runIP(t, "link set near up")
	testenv.NeedTool(t, "mount")
	// No test may load the module, so this makes up the directory that it would create.
	beside := func(args ...string) *command {
		c := sctptun(t, args...)
		c.Path, c.SysProcAttr.Unshareflags = testenv.NeedTool(t, "sh"), unix.CLONE_NEWNS
		c.Args = append([]string{"sh", "-c", `mount -t tmpfs none /proc/$$/net && mkdir /proc/$$/net/sctp && exec "$@"`, "sh"}, c.Args...)
		return c
	}
	beside("connect", "--host", "10.1.0.2:7").start().wantOneLine(exitFailure, "the kernel's own SCTP is loaded", "modprobe -r sctp")
	beside("listen", "--host", "--echo", ":7").listening().stderr.await(t, "serving local peers only: other hosts cannot be reached while the kernel's")
	beside("connect", "--host", "--wait", "0", "10.1.0.1:7").wantEcho([]byte("local"))
}

func TestCaptureOnTheHost(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	file := filepath.Join(t.TempDir(), "host.pcap")
	server := sctptun(t, "listen", "--host", "--echo", "-v", "--pcap", file, ":7").listening()
	for _, addr := range []string{"127.0.0.5:7", "[::1]:7"} {
		sctptun(t, "connect", "--host", "--wait", "0", addr).wantEcho([]byte("hi"))
		server.stderr.await(t, " local out "+addr+" > ")
	}
	server.interrupt().wantExit(exitOK)
	got := dissect(t, file, "sctp.chunk_type == 1", "ip.dst", "ipv6.dst", "sctp.checksum.status")
	want.Equal(t, "the INITs", got, "127.0.0.5\t\t1\n\t::1\t1\n")
}
