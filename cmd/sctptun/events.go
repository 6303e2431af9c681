package main

import (
	"fmt"
	"net/netip"
	"strings"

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
	if indication := conn.Status().PeerAdaptation; indication != 0 {
		p.log.Printf("%v indicates adaptation layer %d (%#[2]x)", conn.RemoteAddr(), indication)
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
			p.log.Printf("%v %s", conn.RemoteAddr(), describeLack(event.Feature, conn.Status().PartialReliability))
		case sctp.StreamResetEvent:
			p.log.Printf("%v streams with %v were reset: %s", event.Direction, conn.RemoteAddr(), listStreams(event.Streams))
		case sctp.SequenceResetEvent:
			p.log.Printf("all sequence numbers with %v were reset", conn.RemoteAddr())
		case sctp.StreamsAddedEvent:
			p.log.Printf("streams with %v were added: now %d outbound, %d inbound", conn.RemoteAddr(), event.OutStreams, event.InStreams)
		case sctp.RestartEvent:
			if restarted != nil {
				restarted()
			}
		}
	}
}

func describeLack(feature sctp.Feature, dialect sctp.Dialect) string {
	switch {
	case feature != sctp.FeaturePartialReliability:
		return fmt.Sprintf("lacks %v; carrying on without it", feature)
	case dialect == sctp.DialectDraft:
		return fmt.Sprintf("speaks the draft's %v, which needs --dialect draft and --unreliable; sending reliably", feature)
	}
	return fmt.Sprintf("lacks %v; sending reliably", feature)
}

// listStreams keeps a line short, though a peer may name thousands.
func listStreams(streams []uint16) string {
	const most = 16
	if len(streams) == 0 {
		return "all"
	}
	list := strings.Trim(fmt.Sprint(streams[:min(len(streams), most)]), "[]")
	if len(streams) > most {
		list += fmt.Sprintf(" and %d more", len(streams)-most)
	}
	return list
}

// reportAbandoned uses the counters, since events may have been dropped.
func (p *process) reportAbandoned(conn *sctpnet.Conn) {
	status := conn.Status()
	if total := status.AbandonedUnsent + status.AbandonedSent; total > 0 {
		p.log.Printf("messages to %v abandoned: %d (%d never sent)", conn.RemoteAddr(), total, status.AbandonedUnsent)
	}
}
