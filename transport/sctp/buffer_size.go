package sctp

import (
	"cmp"
	"sync/atomic"

	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// bufferOption is the size that a buffer was last given as a socket option, or 0.
// The socket options themselves hold the size in force, which may be a Config's.
type bufferOption struct{ atomic.Int64 }

// reconfigured returns the size in force once a new Config's size has replaced
// the old one's. Either may be 0.
func (o *bufferOption) reconfigured(inForce int64, old, size int) int64 {
	if inForce != o.under(old) { // netstack lets an option be set without telling us
		o.Store(inForce)
	}
	return o.under(size)
}

func (o *bufferOption) under(configured int) int64 {
	return cmp.Or(int64(configured), o.Load(), defaultBuffer)
}

// fixedSize returns the size that the user has chosen, or 0 for a buffer that grows.
func (o *bufferOption) fixedSize(inForce int64, configured int) int {
	if inForce == defaultBuffer && configured == 0 && o.Load() == 0 {
		return 0
	}
	return core.ClampBuffer(inForce)
}
