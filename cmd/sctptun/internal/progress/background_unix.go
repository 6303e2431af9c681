//go:build unix

package progress

import "golang.org/x/sys/unix"

// inBackground reports whether the terminal is ours, and another job has it.
func inBackground(fd int) bool {
	foreground, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP)
	if err != nil {
		return false
	}
	own, err := unix.Getpgid(0)
	return err == nil && foreground != own
}
