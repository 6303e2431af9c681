package pool_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/pool"
)

const largestPooled = 1 << 20

type buffer struct{ capacity int }

func TestCapacityWastesAtMostAThird(t *testing.T) {
	for n := 1; n <= largestPooled+10; n++ {
		capacity := pool.Capacity(n)
		if capacity < n || (n > 32 && 3*(capacity-n) > capacity) || pool.Capacity(capacity) != capacity {
			t.Fatalf("Capacity(%d) = %d, whose own capacity is %d", n, capacity, pool.Capacity(capacity))
		}
	}
}

func TestGetReturnsOnlyTheRightSize(t *testing.T) {
	var idle pool.Sized[buffer]
	recycled := 0
	for n := 1; n <= largestPooled; n += 1 + n/20 {
		if b := idle.Get(n); b != nil {
			recycled++
			if b.capacity != pool.Capacity(n) {
				t.Fatalf("Get(%d) returned a buffer of %d bytes", n, b.capacity)
			}
		}
		idle.Put(&buffer{pool.Capacity(n)}, pool.Capacity(n))
	}
	// A sync.Pool may drop any one value, but not all of them.
	if recycled == 0 {
		t.Error("nothing was recycled")
	}
}

func TestHugeBuffersAreNotKept(t *testing.T) {
	var idle pool.Sized[buffer]
	idle.Put(&buffer{largestPooled + 1}, largestPooled+1)
	if idle.Get(largestPooled+1) != nil || idle.Get(largestPooled) != nil {
		t.Error("the buffer came back")
	}
}
