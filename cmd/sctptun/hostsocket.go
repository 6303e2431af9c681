package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
)

// socketAddr is a socket of the host, as package net names it.
type socketAddr struct{ network, address string }

func tcpAddr(host string, port uint16) socketAddr {
	network := "tcp"
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		network = "tcp4" // Otherwise 0.0.0.0 would take IPv6 too.
	}
	return socketAddr{network, net.JoinHostPort(host, fmt.Sprint(port))}
}

// listen's error has a remedy, in which what names the argument that gave a.
func (a socketAddr) listen(ctx context.Context, what string) (net.Listener, error) {
	ln, err := new(net.ListenConfig).Listen(ctx, a.network, a.address)
	if err != nil {
		return nil, withRemedy(fmt.Errorf("listen on %s: %w", a.address, bare(err)), a.listenRemedy(err, what))
	}
	if unix, ok := ln.(*net.UnixListener); ok {
		return newSocketFile(unix), nil
	}
	return ln, nil
}

func (a socketAddr) listenRemedy(err error, what string) string {
	isUnix := a.network == "unix"
	switch {
	case isUnix && errors.Is(err, errAddrInUse):
		return "choose another path, or remove the file if nothing listens on it"
	case isUnix && errors.Is(err, syscall.EINVAL):
		return "choose a path of at most 100 bytes"
	case isUnix:
		return "choose a path in a directory that you can write to"
	case errors.Is(err, errAddrNotAvailable), errors.As(err, new(*net.DNSError)):
		return "give " + what + " one of this host's addresses, not sctptun's, such as 127.0.0.1"
	}
	return portRemedy(err, what)
}

// socketFile removes its file on Close, unless the path has come to name another.
type socketFile struct {
	*net.UnixListener
	made os.FileInfo // nil for an abstract socket
}

func newSocketFile(ln *net.UnixListener) socketFile {
	ln.SetUnlinkOnClose(false)
	made, err := os.Lstat(ln.Addr().String())
	if err != nil || made.Mode().Type() != os.ModeSocket {
		made = nil
	}
	return socketFile{ln, made}
}

func (s socketFile) Close() error {
	// While the socket is open, no other file can have its inode.
	path := s.Addr().String()
	if now, err := os.Lstat(path); err == nil && os.SameFile(s.made, now) {
		_ = os.Remove(path) // The next run names a file that is left.
	}
	return s.UnixListener.Close()
}
