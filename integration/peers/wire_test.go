//go:build linux

package peers

import (
	"iter"
	"maps"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
)

// chunksOf yields the chunks of some types sent in dir, dropped ones included.
func chunksOf(packets []cable.Packet, dir cable.Direction, types ...cable.ChunkType) iter.Seq2[cable.Packet, cable.Chunk] {
	return func(yield func(cable.Packet, cable.Chunk) bool) {
		for _, p := range packets {
			for chunk := range p.Chunks() {
				if p.Direction == dir && slices.Contains(types, chunk.Type) && !yield(p, chunk) {
					return
				}
			}
		}
	}
}

// awaitAcknowledgement waits for a SACK that covers all DATA sent in dir, and
// returns it.
func (c *call) awaitAcknowledgement(t *testing.T, dir cable.Direction) (last cable.Chunk) {
	t.Helper()
	waitFor(t, "a SACK for all DATA "+dir.String(), func() bool {
		packets := c.flow().Packets()
		for p, sack := range chunksOf(packets, dir.Reverse(), cable.SACK) {
			if !p.Dropped {
				last = sack
			}
		}
		for _, data := range chunksOf(packets, dir, cable.Data, cable.IData) {
			if last.Value == nil || int32(data.TSN()-last.TSN()) > 0 {
				return false
			}
		}
		return true
	})
	return last
}

// intactMessages returns the PPIDs of the messages whose every chunk got through
// before a FORWARD TSN passed any of them.
func intactMessages(packets []cable.Packet, dir cable.Direction) (ppids []uint32) {
	pending := map[uint32]cable.Chunk{} // by TSN
	var skip cable.Chunk
	for p, chunk := range chunksOf(packets, dir, cable.Data, cable.ForwardTSN) {
		isNew := skip.Value == nil || int32(chunk.TSN()-skip.TSN()) > 0
		switch {
		case p.Dropped || !isNew:
		case chunk.Type == cable.ForwardTSN:
			skip = chunk
			maps.DeleteFunc(pending, func(tsn uint32, _ cable.Chunk) bool { return int32(tsn-skip.TSN()) <= 0 })
		case !p.IsFragment(): // whose rest may have been lost
			pending[chunk.TSN()] = chunk
			if reaches(pending, chunk.TSN(), -1, cable.First) && reaches(pending, chunk.TSN(), 1, cable.Last) {
				ppids = append(ppids, chunk.PPID())
			}
		}
	}
	return ppids
}

// reaches reports whether an unbroken run of chunks leads from tsn to one end of
// its message.
func reaches(chunks map[uint32]cable.Chunk, tsn uint32, step int32, end cable.Position) bool {
	for ; ; tsn += uint32(step) {
		if chunk, ok := chunks[tsn]; !ok || chunk.Position()&end != 0 {
			return ok
		}
	}
}
