//go:build linux

package foreign

import (
	"hash/fnv"
	"time"
)

// A Message describes a user message whose contents follow from a seed, so that
// each side can produce them without help from the other.
type Message struct {
	Stream    uint16
	PPID      uint32
	Unordered bool
	Size      int
	Seed      uint32
	Policy    Policy
}

// A Policy says when a message may be abandoned. The zero value is never.
type Policy struct {
	Kind  PolicyKind
	Limit uint32
}

// PolicyKind is the unit of a Policy's limit.
type PolicyKind int

// The kinds, numbered as do_send in peer.c expects.
const (
	Reliable PolicyKind = iota
	Retransmissions
	Milliseconds
)

// MaxRetransmits is the policy of RFC 7496 3.1.
func MaxRetransmits(n uint32) Policy { return Policy{Retransmissions, n} }

// Lifetime is the policy of RFC 3758 4.1.
func Lifetime(d time.Duration) Policy { return Policy{Milliseconds, uint32(d.Milliseconds())} }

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
