package streams_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/streams"
)

func TestEachStreamHasItsOwnState(t *testing.T) {
	var uses streams.Table[int]
	want := map[uint16]int{}
	for _, id := range []uint16{0, 0, 65534, 1, 0, 65534, 65534, 1} {
		if got := *uses.Get(id); got != want[id] {
			t.Fatalf("stream %d has been used %d times, want %d", id, got, want[id])
		}
		*uses.Get(id)++
		want[id]++
	}
}
