package sctp

import (
	"io"
	"sync"

	"gvisor.dev/gvisor/pkg/rand"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// random serializes a stack's random source, which a user may have supplied.
type random struct {
	mu     sync.Mutex
	source io.Reader
}

func (r *random) Read(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return io.ReadFull(r.source, b)
}

func (r *random) rng() rand.RNG { return rand.RNGFrom(r) }

func (r *random) Uint64() uint64 {
	rng := r.rng()
	return rng.Uint64()
}

func (r *random) InitialTSN() wire.TSN { return wire.TSN(r.Uint64()) }
