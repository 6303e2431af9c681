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

// noteMark takes a packet that a router has marked, and reports whether it had DATA.
func (e *ecn) noteMark(p *Packet) bool {
	for c := range p.chunks.All() {
		if c.Type() == wire.TypeData || c.Type() == wire.TypeIData {
			if tsn := wire.Data(c).Header().TSN; !e.echoing || tsn.After(e.marked) {
				e.marked = tsn
			}
			e.echoing = true
			return true
		}
	}
	return false
}

func (e *ecn) onCWR(tsn wire.TSN) { e.echoing = e.echoing && tsn.Before(e.marked) }

// echoSize is the room that the ECNE needs in front of a SACK.
func (e *ecn) echoSize() int {
	if e.echoing {
		return wire.TSNChunkSize
	}
	return 0
}

// writeEcho adds the ECNE, if one is owed, and reports whether a SACK may follow.
// The ECNE goes first, while the peer still knows the path of its TSN.
func (e *ecn) writeEcho(w *wire.Writer) bool {
	return !e.echoing || (w.Room() >= wire.TSNChunkSize+wire.SackSize(0) && w.TSNChunk(wire.TypeECNE, e.marked))
}

func (e *ecn) onECNE(tsn wire.TSN) { e.cwrDue, e.echoed = true, tsn }

func (e *ecn) writeCWR(w *wire.Writer) {
	if e.cwrDue && w.TSNChunk(wire.TypeCWR, e.echoed) {
		e.cwrDue = false
	}
}
