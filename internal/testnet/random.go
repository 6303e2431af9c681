package testnet

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"
)

func seeded(seed int) *rand.ChaCha8 {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], uint64(seed))
	return rand.NewChaCha8(key)
}

// hostRandom gives a host the same tags, ports and heartbeat jitter in each run.
type hostRandom struct {
	mu     sync.Mutex
	source *rand.ChaCha8
}

func (n *Network) newRandom() *hostRandom {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.seeds++
	return &hostRandom{source: seeded(n.seeds)}
}

func (r *hostRandom) Read(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.source.Read(b)
}
