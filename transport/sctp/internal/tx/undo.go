package tx

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// episode is the last reduction of a congestion window. If the peer turns out
// to have had every chunk that was thought lost, it is undone (RFC 3708, RFC 9438 4.9).
type episode struct {
	path            *path.Path
	before, reduced cc.Controller
	// doubted counts each chunk's supposed losses that have not been disproved.
	// The duplicate of any other chunk says nothing (RFC 3708 3).
	doubted map[wire.TSN]int
}

func (e *episode) begin(p *path.Path) {
	*e = episode{path: p, before: p.CC.Clone(), reduced: p.CC, doubted: map[wire.TSN]int{}}
}

func (e *episode) add(p *path.Path, tsn wire.TSN) {
	if e.path != p {
		return
	}
	if e.doubted[tsn]++; len(e.doubted) > maxChunks {
		*e = episode{} // more than a window was no mistake
	}
}

// notLost takes a chunk that arrived twice, or before it could be sent again.
func (s *Sender) notLost(now mono.Time, tsn wire.TSN) {
	e := &s.undo
	if e.doubted[tsn] == 0 {
		return
	}
	p := e.path
	widenReorderWindow(now, p)
	if e.doubted[tsn]--; e.doubted[tsn] == 0 {
		delete(e.doubted, tsn)
	}
	if len(e.doubted) > 0 {
		return
	}
	// A controller that has started afresh since then stays (RFC 9260 7.2.5).
	if p.CC == e.reduced && e.before.Window() > p.CC.Window() {
		p.CC = e.before
	}
	p.Recovering, p.RecoveryTo, p.OnePacket = false, s.longAgo(), false
	*e = episode{}
	s.stats.SpuriousRecoveries.Add(1)
}
