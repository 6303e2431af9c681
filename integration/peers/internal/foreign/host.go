//go:build linux

// Package foreign runs other SCTP stacks as hosts on a test network, and works
// their sockets by remote control.
//
// The caller's network namespace, which must be one made for the test, becomes
// the router between netsctp's TUN devices and the host's two links:
//
//	10.77.1.2 ─ TUN ─┐        ┌─ TAP ─ cable 0 ─ 10.N.1.2
//	netsctp          ├ router ┤                  foreign host
//	10.77.2.2 ─ TUN ─┘        └─ TAP ─ cable 1 ─ 10.N.2.2
//
// Each address 10.a.b.c has the IPv6 twin fd00:a:b::c. A [Machine] can take the
// place of the TUN devices.
package foreign

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
)

const (
	controlPort = 4000
	readyLine   = "peer is ready"
	bootTimeout = 3 * time.Minute
	// lifetime ends a host that has outlived its test in spite of everything.
	lifetime = 10 * time.Minute
)

// A Stack is an SCTP implementation that can be started as a Host.
type Stack struct {
	// Name is short enough to be part of a device name.
	Name string

	// HasSpareAddrs gives the host [Host.SpareAddr] too.
	HasSpareAddrs bool
	// SingleHomed leaves the host's end of link 1 down, so that it reaches all
	// our addresses over link 0.
	SingleHomed bool

	net       int // the N of the host's addresses
	buildArgs []string
	setup     string // shell commands to run on the host first
	services  string // and those to run once its network is up
	missing   func() string
	boot      func(h *Host, dir, program string) error
}

// Missing names something that the stack needs and this machine lacks. It
// returns "" if Start should work.
func (s Stack) Missing() string {
	if lack := missingPrograms(program{"cc", "gcc"}, program{"ip", "iproute2"}); lack != "" {
		return lack
	}
	return s.missing()
}

// Running returns a stack whose hosts also run a program of this machine. Start
// does not wait for it to be ready. No argument may hold a single quote.
func (s Stack) Running(command ...string) Stack {
	s.services += "'" + strings.Join(command, "' '") + "' &\n"
	return s
}

// Start boots a host and returns once it takes commands. It keeps its files in
// dir.
func (s Stack) Start(dir string) (*Host, error) {
	program, err := buildPeer(dir, s.buildArgs)
	if err != nil {
		return nil, err
	}
	h := &Host{Stack: s}
	if err := s.boot(h, dir, program); err != nil {
		return nil, errors.Join(fmt.Errorf("start %s: %w", s.Name, err), h.Close())
	}
	if err := h.awaitReady(); err != nil {
		err = errors.Join(err, h.Close())
		return nil, fmt.Errorf("start %s: %w\n%s", s.Name, err, h.Console())
	}
	return h, nil
}

// A Host is a running foreign stack.
type Host struct {
	Stack
	// Cables are the host's links, where packets can be watched and dropped.
	Cables [Links]*cable.Cable

	process *exec.Cmd
	ready   chan struct{}
	exited  chan struct{}
	console strings.Builder
}

// Addr returns the host's address on a link.
func (h *Host) Addr(link int, f Family) netip.Addr { return f.addr(h.net, link, hostPart) }

// SpareAddr returns the host's second address on link 0.
func (h *Host) SpareAddr(f Family) netip.Addr { return f.addr(h.net, 0, sparePart) }

// Close stops the host and removes its links.
func (h *Host) Close() error {
	var errs []error
	if h.process != nil {
		// User-mode Linux is several processes, all in the one group.
		errs = append(errs, syscall.Kill(-h.process.Process.Pid, syscall.SIGKILL))
		<-h.exited
		_ = h.process.Wait() // it reports the signal just sent
	}
	for _, c := range h.Cables {
		if c != nil {
			errs = append(errs, c.Close())
		}
	}
	return errors.Join(errs...)
}

// Console returns what the host printed. Call it after Close.
func (h *Host) Console() string { return h.console.String() }

// launch starts the host's process so that it cannot outlive this one.
func (h *Host) launch(cmd *exec.Cmd, cloneFlags uintptr) error {
	// SIGTERM lets user-mode Linux take its helper processes with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM, Cloneflags: cloneFlags}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		return err
	}
	h.process, h.ready, h.exited = cmd, make(chan struct{}), make(chan struct{})
	go h.readConsole(output)
	return nil
}

func (h *Host) readConsole(output io.Reader) {
	defer close(h.exited)
	for lines := bufio.NewScanner(output); lines.Scan(); {
		h.console.WriteString(lines.Text() + "\n")
		if strings.HasSuffix(lines.Text(), readyLine) {
			close(h.ready)
		}
	}
}

func (h *Host) awaitReady() error {
	select {
	case <-h.ready:
		return nil
	case <-h.exited:
		return errors.New("the host exited")
	case <-time.After(bootTimeout):
		return os.ErrDeadlineExceeded
	}
}

// peerScript returns the shell commands that set up the host's network and
// then run the peer program.
func (h *Host) peerScript(program string) string {
	return h.setup + fmt.Sprintf("ip -batch - <<END\n%sEND\n%sexec '%s' %d %.0f\n",
		h.hostSetup(), h.services, program, controlPort, lifetime.Seconds())
}
