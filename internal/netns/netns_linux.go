package netns

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"syscall"

	"github.com/vishvananda/netlink"
)

// Start starts a command in a fresh network namespace, inside a user namespace
// if the caller lacks the privilege. The process is killed when the caller
// ends, and should call [Prepare] first.
//
// An exec.Cmd can be started only once, so each attempt calls newCmd.
func Start(newCmd func() *exec.Cmd) (*exec.Cmd, error) {
	cmd := newCmd()
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	err := cmd.Start()
	if errors.Is(err, syscall.EPERM) {
		cmd = newCmd()
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWNET | syscall.CLONE_NEWUSER,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
			Pdeathsig:   syscall.SIGKILL,
		}
		err = cmd.Start()
	}
	if err == nil {
		return cmd, nil
	}
	// Namespaces are forbidden, over their quota, or not compiled in.
	for _, refusal := range []syscall.Errno{syscall.EPERM, syscall.EACCES, syscall.ENOSPC, syscall.EINVAL} {
		if errors.Is(err, refusal) {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, refusal)
		}
	}
	return nil, err
}

// Prepare brings up the loopback device of a namespace made by [Start].
//
// It fails if any device is up already. Callers go on to change the namespace
// freely, and a stray environment variable must not make them take the host's
// for their own.
func Prepare() error {
	links, err := netlink.LinkList()
	if err != nil {
		return fmt.Errorf("list devices: %w", err)
	}
	for _, link := range links {
		if link.Attrs().Flags&net.FlagUp != 0 {
			return fmt.Errorf("this network namespace is not a fresh one: %s is up", link.Attrs().Name)
		}
	}
	// Some distributions grant a user namespace but no capabilities in it.
	if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
		return fmt.Errorf("%w that can be configured: %w", ErrUnavailable, err)
	}
	return nil
}
