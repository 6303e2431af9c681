package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// mtuProbePath returns a path whose MTU probe is due, or nil.
func (a *Assoc) mtuProbePath() *path.Path {
	if a.state.sendsData() {
		for _, p := range a.paths.All {
			if p.MTU.ProbeDue() > 0 {
				return p
			}
		}
	}
	return nil
}

// writeMTUProbe fills a packet with a HEARTBEAT and padding (RFC 8899 6.2.1.2).
// Its loss counts against neither the path nor the congestion window.
func writeMTUProbe(now mono.Time, w *wire.Writer, p *path.Path) {
	writeHeartbeat(now, w, p, p.Source, p.MTU.ProbeDue())
	w.Pad()
	p.MTU.ProbeSent(now, p.RTT.RTO())
}
