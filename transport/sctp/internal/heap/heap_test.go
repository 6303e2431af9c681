package heap_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/heap"
)

type job struct {
	heap.Place
	priority int
}

func (j *job) Precedes(other *job) bool { return j.priority < other.priority }

func TestHeapAgreesWithAList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var (
		h      heap.Heap[*job]
		jobs   [40]job
		queued []*job
	)
	for step := range 20_000 {
		j := &jobs[random.IntN(len(jobs))]
		if h.Len() > 0 && random.IntN(4) == 0 {
			j = h.Top()
		}
		switch {
		case random.IntN(3) == 0:
			h.Remove(j) // whether it is in or not
			queued = slices.DeleteFunc(queued, func(other *job) bool { return other == j })
		case j.Queued():
			j.priority = random.IntN(100)
			h.Fix(j)
		default:
			h.Push(j)
			queued = append(queued, j)
		}
		if h.Len() != len(queued) || j.Queued() != slices.Contains(queued, j) {
			t.Fatalf("step %d: %d items, want %d; the last one used is queued: %t", step, h.Len(), len(queued), j.Queued())
		}
		if slices.ContainsFunc(queued, func(other *job) bool { return other.Precedes(h.Top()) }) {
			t.Fatalf("step %d: priority %d is on top, but is not the first", step, h.Top().priority)
		}
	}
}
