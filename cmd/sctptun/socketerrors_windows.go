package main

import "golang.org/x/sys/windows"

// Winsock's errors do not match those of the same names in package syscall.
const (
	errAddrInUse        = windows.WSAEADDRINUSE
	errAddrNotAvailable = windows.WSAEADDRNOTAVAIL
	errPortForbidden    = windows.WSAEACCES

	allowedPorts = "a port that Windows has not reserved and no other program holds"
)
