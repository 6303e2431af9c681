// Package host is the carrier on a Linux host's own addresses. Packets for the host
// itself go from process to process (package local), and those for other hosts through
// raw sockets (package raw).
package host

import "errors"

// The reasons why only local peers can be reached.
var (
	ErrNoCapability = errors.New("other hosts cannot be reached without CAP_NET_RAW")
	ErrKernelSCTP   = errors.New("other hosts cannot be reached while the kernel's own SCTP is loaded")
)
