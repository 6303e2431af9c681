package main

import (
	"net"
	"net/netip"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/packetlog"
	"github.com/netsctp/netsctp/internal/udpwatch"
)

// watch returns the socket itself when nothing is asked for.
func (c *capture) watch(socket net.PacketConn) net.PacketConn {
	if !c.wanted() {
		return socket
	}
	var lastPeer, lastSource netip.Addr
	return udpwatch.Conn{PacketConn: socket, Observe: func(seen udpwatch.Datagram) {
		local := seen.Local
		if local.Addr().IsUnspecified() {
			if seen.Remote.Addr() != lastPeer {
				lastPeer, lastSource = seen.Remote.Addr(), hostSourceFor(seen.Remote)
			}
			local = netip.AddrPortFrom(lastSource, local.Port())
		}
		d := packetlog.Datagram{From: seen.Remote, To: local, Payload: seen.Payload}
		if seen.Outbound {
			d.From, d.To = d.To, d.From
		}
		c.record("udp", seen.Outbound, d.Describe, d.AppendPacket)
	}}
}
