package local

import (
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

var (
	errNoHolder  = errors.New("nobody holds the port")
	errContested = errors.New("two processes hold the port")
)

// sendBuffer lets a sender run some frames ahead. Linux cuts it down to wmem_max.
const sendBuffer = 1 << 20

// dial connects to the process that holds an address and port, by its own name or by
// the wildcard's. It never waits.
func (x *Exchange) dial(to netip.AddrPort) (*socket, error) {
	wildcard, wildcardHolder, err := x.connect(Wildcard(to))
	if err != nil && !errors.Is(err, errNoHolder) {
		return nil, err
	}
	specific, holder, err := x.connect(to)
	switch {
	case wildcard == nil:
		return specific, err
	case errors.Is(err, errNoHolder):
		return wildcard, nil
	case err == nil:
		specific.close()
		if holder.Pid == wildcardHolder.Pid && holder.Uid == wildcardHolder.Uid {
			return wildcard, nil
		}
		// One of them has no reservation, and there is no telling which.
		err = errContested
	}
	wildcard.close()
	return nil, err
}

func (x *Exchange) connect(name netip.AddrPort) (_ *socket, holder *unix.Ucred, _ error) {
	fd, err := x.unixSocket()
	if err != nil {
		return nil, nil, err
	}
	err = unix.Connect(fd, &unix.SockaddrUnix{Name: nameOf(name)})
	if err == nil {
		holder, err = unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	}
	if errors.Is(err, unix.ECONNREFUSED) || err == nil && !x.config.Entitled(*holder, name.Port()) {
		err = errNoHolder
	}
	if err == nil {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, sendBuffer)
	}
	if err != nil {
		_ = unix.Close(fd) // The earlier error is the cause.
		return nil, nil, err
	}
	return newSocket(fd), holder, nil
}
