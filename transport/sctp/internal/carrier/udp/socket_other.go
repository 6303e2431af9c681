//go:build !linux

package udp

import (
	"net"
	"net/netip"
)

func bestSocket(conn net.PacketConn, _ netip.AddrPort) (socket, error) {
	return plainSocket{conn}, nil
}
