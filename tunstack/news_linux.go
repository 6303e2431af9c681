package tunstack

import (
	"errors"
	"os"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// errNewsLost says that the devices' state must be asked for. News that comes
// after it is complete again.
var errNewsLost = errors.New("news of devices was lost")

// linkNews is the kernel's news of the devices in one namespace. It stands in
// for netlink.LinkSubscribe, which ends for good when a busy host overflows its
// socket.
type linkNews struct {
	socket *os.File
	buf    []byte
}

// linkState is one item of news.
type linkState struct {
	index    int
	up, gone bool
}

// subscribeToLinks listens in the namespace of the calling thread.
func subscribeToLinks() (*linkNews, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &linkNews{os.NewFile(uintptr(fd), "netlink"), make([]byte, 64<<10)}, nil
}

// close wakes a call of next.
func (n *linkNews) close() {
	_ = n.socket.Close() // It fails only when repeated.
}

// next waits for news. Any error but errNewsLost is final.
func (n *linkNews) next() ([]linkState, error) {
	size, err := n.socket.Read(n.buf)
	if errors.Is(err, unix.ENOBUFS) {
		return nil, n.startAfresh()
	}
	if err != nil {
		return nil, err
	}
	messages, err := syscall.ParseNetlinkMessage(n.buf[:size])
	if err != nil {
		return nil, n.startAfresh()
	}
	return linkStates(messages), nil
}

// startAfresh empties the socket, and returns errNewsLost. What is queued is
// older than what was lost, and until it is gone the kernel drops further news
// without saying so.
func (n *linkNews) startAfresh() error {
	raw, err := n.socket.SyscallConn()
	for empty := false; err == nil && !empty; {
		err = raw.Control(func(fd uintptr) {
			_, readErr := unix.Read(int(fd), n.buf)
			empty = readErr != nil && !errors.Is(readErr, unix.ENOBUFS)
		})
	}
	if err != nil {
		return err
	}
	return errNewsLost
}

func linkStates(messages []syscall.NetlinkMessage) (states []linkState) {
	for _, m := range messages {
		gone := m.Header.Type == unix.RTM_DELLINK
		if !gone && m.Header.Type != unix.RTM_NEWLINK || len(m.Data) < unix.SizeofIfInfomsg {
			continue
		}
		info := nl.DeserializeIfInfomsg(m.Data)
		// A bridge reports its ports too, and one that leaves it as deleted.
		if info.Family == unix.AF_UNSPEC {
			states = append(states, linkState{index: int(info.Index), up: info.Flags&unix.IFF_UP != 0, gone: gone})
		}
	}
	return states
}
