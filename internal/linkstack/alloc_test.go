//go:build !race

package linkstack

import "testing"

// The race detector makes sync.Pool drop items, so this runs only without it.
func TestDeliverDoesNotAllocate(t *testing.T) {
	e, r := newRecordedEndpoint()
	packet := make([]byte, 1500)
	packet[0] = 0x45
	if allocs := testing.AllocsPerRun(100, func() { e.deliver(packet) }); allocs != 0 || len(r.last) != len(packet) {
		t.Errorf("delivered %d bytes with %v allocations", len(r.last), allocs)
	}
}
