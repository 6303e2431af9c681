package simnet

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"
)

// Random returns one of a seed's streams of random numbers.
func Random(seed, stream uint64) *rand.ChaCha8 {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], stream)
	binary.BigEndian.PutUint64(key[8:], seed)
	return rand.NewChaCha8(key)
}

type lockedRandom struct {
	mu     sync.Mutex
	source *rand.ChaCha8
}

func (r *lockedRandom) Read(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.source.Read(b)
}
