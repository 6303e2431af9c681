package assoc

import "github.com/netsctp/netsctp/transport/sctp/internal/wire"

// ecn is explicit congestion notification (RFC 2960 appendix A).
type ecn struct {
	// Each SACK comes with an ECNE for marked until the peer has reacted.
	echoing bool
	marked  wire.TSN

	cwrDue bool
	echoed wire.TSN
}

// noteMark takes a packet of DATA that a router has marked.
func (a *Assoc) noteMark(p *Packet) {
	for c := range p.chunks.All() {
		if c.Type() == wire.TypeData || c.Type() == wire.TypeIData {
			if tsn := wire.Data(c).Header().TSN; !a.ecn.echoing || tsn.After(a.ecn.marked) {
				a.ecn.marked = tsn
			}
			a.ecn.echoing, a.acks.due = true, true
			a.host.Stats.CongestionMarks.Add(1)
			return
		}
	}
}

func (a *Assoc) onECNE(tsn wire.TSN) {
	if a.state.sendsData() {
		a.tx.Echoed(tsn)
		a.ecn.cwrDue, a.ecn.echoed = true, tsn
	}
}

func (a *Assoc) onCWR(tsn wire.TSN) {
	a.ecn.echoing = a.ecn.echoing && tsn.Before(a.ecn.marked)
}

// sackSize is the room for a SACK that reports everything.
func (a *Assoc) sackSize() int {
	if a.ecn.echoing {
		return wire.TSNChunkSize + a.rx.SackSize()
	}
	return a.rx.SackSize()
}

// writeSack puts the ECNE first, while the peer still knows the path of its TSN.
func (a *Assoc) writeSack(w *wire.Writer) bool {
	if a.ecn.echoing && (w.Room() < wire.TSNChunkSize+wire.SackSize(0) || !w.TSNChunk(wire.TypeECNE, a.ecn.marked)) {
		return false
	}
	return a.rx.WriteSack(w)
}
