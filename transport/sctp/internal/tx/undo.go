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
	path    *path.Path
	before  cc.Controller
	tsns    wire.TSNRange
	doubted int // chunks thought lost, and not yet shown to have arrived
}

func (e *episode) begin(p *path.Path) { *e = episode{path: p, before: p.CC.Clone()} }

func (e *episode) add(p *path.Path, tsn wire.TSN) {
	if e.path != p {
		return
	}
	if e.doubted++; e.doubted == 1 {
		e.tsns = wire.TSNRange{First: tsn, Last: tsn}
	} else if tsn.Before(e.tsns.First) {
		e.tsns.First = tsn
	} else if tsn.After(e.tsns.Last) {
		e.tsns.Last = tsn
	}
}

// notLost takes a chunk that arrived twice, or before it could be sent again.
func (s *Sender) notLost(now mono.Time, tsn wire.TSN) {
	e := &s.undo
	if e.doubted == 0 || tsn.Before(e.tsns.First) || tsn.After(e.tsns.Last) {
		return
	}
	p := e.path
	widenReorderWindow(now, p)
	if e.doubted--; e.doubted > 0 {
		return
	}
	if e.before.Window() > p.CC.Window() {
		p.CC = e.before
	}
	p.Recovering, p.OnePacket = false, false
	*e = episode{}
	s.stats.SpuriousRecoveries.Add(1)
}
