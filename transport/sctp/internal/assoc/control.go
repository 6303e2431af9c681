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

// controlQueue holds the chunks that are sent once and never repeated.
type controlQueue struct {
	chunks []controlChunk
	// last is the ABORT or SHUTDOWN COMPLETE that waits to be sent.
	last *lastChunk
}

type lastChunk struct {
	returnPath
	tag   wire.Tag
	kind  wire.ChunkType
	flags wire.Flags
	cause wire.Cause
}

func (q *controlQueue) sendLast(back returnPath, tag wire.Tag, kind wire.ChunkType, flags wire.Flags, cause wire.Cause) {
	cause.Info = slices.Clone(cause.Info)
	q.last = &lastChunk{back, tag, kind, flags, cause}
}

func (q *controlQueue) add(c controlChunk, value []byte) {
	waiting := 0
	for _, queued := range q.chunks {
		if queued.kind == c.kind {
			waiting++
		}
	}
	if waiting < maxControl {
		c.value = slices.Clone(value)
		q.chunks = append(q.chunks, c)
	}
}

// report sends an ERROR. What it quotes is cut to fit a packet.
func (q *controlQueue) report(back returnPath, cause wire.Cause) {
	q.add(controlChunk{returnPath: back, kind: wire.TypeError, cause: cause.Code}, cause.Info[:min(len(cause.Info), replyRoom)])
}

// nextWay returns the way of the first chunk that may leave on its
// own. Before COOKIE ACK only heartbeats are answered (RFC 9260 5.1 C, 8.3).
func (q *controlQueue) nextWay(state State, paths *path.Set) returnPath {
	for _, c := range q.chunks {
		switch {
		case c.kind != wire.TypeHeartbeatAck && (state.Handshaking() || paths.NoneConfirmed() || (c.path != nil && c.path.State == path.Unconfirmed)):
		case c.path != nil:
			return c.returnPath
		default:
			return returnPath{path: paths.Current()}
		}
	}
	return returnPath{}
}

// largestHeartbeatAck returns the size of the largest that waits for p. It cannot
// be cut (RFC 9260 8.3), so IP must fragment a large one.
func (q *controlQueue) largestHeartbeatAck(p *path.Path) (largest int) {
	for _, c := range q.chunks {
		size := wire.ChunkHeaderSize + wire.Padded(len(c.value))
		if c.kind == wire.TypeHeartbeatAck && c.path == p && size+p.Reserve <= wire.MaxChunks {
			largest = max(largest, size)
		}
	}
	return largest
}

// write adds the queued chunks that fit a packet from source on p. Errors
// need mayReport.
func (q *controlQueue) write(w *wire.Writer, p *path.Path, source netip.Addr, mayReport bool) {
	q.chunks = slices.DeleteFunc(q.chunks, func(c controlChunk) bool {
		if c.path != nil && !c.is(p, source) {
			return false
		}
		if c.kind == wire.TypeHeartbeatAck {
			w.Stretch(wire.ChunkHeaderSize + len(c.value))
			return w.Chunk(c.kind, 0, c.value) || w.Count() == 0 // one that fits no empty packet is dropped
		}
		if c.kind == wire.TypeReconfig {
			return mayReport && w.Chunk(c.kind, 0, c.value)
		}
		cause := wire.Cause{Code: c.cause, Info: c.value}
		return mayReport && (w.Count() == 0 || causeChunkSize(cause) <= w.Room()) && w.Cause(c.kind, 0, cause)
	})
}

// dropFor forgets the chunks that wait for paths that have gone.
func (q *controlQueue) dropFor(gone func(*path.Path) bool) {
	q.chunks = slices.DeleteFunc(q.chunks, func(c controlChunk) bool { return c.path != nil && gone(c.path) })
}
