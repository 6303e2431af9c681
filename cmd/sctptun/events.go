package main

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// followEvents logs each change of a path until the association ends, and calls
// restarted, if set, when the peer restarts.
func (p *process) followEvents(conn *sctpnet.Conn, restarted func()) error {
	// The port tells apart the associations with one machine.
	var port uint16
	if peer, ok := conn.RemoteAddr().(*sctpnet.Addr); ok {
		port = peer.Port
	}
	for {
		event, err := conn.NextEvent(p.abort)
		if err != nil {
			return ignoreEOF(err)
		}
		switch event := event.(type) {
		case sctp.PathEvent:
			kind := "path"
			if event.Primary {
				kind = "primary path"
			}
			p.log.Printf("%s to %v is %v", kind, netip.AddrPortFrom(event.Addr, port), event.State)
		case sctp.RestartEvent:
			if restarted != nil {
				restarted()
			}
		}
	}
}
