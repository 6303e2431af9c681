package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

const (
	// asCommandVariable makes the test binary act as sctptun.
	asCommandVariable = "SCTPTUN_TEST_AS_COMMAND"
	patience          = time.Minute

	peerTUN  = "peer0,addr=10.88.0.2/24,host=10.88.0.1,addr=fd88::2/64,host=fd88::1"
	peerAddr = "10.88.0.2:7"
	// ownAddr is where "listen :7" is found with the default --tun.
	ownAddr = "10.77.0.2:7"
)

func TestMain(m *testing.M) {
	net.DefaultResolver = testResolver
	if os.Getenv(asCommandVariable) != "" {
		main()
	}
	os.Exit(m.Run())
}

// inNamespace is testenv.InNamespace with the kernel as a router.
func inNamespace(t *testing.T) bool {
	t.Helper()
	testenv.NeedTUN(t)
	if !testenv.InNamespace(t) {
		return false
	}
	for _, sysctl := range []string{"ipv4/ip_forward", "ipv6/conf/all/forwarding"} {
		if err := os.WriteFile("/proc/sys/net/"+sysctl, []byte("1"), 0); err != nil {
			testenv.Missing(t, "writable sysctls: "+err.Error())
		}
	}
	return true
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b)
	return b
}

// output is a buffer that can be watched while a command fills it.
type output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(b)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

func (o *output) size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Len()
}

func (o *output) await(t *testing.T, text string) {
	t.Helper()
	for deadline := time.Now().Add(patience); !strings.Contains(o.String(), text); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%q never appeared in:\n%s", text, o)
		}
	}
}

// child ends with ctx, or with a test binary that times out and so runs no clean-up.
func child(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// command is one run of sctptun.
type command struct {
	*exec.Cmd
	t              *testing.T
	stdout, stderr output
}

func sctptun(t *testing.T, args ...string) *command { return sctptunUntil(bounded(t), t, args...) }

func sctptunUntil(ctx context.Context, t *testing.T, args ...string) *command {
	c := &command{Cmd: child(ctx, os.Args[0], args...), t: t}
	c.Env = append(os.Environ(), asCommandVariable+"=1")
	c.Stdout, c.Stderr = &c.stdout, &c.stderr
	return c
}

func (c *command) withInput(b []byte) *command {
	c.Stdin = bytes.NewReader(b)
	return c
}

// withIdleInput gives the command a stdin that says b and stays open.
func (c *command) withIdleInput(b string) *command {
	r, w := pipe(c.t)
	_, err := io.WriteString(w, b)
	must(c.t, err)
	c.Stdin = r
	return c
}

func pipe(t *testing.T) (r, w *os.File) {
	t.Helper()
	r, w, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	return r, w
}

func (c *command) start() *command {
	c.t.Helper()
	must(c.t, c.Start())
	c.t.Cleanup(func() { _ = c.Wait() }) // The end of the test has killed it.
	return c
}

func (c *command) listening() *command {
	c.t.Helper()
	c.start().stderr.await(c.t, "listening on ")
	return c
}

func (c *command) interrupt() *command {
	c.t.Helper()
	must(c.t, c.Process.Signal(os.Interrupt))
	return c
}

func (c *command) wantExit(status int) *command {
	c.t.Helper()
	if err := c.Wait(); c.ProcessState.ExitCode() != status {
		c.t.Fatalf("%q ended with %v, want status %d:\n%s", c.Args[1:], err, status, &c.stderr)
	}
	return c
}

// wantOneLine checks that the command says nothing but one line with texts in it.
func (c *command) wantOneLine(status int, texts ...string) {
	c.t.Helper()
	line := c.wantExit(status).stderr.String()
	if strings.Count(line, "\n") != 1 || !strings.HasPrefix(line, "sctptun: ") || c.stdout.String() != "" {
		c.t.Errorf("%q printed %q and %q, want one line on stderr", c.Args[1:], &c.stdout, line)
	}
	for _, text := range texts {
		if !strings.Contains(line, text) {
			c.t.Errorf("%q printed %q, want it to mention %q", c.Args[1:], line, text)
		}
	}
}

func (c *command) wantOutput(want []byte) {
	c.t.Helper()
	if got := c.stdout.String(); got != string(want) {
		c.t.Errorf("%q printed %d bytes (%.20q), want %d (%.20q)", c.Args[1:], len(got), got, len(want), want)
	}
}

// wantEcho runs the command with input that ends only once as much has come
// back, since a busy machine may keep the peer quiet for longer than --wait.
func (c *command) wantEcho(input []byte) *command {
	c.t.Helper()
	stdin, err := c.StdinPipe()
	must(c.t, err)
	c.start()
	_, _ = stdin.Write(input) // A failure shows in the exit status.
	for deadline := time.Now().Add(patience); c.stdout.size() < len(input) && time.Now().Before(deadline); {
		time.Sleep(2 * time.Millisecond)
	}
	must(c.t, stdin.Close())
	c.wantExit(exitOK).wantOutput(input)
	return c
}

func wantNoDevice(t *testing.T, name string) {
	t.Helper()
	if _, err := net.InterfaceByName(name); err == nil {
		t.Errorf("%s was left behind", name)
	}
}

// startPeer runs a stack in the test, behind the kernel from sctptun's.
func startPeer(t *testing.T) *stack.Stack {
	t.Helper()
	devices, err := parseDeviceSpecs([]deviceSpec{{text: peerTUN}})
	must(t, err)
	s, err := tunstack.New(tunstack.Config{Devices: devices})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s.Netstack()
}

func dialFrom(t *testing.T, peer *stack.Stack) *sctpnet.Conn {
	t.Helper()
	conn, err := sctpnet.Dial(bounded(t), peer, ownAddr)
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// acceptFrom starts a connect command, and returns the test's end of it.
func acceptFrom(t *testing.T, c *command) *sctpnet.Conn {
	t.Helper()
	ln, err := sctpnet.Listen(startPeer(t), peerAddr)
	must(t, err)
	context.AfterFunc(bounded(t), func() { _ = ln.Close() })
	c.start()
	conn, err := ln.AcceptSCTP()
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(conn, text)
	must(t, err)
}

func wantMessage(t *testing.T, conn *sctpnet.Conn, want string) {
	t.Helper()
	if got, _, err := conn.ReadWholeMsg(pieceSize); err != nil || string(got) != want {
		t.Fatalf("the peer read %q, %v; want %q", got, err, want)
	}
}

// wantEnd reads to the end of the association, which is nil for a shutdown.
func wantEnd(t *testing.T, conn net.Conn, want error) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); !errors.Is(err, want) {
		t.Errorf("the peer's association ended with %v, want %v", err, want)
	}
}
