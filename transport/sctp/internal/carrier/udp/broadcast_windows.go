package udp

import "golang.org/x/sys/windows"

func clearBroadcastOption(fd uintptr) error {
	// Package net sets it only on an IPv4 socket, and another may not know it.
	on, err := windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_BROADCAST)
	if err != nil || on == 0 {
		return nil
	}
	return windows.SetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_BROADCAST, 0)
}
