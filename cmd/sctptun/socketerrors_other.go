//go:build !windows

package main

import "syscall"

// These are the errors of binding one of the host's sockets.
const (
	errAddrInUse        = syscall.EADDRINUSE
	errAddrNotAvailable = syscall.EADDRNOTAVAIL
	errPortForbidden    = syscall.EACCES

	allowedPorts = "a port above 1023"
)
