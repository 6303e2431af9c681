//go:build linux

package foreign

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
)

// Usrsctp is FreeBSD's SCTP as a library, on raw sockets in a network
// namespace of its own.
var Usrsctp = Stack{
	Name:      "usrsctp",
	net:       79,
	buildArgs: []string{"-DUSRSCTP", "-lusrsctp"},
	missing: func() string {
		if _, err := os.Stat("/proc/net/sctp"); err == nil {
			return "a kernel without SCTP loaded, since it would abort usrsctp's associations"
		}
		return missingHeader("usrsctp.h", "libusrsctp-dev")
	},
	boot: bootUsrsctp,
}

func bootUsrsctp(h *Host, _, program string) error {
	// The shell holds the namespace open while the devices move in, because
	// usrsctp lists its addresses when it starts.
	shell := exec.Command("sh", "-e")
	script, err := shell.StdinPipe()
	if err != nil {
		return err
	}
	if err := h.launch(shell, syscall.CLONE_NEWNET); err != nil {
		return err
	}
	for link := range Links {
		far, err := openTAP(hostDevice(link))
		if err != nil {
			return err
		}
		if err := h.plug(link, far); err != nil {
			return err
		}
		if err := runIP(fmt.Sprintf("link set %s netns %d\n", hostDevice(link), shell.Process.Pid)); err != nil {
			return err
		}
	}
	_, err = io.WriteString(script, h.peerScript(program))
	return errors.Join(err, script.Close())
}
