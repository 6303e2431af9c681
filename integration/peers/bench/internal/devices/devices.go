// Package devices times a transfer between two processes through the kernel's
// devices. Each run has network namespaces of its own, which end with it.
package devices

import (
	"errors"
	"time"
)

// ErrMissing means that this machine lacks a privilege or a package.
var ErrMissing = errors.New("missing")

// A Stack is the SCTP at both ends.
type Stack string

const (
	// Sctptun is two sctptun processes, each with a TUN device.
	Sctptun Stack = "netsctp"
	// Usrsctp is two usrsctp processes on raw sockets, at the ends of a veth pair.
	Usrsctp Stack = "usrsctp"
)

func (s Stack) String() string { return string(s) }

// A Job is one run.
type Job struct {
	Stack   Stack
	Program string
	// Verify compares payloads in place of timing them.
	Verify bool
	// Size is that of a message, and Buffer that of usrsctp's buffers.
	Size, Buffer     int
	WarmUp, Duration time.Duration
}
