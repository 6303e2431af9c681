//go:build linux

package foreign

import "hash/fnv"

// A Message describes a user message whose contents follow from a seed, so that
// each side can produce them without help from the other.
type Message struct {
	Stream    uint16
	PPID      uint32
	Unordered bool
	Size      int
	Seed      uint32
}

// Bytes returns the contents, the same that do_send in peer.c makes.
func (m Message) Bytes() []byte {
	b := make([]byte, m.Size)
	state := m.Seed
	for i := range b {
		state = state*1664525 + 1013904223
		b[i] = byte(state >> 24)
	}
	return b
}

// A Receipt is a receiver's account of one whole message.
type Receipt struct {
	Stream    uint16
	PPID      uint32
	Unordered bool
	Seq       uint32 // 0 if Unordered
	Size      int
	Hash      uint64
}

// Hash returns the digest of a message's contents that a Receipt carries.
func Hash(contents []byte) uint64 {
	h := fnv.New64a()
	h.Write(contents)
	return h.Sum64()
}
