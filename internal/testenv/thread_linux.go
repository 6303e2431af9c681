package testenv

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/netns"
)

// DropCapabilities takes every capability from the calling goroutine, and from
// the programs it starts, for the rest of the test.
func DropCapabilities(t *testing.T) {
	t.Helper()
	sacrificeThread()
	// Root would otherwise regain them on exec.
	const noRoot = 1 // SECBIT_NOROOT
	if err := unix.Prctl(unix.PR_SET_SECUREBITS, noRoot, 0, 0, 0); err != nil {
		Missing(t, "CAP_SETPCAP: "+err.Error())
	}
	var none [2]unix.CapUserData
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		t.Fatal(err)
	}
}

// HideTUN hides /dev/net/tun from the calling goroutine, and from the programs
// it starts, for the rest of the test.
func HideTUN(t *testing.T) {
	t.Helper()
	sacrificeThread()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		Missing(t, "a mount namespace: "+err.Error())
	}
	// The mount that follows must not spread to the host.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		Missing(t, "private mounts: "+err.Error())
	}
	if err := unix.Mount("none", "/dev/net", "tmpfs", 0, ""); err != nil {
		t.Fatal(err)
	}
}

// LeaveNamespace moves the calling goroutine into a fresh network namespace with
// loopback up, for the rest of the test. Other goroutines stay where they are.
func LeaveNamespace(t *testing.T) {
	t.Helper()
	sacrificeThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		Missing(t, "a second network namespace: "+err.Error())
	}
	checkNamespace(t, netns.Prepare())
}

// sacrificeThread gives the goroutine a thread that ends with it, so that no
// other goroutine inherits what is done to that thread.
func sacrificeThread() { runtime.LockOSThread() }
