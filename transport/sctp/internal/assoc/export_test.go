package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The tests play a peer that knows an association's tags, keys and serial numbers.

const ReplyRoom = replyRoom

func (a *Assoc) InitHeaders() (local, peer wire.InitHeader) { return a.local.InitHeader, a.peer }

func (a *Assoc) Config() Config { return a.cfg }

// Sign adds any AUTH chunk that the peer would. Both directions share a key.
func (a *Assoc) Sign(chunks wire.Chunks) wire.Chunks { return a.auth.Sign(chunks) }

// Serials returns the number of the request that is out, and of the peer's next.
func (a *Assoc) Serials(kind wire.ChunkType) (awaited, expected wire.Serial) {
	for _, x := range a.exchanges() {
		if x.kind == kind {
			return x.next - 1, x.expected
		}
	}
	return wire.Serial(a.local.TSN) - 1, wire.Serial(a.peer.TSN)
}

// NameInLookup returns the name that is being resolved, or "".
func (a *Assoc) NameInLookup() string {
	if a.lookup == nil {
		return ""
	}
	return hostNameIn(a.lookup.param)
}

func (out *Outbound) Path() *path.Path { return out.path }

func (out *Outbound) ProbesMTU() bool { return out.kind == mtuProbe }

// Chunks returns those before the first malformed one, and whether there was one.
func (p *Packet) Chunks() (chunks wire.Chunks, damaged bool) { return p.chunks, p.damaged }
