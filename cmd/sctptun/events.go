package main

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// followEvents logs what the user should know of an association until it ends,
// and calls restarted, if set, when the peer restarts.
func (p *process) followEvents(conn *sctpnet.Conn, restarted func()) error {
	// The port tells apart the associations with one machine.
	var port uint16
	if peer, ok := conn.RemoteAddr().(*sctpnet.Addr); ok {
		port = peer.Port
	}
	defer p.reportAbandoned(conn)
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
		case sctp.UnsupportedEvent:
			if conn.Status().PartialReliability == sctp.DialectDraft {
				p.log.Printf("%v speaks the draft's %v, which needs --dialect draft and --unreliable; sending reliably", conn.RemoteAddr(), event.Feature)
			} else {
				p.log.Printf("%v lacks %v; sending reliably", conn.RemoteAddr(), event.Feature)
			}
		case sctp.RestartEvent:
			if restarted != nil {
				restarted()
			}
		}
	}
}

// reportAbandoned uses the counters, since events may have been dropped.
func (p *process) reportAbandoned(conn *sctpnet.Conn) {
	status := conn.Status()
	if total := status.AbandonedUnsent + status.AbandonedSent; total > 0 {
		p.log.Printf("messages to %v abandoned: %d (%d never sent)", conn.RemoteAddr(), total, status.AbandonedUnsent)
	}
}
