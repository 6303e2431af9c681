package sctphost_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/netns"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestMain(m *testing.M) { testnet.Main(m) }

const patience = time.Minute

// once sends a single INIT, so that a test sees a lost one as a failure.
var once = sctp.Config{RTOInitial: 2 * patience, RTOMax: 2 * patience}

// machine is a network namespace with a thread of its own. The tests use its stacks from
// other threads, which shows that they stay where they were made.
type machine struct {
	t     *testing.T
	tid   int
	tasks chan func()
}

// newMachine must be called inside testenv.InNamespace.
func newMachine(t *testing.T) *machine {
	t.Helper()
	m := &machine{t: t, tasks: make(chan func())}
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		for task := range m.tasks {
			task()
		}
	}()
	t.Cleanup(func() { close(m.tasks) })
	m.do(func() error {
		m.tid = unix.Gettid()
		err := unix.Unshare(unix.CLONE_NEWNET)
		if err != nil {
			return err
		}
		return netns.Prepare()
	})
	// Addresses are then usable at once.
	m.sysctl("ipv6/conf/default/accept_dad", "0")
	return m
}

func (m *machine) do(task func() error) {
	m.t.Helper()
	done := make(chan error)
	m.tasks <- func() { done <- task() }
	want.NoError(m.t, <-done)
}

func (m *machine) sysctl(name, value string) {
	m.t.Helper()
	m.do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
}

// ip runs commands of that program.
func (m *machine) ip(commands ...string) {
	m.t.Helper()
	cmd := exec.Command(testenv.NeedTool(m.t, "ip"), "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n"))
	m.do(func() error {
		output, err := cmd.CombinedOutput()
		if err != nil {
			return fmt.Errorf("ip %q: %w: %s", commands, err, output)
		}
		return nil
	})
}

// proc returns the lines of a file in /proc/net, as fields.
func (m *machine) proc(name string) (lines [][]string) {
	m.t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("/proc/self/task/%d/net/%s", m.tid, name))
	want.NoError(m.t, err)
	for line := range strings.Lines(string(text)) {
		lines = append(lines, strings.Fields(line))
	}
	return lines
}

// join lays cable n between two machines. It is ethN at both ends, and has the subnets
// 10.N.0.0/24, fd00:N::/64 and fe80::/64, in which a is 1 and b is 2.
func join(a, b *machine, n int) {
	a.t.Helper()
	name := fmt.Sprint("eth", n)
	a.ip(fmt.Sprintf("link add %s type veth peer name %[1]s netns %d", name, b.tid))
	for i, m := range []*machine{a, b} {
		m.ip(fmt.Sprintf("address add 10.%d.0.%d/24 dev %s", n, i+1, name), "link set "+name+" addrgenmode none", "link set "+name+" up")
	}
	for i, m := range []*machine{a, b} {
		// Until then the kernel drops what it would send.
		m.awaitOutput("state UP", "link", "show", name)
		m.addIPv6(name, fmt.Sprintf("fd00:%d::%d", n, i+1))
		m.addIPv6(name, fmt.Sprintf("fe80::%d", i+1))
	}
}

// addIPv6 waits for the kernel, which starts to answer for the address a moment later.
func (m *machine) addIPv6(device, addr string) {
	m.t.Helper()
	m.ip(fmt.Sprintf("address add %s/64 dev %s", addr, device))
	m.awaitOutput(addr, "-6", "route", "show", "table", "local", "dev", device, addr)
}

// awaitOutput runs ip until it prints text.
func (m *machine) awaitOutput(text string, args ...string) {
	m.t.Helper()
	eventually(m.t, "ip prints "+text, func() bool {
		var output []byte
		m.do(func() (err error) {
			output, err = exec.Command("ip", args...).Output()
			return err
		})
		return strings.Contains(string(output), text)
	})
}

// pair returns two machines on cable 1.
func pair(t *testing.T) (a, b *machine) {
	t.Helper()
	a, b = newMachine(t), newMachine(t)
	join(a, b, 1)
	return a, b
}

// stack shares nothing with the machine's other stacks that two processes would not.
type stack struct {
	*sctphost.Stack
	t *testing.T
}

func (m *machine) stack() stack {
	m.t.Helper()
	s := stack{t: m.t}
	m.do(func() (err error) {
		s.Stack, err = sctphost.New(sctphost.Options{})
		return err
	})
	m.t.Cleanup(func() { want.NoError(m.t, s.Close()) })
	return s
}

// rawStack is one that must reach other hosts.
func (m *machine) rawStack() stack {
	m.t.Helper()
	s := m.stack()
	if errors.Is(s.OtherHosts(), sctphost.ErrKernelSCTP) {
		testenv.Missing(m.t, "a kernel without SCTP")
	}
	want.NoError(m.t, s.OtherHosts())
	return s
}

// dropCapabilities is for the machine's thread, and so for the stacks that it makes later.
func (m *machine) dropCapabilities() {
	m.t.Helper()
	m.do(func() error {
		var none [2]unix.CapUserData
		return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
	})
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for ctx := bounded(t); !happened(); time.Sleep(2 * time.Millisecond) {
		if ctx.Err() != nil {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func (s stack) stats() sctp.Stats { return sctp.StackStats(s.Netstack()) }

func (s stack) listen(addr string) *sctpnet.Listener {
	s.t.Helper()
	ln, err := sctpnet.Listen(s.Netstack(), addr)
	want.NoError(s.t, err)
	context.AfterFunc(bounded(s.t), func() { _ = ln.Close() })
	return ln
}

func (s stack) tryListen(addr string) error {
	ln, err := sctpnet.Listen(s.Netstack(), addr)
	if err != nil {
		return err
	}
	return ln.Close()
}

func (s stack) echoOn(addr string) {
	s.t.Helper()
	ln := s.listen(addr)
	go func() {
		for {
			conn, err := ln.Accept()
			if err != nil {
				return
			}
			go func() {
				_, _ = io.Copy(conn, conn) // The other end checks what comes back.
				_ = conn.Close()
			}()
		}
	}()
}

func (s stack) tryDial(config sctp.Config, addr string) (*sctpnet.Conn, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	dialer := sctpnet.Dialer{Config: config}
	conn, err := dialer.Dial(ctx, s.Netstack(), addr)
	if err != nil {
		return nil, err
	}
	return conn, conn.SetDeadline(time.Now().Add(patience))
}

func (s stack) dialWith(config sctp.Config, addr string) *sctpnet.Conn {
	s.t.Helper()
	conn, err := s.tryDial(config, addr)
	want.NoError(s.t, err)
	return conn
}

func (s stack) dial(addr string) *sctpnet.Conn {
	s.t.Helper()
	return s.dialWith(sctp.Config{}, addr)
}

func (s stack) wantDialError(addr string, expected error) {
	s.t.Helper()
	_, err := s.tryDial(once, addr)
	want.Is(s.t, err, expected)
}

func wantEcho(t *testing.T, conn *sctpnet.Conn, size int) {
	t.Helper()
	sent, written := testnet.Payload(1, size), make(chan error, 1)
	go func() {
		_, err := conn.Write(sent)
		written <- err
	}()
	got := make([]byte, size)
	_, err := io.ReadFull(conn, got)
	want.NoError(t, err)
	want.NoError(t, <-written)
	want.Bytes(t, got, sent)
}

func descriptors(t *testing.T) []os.DirEntry {
	t.Helper()
	open, err := os.ReadDir("/proc/self/fd")
	want.NoError(t, err)
	return open
}
