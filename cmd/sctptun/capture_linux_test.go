package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/packetlog"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestCaptureShowsEveryPacket(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	file := filepath.Join(t.TempDir(), "echo.pcap")
	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	client := sctptun(t, "connect", "-v", "--pcap", file, "--ppid", "1234", "--tun", "sctp0,addr=fd77::2/64,host=fd77::1", "[fd88::2]:7")
	client.wantEcho([]byte("hi"))
	lines := client.stderr.String()
	for _, want := range []string{"sctp0 out [fd77::2]:", "sctp0 in  [fd88::2]:7 > ", "INIT ACK", "ppid 1234, 2 bytes", "SHUTDOWN COMPLETE"} {
		if !strings.Contains(lines, want) {
			t.Errorf("%q is not in:\n%s", want, lines)
		}
	}

	out := dissect(t, file, "sctp.checksum.status == 1", "sctp.chunk_type")
	if got, want := strings.Count(out, "\n"), strings.Count(lines, " tag ")-strings.Count(lines, "my tag "); got != want {
		t.Errorf("tshark found %d good packets, want %d:\n%s", got, want, out)
	}
}

func TestCaptureThatCannotBeWritten(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	dir := t.TempDir()
	sctptun(t, "listen", "--pcap", "-", ":7").start().wantOneLine(exitUsage, "name of a file")
	sctptun(t, "listen", "--pcap", dir, ":7").start().wantOneLine(exitFailure, "--pcap", "is a directory")
	sctptun(t, "listen", "--pcap", "/dev/full", ":7").start().wantOneLine(exitFailure, "--pcap", "no space")

	server := sctptun(t, "listen", "--echo", "--pcap", filepath.Join(dir, "full.pcap"), "--tun", peerTUN, ":7").listening()
	must(t, unix.Prlimit(server.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 100, Max: 100}, nil))
	sctptun(t, "connect", peerAddr).wantEcho([]byte("hi"))
	server.stderr.await(t, "--pcap: file too large; carrying on")
	server.interrupt().wantExit(exitFailure)
}

func TestCaptureIsReplacedOnlyOnceTheStackRuns(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	file, earlier := filepath.Join(t.TempDir(), "earlier.pcap"), noise(1000)
	must(t, os.WriteFile(file, earlier, 0o600))
	listen := func(flag, value string) *command { return sctptun(t, "listen", "--pcap", file, flag, value, ":7") }
	wantFile := func(content []byte) {
		t.Helper()
		got, err := os.ReadFile(file)
		must(t, err)
		want.Bytes(t, got, content)
	}
	listen("--tun", defaultTUN+",mtu=9").start().wantExit(exitUsage)
	listen("--tun", "missing,addr=10.1.0.2/24").start().wantExit(exitFailure)
	wantFile(earlier)
	listen("--udp", "0").listening().interrupt().wantExit(exitOK)
	wantFile(packetlog.PcapHeader(packetlog.RawIP))
}

// dissect returns some fields of each packet that passes the filter and is not malformed.
func dissect(t *testing.T, file, filter string, fields ...string) string {
	t.Helper()
	args := []string{"-n", "-r", file, "-Y", "(" + filter + ") && !_ws.malformed", "-T", "fields",
		"-o", "sctp.checksum:CRC-32C", "-o", "ip.check_checksum:true", "-o", "udp.check_checksum:true"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := child(bounded(t), testenv.NeedTool(t, "tshark"), args...).Output()
	must(t, err)
	return string(out)
}

func TestCaptureOverUDP(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	file := filepath.Join(t.TempDir(), "udp.pcap")
	server := sctptun(t, "listen", "--echo", "-v", "--pcap", file, "--udp", "9899", ":7").listening()
	// Unless it is told otherwise, the host would answer 127.0.0.2 from 127.0.0.1.
	for peer, own := range map[string]string{"127.0.0.2": "127.0.0.1", "[::1]": "[::1]"} {
		lines := sctptun(t, "connect", "-v", "--wait", "0", "--udp", "5000", peer+":7").wantEcho([]byte("odd")).stderr.String()
		first, _, _ := strings.Cut(lines, "\n")
		if !strings.Contains(first, " udp out "+own+":") || !strings.HasSuffix(first, "(UDP 5000 > 9899)") || !strings.Contains(lines, " udp in  "+peer+":7 > ") {
			t.Errorf("calling %s from %s printed:\n%s", peer, own, lines)
		}
	}
	log := server.interrupt().wantExit(exitOK).stderr.String()
	got := dissect(t, file, "sctp.checksum.status == 1 && udp.checksum.status == 1 && (ipv6 || ip.checksum.status == 1)", "ip.src", "ipv6.src", "udp.srcport")
	if strings.Count(got, "\n") != strings.Count(log, "(UDP ") || !strings.Contains(got, "127.0.0.2\t\t9899") || !strings.Contains(got, "\t::1\t5000") {
		t.Errorf("tshark found these good packets:\n%s\nof:\n%s", got, log)
	}
}
