//go:build !linux

package sctpudp

import (
	"net"
	"net/netip"
)

func openUDP(conn *net.UDPConn, _ netip.Addr) (s socket, v6Only bool, err error) {
	return newPlainSocket(conn), false, nil
}
