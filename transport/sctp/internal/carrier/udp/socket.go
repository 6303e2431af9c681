package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// readBuffer is asked for because the usual one holds less than a window.
const readBuffer = 4 << 20

// socket is a PacketConn with as much as the system offers for it. Its addresses
// are the host's. An invalid local one is unknown, or the host's choice.
type socket interface {
	isIPv6Only() bool
	carriesECN() bool
	// tos returns what newBatch must be given to keep the user's TOS byte.
	tos(peer netip.Addr) int
	// serve returns when a read fails. The Header and Chunks of each packet are
	// adjacent in memory, and r may change the batch.
	serve(r carrier.Receiver) error
	newBatch(local netip.Addr, peer netip.AddrPort, tos int) batch
}

type batch interface {
	carrier.Batch
	Len() int
	Bytes(i int) []byte
}

func openSocket(conn net.PacketConn, bound netip.AddrPort) (socket, error) {
	_ = conn.SetDeadline(time.Time{}) // one without deadlines has none to clear
	// SCTP is unicast only, but package net turns broadcast on. The host alone knows
	// its subnets' broadcast addresses, and it then refuses them whether the user
	// dials one, or a peer lists one or sends from one.
	err := control(conn, clearBroadcastOption)
	if err != nil {
		return nil, fmt.Errorf("turn off SO_BROADCAST: %w", err)
	}
	if udp, ok := conn.(*net.UDPConn); ok {
		_ = udp.SetReadBuffer(readBuffer) // a smaller one only costs speed
	}
	return bestSocket(conn, bound)
}

// control calls f if conn has a socket of the host behind it.
func control(conn net.PacketConn, f func(fd uintptr) error) error {
	hostSocket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := hostSocket.SyscallConn()
	if err != nil {
		return nil // a wrapper around something else
	}
	controlErr := raw.Control(func(fd uintptr) { err = f(fd) })
	return errors.Join(controlErr, err)
}
