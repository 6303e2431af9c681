//go:build linux

package peers

import (
	"iter"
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
		for _, data := range chunksOf(packets, dir, cable.Data) {
			if last.Value == nil || int32(data.TSN()-last.TSN()) > 0 {
				return false
			}
		}
		return true
	})
	return last
}
