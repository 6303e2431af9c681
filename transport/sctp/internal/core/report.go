package core

import (
	"cmp"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// leastQuote has the ports and the verification tag.
const leastQuote = 8

// Report takes an ICMP error about a packet that we have sent (RFC 9260 10).
func (s *Stack) Report(r carrier.Report) {
	if len(r.Quote) < leastQuote {
		return
	}
	quoted := wire.Header(r.Quote)
	pt := s.ports.get(quoted.SourcePort())
	if pt == nil {
		return
	}
	a := pt.find(r.Local, 0, quoted.DestinationPort(), r.Peer)
	if a == nil {
		return
	}
	now := a.lockAndReadClock()
	s.applyReport(now, a.engine, &r)
	// The caller reads for some NIC, and the report does not say which.
	a.updateAndUnlock(now, trigger{kind: background})
}

func (s *Stack) applyReport(now mono.Time, engine *assoc.Assoc, r *carrier.Report) {
	p := engine.Paths().Find(r.Peer)
	switch {
	case !engine.Quoted(r.Quote):
		s.host.Stats.BadTags.Add(1)
	case p != nil && r.Via.Port != cmp.Or(p.Via.Port, s.traits.UDPPort):
		// It is about a UDP port that the peer has left (RFC 6951 5.5).
	case r.Kind == carrier.NoSCTP:
		engine.ProtocolUnreachable(now, r.Local, r.Peer, r.Quote)
	case r.Kind == carrier.TooBig:
		engine.PacketTooBig(now, r.Local, r.Peer, r.MTU)
	default:
		engine.Unreachable(now, r.Local, r.Peer)
	}
}
