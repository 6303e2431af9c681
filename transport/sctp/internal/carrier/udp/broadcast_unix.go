//go:build unix

package udp

import "syscall"

func clearBroadcastOption(fd uintptr) error {
	// A user's own PacketConn may have a descriptor that does not know the option.
	on, err := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_BROADCAST)
	if err != nil || on == 0 {
		return nil
	}
	return syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_BROADCAST, 0)
}
