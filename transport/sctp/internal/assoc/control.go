package assoc

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// maxControl bounds the answers of each kind that wait for a packet. More are
// dropped, as the network might have done. The kinds are counted apart so that
// reports cannot crowd out the HEARTBEAT ACK that keeps the association alive.
const maxControl = 16

// controlChunk is a HEARTBEAT ACK, an ERROR or a RE-CONFIG response that waits for a packet.
type controlChunk struct {
	returnPath // a nil path means any that is confirmed
	kind       wire.ChunkType
	cause      wire.CauseCode // of an ERROR
	value      []byte         // the chunk's value, or the cause's
}

func (a *Assoc) queueControl(c controlChunk, value []byte) {
	waiting := 0
	for _, queued := range a.control {
		if queued.kind == c.kind {
			waiting++
		}
	}
	if waiting < maxControl {
		c.value = slices.Clone(value)
		a.control = append(a.control, c)
	}
}

// report sends an ERROR. What it quotes is cut to fit a packet.
func (a *Assoc) report(back returnPath, cause wire.Cause) {
	a.queueControl(controlChunk{returnPath: back, kind: wire.TypeError, cause: cause.Code}, cause.Info[:min(len(cause.Info), replyRoom)])
}

// controlPath returns the way of the first chunk that may leave on its
// own. Before COOKIE ACK only heartbeats are answered (RFC 9260 5.1 C, 8.3).
func (a *Assoc) controlPath() returnPath {
	for _, c := range a.control {
		switch {
		case c.kind != wire.TypeHeartbeatAck && (a.state.Handshaking() || a.stranded() || (c.path != nil && c.path.State == path.Unconfirmed)):
		case c.path != nil:
			return c.returnPath
		default:
			return returnPath{path: a.paths.Current()}
		}
	}
	return returnPath{}
}

// largestHeartbeatAck returns the size of the largest that waits for p. It cannot
// be cut (RFC 9260 8.3), so IP must fragment a large one.
func (a *Assoc) largestHeartbeatAck(p *path.Path) (largest int) {
	for _, c := range a.control {
		size := wire.ChunkHeaderSize + wire.Padded(len(c.value))
		if c.kind == wire.TypeHeartbeatAck && c.path == p && size+p.Reserve <= wire.MaxChunks {
			largest = max(largest, size)
		}
	}
	return largest
}

// writeControl adds the queued chunks that fit a packet from source on p. Errors
// need mayReport.
func (a *Assoc) writeControl(w *wire.Writer, p *path.Path, source netip.Addr, mayReport bool) {
	a.control = slices.DeleteFunc(a.control, func(c controlChunk) bool {
		if c.path != nil && !c.is(p, source) {
			return false
		}
		if c.kind == wire.TypeHeartbeatAck {
			w.Stretch(wire.ChunkHeaderSize + len(c.value))
			return w.Chunk(c.kind, 0, c.value) || w.Count() == 0 // or no IP packet can hold it
		}
		if c.kind == wire.TypeReconfig {
			return mayReport && w.Chunk(c.kind, 0, c.value)
		}
		cause := wire.Cause{Code: c.cause, Info: c.value}
		return mayReport && (w.Count() == 0 || causeChunkSize(cause) <= w.Room()) && w.Cause(c.kind, 0, cause)
	})
}
