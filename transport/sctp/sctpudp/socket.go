package sctpudp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"
)

const (
	batchSize = 16
	// maxDatagram has room for whatever MTU the peer uses.
	maxDatagram = 1 << 16
	// socketBuffer is asked for because the usual one holds less than a window.
	socketBuffer = 4 << 20
)

type datagram struct {
	peer    netip.AddrPort
	local   netip.Addr // invalid if unknown, or the host's choice
	payload []byte
}

// socket has one reader and one writer.
type socket interface {
	// read waits for at least one datagram, and lends each to deliver.
	read(deliver func(datagram)) error
	// write loses what the host refuses, as a network would.
	write(batch []datagram) (refused int)
}

func openSocket(conn net.PacketConn, bound netip.Addr) (s socket, v6Only bool, err error) {
	_ = conn.SetDeadline(time.Time{}) // one without deadlines has none to clear
	if err := forbidBroadcast(conn); err != nil {
		return nil, false, fmt.Errorf("turn off SO_BROADCAST: %w", err)
	}
	if udp, ok := conn.(*net.UDPConn); ok {
		_ = udp.SetReadBuffer(socketBuffer) // a smaller one only costs speed
		return openUDP(udp, bound)
	}
	return newPlainSocket(conn), false, nil
}

// forbidBroadcast undoes package net's default, since SCTP is unicast only. The
// host alone knows its subnets' broadcast addresses, and it then refuses them
// whether the user dials one, or a peer lists one or sends from one.
func forbidBroadcast(conn net.PacketConn) error {
	hostSocket, ok := conn.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := hostSocket.SyscallConn()
	if err != nil {
		return nil // a wrapper with no socket of the host behind it
	}
	controlErr := raw.Control(func(fd uintptr) { err = clearBroadcastOption(fd) })
	return errors.Join(controlErr, err)
}

// plainSocket moves one datagram a call, on any PacketConn.
type plainSocket struct {
	conn net.PacketConn
	buf  []byte
}

func newPlainSocket(conn net.PacketConn) *plainSocket {
	return &plainSocket{conn, make([]byte, maxDatagram)}
}

func (s *plainSocket) read(deliver func(datagram)) error {
	n, from, err := s.conn.ReadFrom(s.buf)
	if err == nil {
		deliver(datagram{peer: addrPortOf(from), payload: s.buf[:n]})
	}
	return err
}

func (s *plainSocket) write(batch []datagram) (refused int) {
	for _, d := range batch {
		if _, err := s.conn.WriteTo(d.payload, net.UDPAddrFromAddrPort(d.peer)); err != nil {
			refused++
		}
	}
	return refused
}

// addrPortOf returns an invalid address for anything but an IP address and port.
func addrPortOf(addr net.Addr) (ap netip.AddrPort) {
	switch addr := addr.(type) {
	case nil:
	case *net.UDPAddr:
		if ap = addr.AddrPort(); addr != nil && len(addr.IP) == 0 {
			return netip.AddrPortFrom(netip.IPv6Unspecified(), ap.Port())
		}
	default:
		ap, _ = netip.ParseAddrPort(addr.String())
	}
	return netip.AddrPortFrom(ap.Addr().Unmap(), ap.Port())
}
