//go:build linux

package foreign

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// Linux is the Linux kernel's SCTP. It runs as user-mode Linux, so the
// machine's own kernel needs no SCTP and its settings are left alone.
var Linux = Stack{
	Name:      "linux",
	net:       78,
	buildArgs: []string{"-lsctp"},
	missing: func() string {
		return cmp.Or(
			missingPrograms(program{"linux.uml", "user-mode-linux"}, program{"/sbin/modprobe", "kmod"}),
			missingHeader("netinet/sctp.h", "libsctp-dev"),
		)
	},
	boot: bootLinux,
}

// guestInit runs as the guest's first process, on a read-only view of the
// machine's files. The kernel stops when it exits.
const guestInit = `#!/bin/sh -e
export PATH='%s'
mount -t proc proc /proc
mount -t tmpfs tmpfs /mnt
mkdir -p /mnt/lib/modules
ln -s /usr/lib/uml/modules/* /mnt/lib/modules
/sbin/modprobe -d /mnt -a hmac sctp
# Otherwise the first listeners each wait for a modprobe that finds nothing.
echo >/proc/sys/kernel/modprobe
echo 16777216 >/proc/sys/net/core/wmem_max
# Otherwise it lists no private IPv4 address in a handshake over IPv6.
echo 0 >/proc/sys/net/sctp/addr_scope_policy
# This only lets a socket ask for interleaving.
echo 1 >/proc/sys/net/sctp/intl_enable
%s`

func bootLinux(h *Host, dir, program string) error {
	init := filepath.Join(dir, "init")
	script := fmt.Appendf(nil, guestInit, os.Getenv("PATH"), h.peerScript(program))
	if err := os.WriteFile(init, script, 0o755); err != nil {
		return err
	}
	cmd := exec.Command("linux.uml", "mem=512M", "root=/dev/root", "rootfstype=hostfs", "rootflags=/", "ro", "quiet",
		"con=null", "con0=null,fd:1", "uml_dir="+dir, "umid=guest", "init="+init)
	for link := range Links {
		ourEnd, guestEnd, err := framePipe()
		if err != nil {
			return err
		}
		defer func() { _ = guestEnd.Close() }()
		if err := h.plug(link, ourEnd); err != nil {
			return err
		}
		const firstExtraFile = 3
		cmd.Args = append(cmd.Args, fmt.Sprintf("%s:transport=fd,fd=%d,depth=1024", hostDevice(link), firstExtraFile+link))
		cmd.ExtraFiles = append(cmd.ExtraFiles, guestEnd)
	}
	return h.launch(cmd, 0)
}

// framePipe returns the two ends of a link to the guest.
func framePipe() (ourEnd, guestEnd *os.File, err error) {
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_SEQPACKET|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	// The guest drops frames when its socket and its queue are full. Only root
	// may grow the socket; for others a burst costs a retransmission.
	_ = syscall.SetsockoptInt(ends[1], syscall.SOL_SOCKET, syscall.SO_SNDBUFFORCE, 16<<20)
	return os.NewFile(uintptr(ends[0]), "link to the guest"), os.NewFile(uintptr(ends[1]), "link from the guest"), nil
}
