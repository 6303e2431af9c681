//go:build unix

package gateway

import (
	"fmt"
	"syscall"
)

// awaitReset waits for a socket's error without taking its input. It returns nil
// at the read deadline, and once the socket is closed.
func awaitReset(socket Socket) (reset error) {
	conn, ok := socket.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	// Go's poller is edge-triggered, so unread input does not make this spin.
	_ = raw.Read(func(fd uintptr) bool {
		if errno, err := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_ERROR); err == nil && errno != 0 {
			reset = fmt.Errorf("socket: %w", syscall.Errno(errno))
		}
		return reset != nil
	})
	return reset
}
