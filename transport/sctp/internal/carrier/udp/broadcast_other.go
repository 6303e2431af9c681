//go:build !unix && !windows

package udp

// clearBroadcastOption has nothing to undo where package net sets no option.
func clearBroadcastOption(uintptr) error { return nil }
