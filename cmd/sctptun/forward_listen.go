package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
)

// listen opens FROM, and says where that is.
func (f *forwarder) listen() (ln net.Listener, where string, err error) {
	if f.fromSCTP {
		ln, err := f.network.listen(f.local)
		if err != nil {
			return nil, "", err
		}
		return ln, f.network.listeningOn(ln, f.local), nil
	}
	if ln, err = new(net.ListenConfig).Listen(f.stop, f.socket.network, f.socket.address); err != nil {
		return nil, "", withRemedy(fmt.Errorf("listen on %s: %w", f.socket.address, bare(err)), f.socket.listenRemedy(err))
	}
	if unix, ok := ln.(*net.UnixListener); ok {
		ln = newSocketFile(unix)
	}
	return ln, ln.Addr().String(), nil
}

func (a socketAddr) listenRemedy(err error) string {
	isUnix := a.network == "unix"
	switch {
	case isUnix && errors.Is(err, syscall.EADDRINUSE):
		return "choose another path, or remove the file if nothing listens on it"
	case isUnix && errors.Is(err, syscall.EINVAL):
		return "choose a path of at most 100 bytes"
	case isUnix:
		return "choose a path in a directory that you can write to"
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, os.ErrPermission):
		return "choose a free port above 1023, or 0 for any"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "listen on one of this host's addresses, such as 127.0.0.1"
	}
	return ""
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
