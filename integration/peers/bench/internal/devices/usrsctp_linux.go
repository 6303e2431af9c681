package devices

import (
	"bufio"
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/netsctp/netsctp/internal/netns"
)

//go:embed testdata/flood.c
var peerSource string

// BuildUsrsctpPeer compiles the program for both ends in dir, and returns its path.
func BuildUsrsctpPeer(ctx context.Context, dir string) (string, error) {
	if _, err := os.Stat("/proc/net/sctp"); err == nil {
		return "", fmt.Errorf("%w a kernel without SCTP loaded, which would abort usrsctp's associations", ErrMissing)
	}
	if _, err := exec.LookPath("ip"); err != nil {
		return "", fmt.Errorf("%w ip (Debian package iproute2)", ErrMissing)
	}
	compile := func(source string, args ...string) ([]byte, error) {
		cmd := exec.CommandContext(ctx, "cc", append([]string{"-x", "c", "-"}, args...)...)
		cmd.Stdin = strings.NewReader(source)
		return cmd.CombinedOutput()
	}
	if _, err := compile("#include <usrsctp.h>\n", "-E"); err != nil {
		return "", fmt.Errorf("%w cc or usrsctp.h (Debian packages gcc and libusrsctp-dev)", ErrMissing)
	}
	program := filepath.Join(dir, "flood")
	if output, err := compile(peerSource, "-O2", "-Wall", "-pthread", "-o", program, "-lusrsctp"); err != nil {
		return "", fmt.Errorf("compile the usrsctp peer: %w\n%s", err, output)
	}
	return program, nil
}

const (
	senderIP   = "10.79.0.1"
	receiverIP = "10.79.0.2"
	// usrsctp lists its addresses when it starts, so each end waits for its
	// device, configures it, and only then becomes the peer.
	startScript = `read ready; ip address add "$1/24" dev "$2"; ip link set "$2" mtu 1500 up; shift 2; exec "$@"`
)

// runUsrsctp sends from this namespace to one more: a raw socket sees every SCTP
// packet of its namespace, so two instances cannot share one.
func (j Job) runUsrsctp() (float64, error) {
	mode := "time"
	if j.Verify {
		mode = "verify"
	}
	end := func(role, ip string) *exec.Cmd {
		return command("sh", "-ec", startScript, "sh", ip, role+"0", j.Program, role, mode, receiverIP,
			fmt.Sprint(j.Size), fmt.Sprint(j.Buffer), fmt.Sprint(j.WarmUp.Seconds()), fmt.Sprint(j.Duration.Seconds()))
	}
	gate, openGate, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	output, receiverOutput, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	receiver, err := netns.Start(func() *exec.Cmd {
		cmd := end("receive", receiverIP)
		cmd.Stdin, cmd.Stdout = gate, receiverOutput
		return cmd
	})
	if err != nil {
		return 0, err
	}
	defer kill(receiver)
	_ = receiverOutput.Close()

	veth := exec.Command("ip", "link", "add", "send0", "type", "veth", "peer", "name", "receive0", "netns", fmt.Sprint(receiver.Process.Pid))
	if complaint, err := veth.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%w veth devices: %s", ErrMissing, complaint)
	}
	if _, err := fmt.Fprintln(openGate); err != nil {
		return 0, err
	}
	lines := bufio.NewScanner(output)
	if !lines.Scan() {
		return 0, fmt.Errorf("the receiver did not start: %w", receiver.Wait())
	}
	sender := end("send", senderIP)
	sender.Stdin = strings.NewReader("\n")
	if err := sender.Start(); err != nil {
		return 0, err
	}
	defer kill(sender)
	if !lines.Scan() {
		return 0, fmt.Errorf("the receiver gave no result: %w", receiver.Wait())
	}
	return strconv.ParseFloat(lines.Text(), 64)
}
