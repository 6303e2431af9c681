package topology

import (
	"encoding/binary"
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// news tells that something has changed. What it was is then asked for, so it does no
// harm when a busy host overflows the socket.
type news struct {
	*os.File
	raw syscall.RawConn
}

const pollerPause = 100 * time.Millisecond

type changes struct{ interfaces, routes bool }

func subscribe() (news, error) {
	var groups uint32
	for _, group := range []int{
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE,
	} {
		groups |= 1 << (group - 1)
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return news{}, err
	}
	n := news{File: os.NewFile(uintptr(fd), "netlink")}
	n.raw, err = n.SyscallConn()
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
	}
	if err != nil {
		return news{}, errors.Join(err, n.Close())
	}
	return n, nil
}

// await waits until there is news, and leaves it to be taken. It returns false after Close.
func (n news) await() (open bool) {
	err := n.raw.Read(func(fd uintptr) bool {
		_, _, err := unix.Recvfrom(int(fd), make([]byte, 1), unix.MSG_PEEK)
		// A look also clears ENOBUFS, but that comes with a full socket, which take notices.
		return !errors.Is(err, unix.EAGAIN)
	})
	if err == nil {
		return true
	}
	// Go's poller refuses to wait after an event that was only an error, until the next event.
	open = n.raw.Control(func(uintptr) {}) == nil
	if open {
		time.Sleep(pollerPause)
	}
	return open
}

// take empties the socket without waiting.
func (n news) take() (c changes) {
	// An overflow takes more messages than this.
	const surelyComplete = 16
	_ = n.raw.Control(func(fd uintptr) { // After Close there is no news.
		var header [unix.SizeofNlMsghdr]byte
		for count := 1; ; count++ {
			_, err := unix.Read(int(fd), header[:])
			if err != nil && !errors.Is(err, unix.ENOBUFS) {
				return
			}
			c.routes = true
			c.interfaces = c.interfaces || err != nil || count > surelyComplete || !aboutRoutes(binary.NativeEndian.Uint16(header[4:]))
		}
	})
	return c
}

func aboutRoutes(kind uint16) bool {
	return kind == unix.RTM_NEWROUTE || kind == unix.RTM_DELROUTE || kind == unix.RTM_NEWRULE || kind == unix.RTM_DELRULE
}
