package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
)

func TestCaptureShowsEveryPacket(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	file := filepath.Join(t.TempDir(), "echo.pcap")
	sctptun(t, "listen", "--echo", "--tun", peerTUN, ":7").listening()
	client := sctptun(t, "connect", "-v", "--pcap", file, "--ppid", "1234", "--tun", "sctp0,addr=fd77::2/64,host=fd77::1", "[fd88::2]:7")
	client.withInput([]byte("hi")).start().wantExit(exitOK).wantOutput([]byte("hi"))
	lines := client.stderr.String()
	for _, want := range []string{"sctp0 out [fd77::2]:", "sctp0 in  [fd88::2]:7 > ", "INIT ACK", "ppid 1234, 2 bytes", "SHUTDOWN COMPLETE"} {
		if !strings.Contains(lines, want) {
			t.Errorf("%q is not in:\n%s", want, lines)
		}
	}

	out, err := exec.CommandContext(bounded(t), testenv.NeedTool(t, "tshark"), "-n", "-r", file, "-o", "sctp.checksum:CRC-32C",
		"-Y", "sctp.checksum.status == 1 && !_ws.malformed").Output()
	must(t, err)
	if got, want := strings.Count(string(out), "\n"), strings.Count(lines, " tag ")-strings.Count(lines, "my tag "); got != want {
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

	server := sctptun(t, "listen", "--echo", "--pcap", filepath.Join(dir, "full.pcap"), "--tun", peerTUN, ":7").listening()
	must(t, unix.Prlimit(server.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 100, Max: 100}, nil))
	sctptun(t, "connect", peerAddr).withInput([]byte("hi")).start().wantExit(exitOK).wantOutput([]byte("hi"))
	server.stderr.await(t, "--pcap: file too large; carrying on")
	server.interrupt().wantExit(exitFailure)
}
