// Package auth signs and checks the chunks of one association (RFC 4895).
package auth

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha1" //nolint:gosec // RFC 4895 3.3 requires it, and HMAC does not rest on collision resistance.
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var be = binary.BigEndian

type algorithm uint16

const (
	hmacSHA1   algorithm = 1
	hmacSHA256 algorithm = 3
)

// size returns the length of the HMAC, or 0 for an unknown algorithm.
func (a algorithm) size() int {
	switch a {
	case hmacSHA1:
		return sha1.Size
	case hmacSHA256:
		return sha256.Size
	}
	return 0
}

// Key is an endpoint pair shared key.
type Key struct {
	ID uint16
	// Secret is a pointer so that printing a Key does not show it. nil is empty.
	Secret *string
}

type chunkSet [256 / 8]byte

func (s *chunkSet) has(t wire.ChunkType) bool { return s[t/8]&(1<<(t%8)) != 0 }

// Listable reports whether a chunk type can be required to be authenticated (RFC 4895 3.2).
func Listable(t wire.ChunkType) bool {
	return t != wire.TypeInit && t != wire.TypeInitAck && t != wire.TypeShutdownComplete && t != wire.TypeAuth
}

func chunksOf(o *Offer) (set chunkSet) {
	// These two are authenticated whatever the list says (RFC 5061 4.1).
	types := []byte{byte(wire.TypeAsconf), byte(wire.TypeAsconfAck)}
	if o.chunks != nil {
		types = append(types, o.chunks.Value()...)
	}
	for _, t := range types {
		if Listable(wire.ChunkType(t)) {
			set[t/8] |= 1 << (t % 8)
		}
	}
	return set
}

type macID struct {
	key uint16
	algorithm
}

// Session holds what two ends have agreed on.
type Session struct {
	vectors           []byte // both key vectors, the smaller first
	inbound, outbound chunkSet
	sendWith          algorithm

	keys []Key
	macs map[macID]hash.Hash
	sum  [sha256.Size]byte
}

// NewSession returns nil unless both offers are complete.
func NewSession(local, peer *Offer, keys []Key) *Session {
	if !local.Complete() || !peer.Complete() {
		return nil
	}
	// Both start with the same byte, so the shorter is the smaller number (RFC 4895 6.1).
	first, second := local.vector(), peer.vector()
	if cmp.Or(len(first)-len(second), bytes.Compare(first, second)) > 0 {
		first, second = second, first
	}
	s := &Session{vectors: slices.Concat(first, second), inbound: chunksOf(local), outbound: chunksOf(peer), sendWith: peer.preferred()}
	s.SetKeys(keys)
	return s
}

// SetKeys replaces the keys. The first one signs. Without any, key 0 is empty.
func (s *Session) SetKeys(keys []Key) {
	if len(keys) == 0 {
		keys = []Key{{}}
	}
	s.keys, s.macs = keys, make(map[macID]hash.Hash)
}

// Required reports whether we take a chunk type only after an AUTH chunk.
func (s *Session) Required(t wire.ChunkType) bool { return s != nil && s.inbound.has(t) }

// Signs reports whether the peer does.
func (s *Session) Signs(t wire.ChunkType) bool { return s != nil && s.outbound.has(t) }

// Overhead returns the size of our AUTH chunk, or 0 without a session.
func (s *Session) Overhead() int {
	if s == nil {
		return 0
	}
	return wire.AuthHeaderSize + s.sendWith.size()
}

// mac returns nil for an unknown key.
func (s *Session) mac(id macID) hash.Hash {
	if mac := s.macs[id]; mac != nil {
		mac.Reset()
		return mac
	}
	i := slices.IndexFunc(s.keys, func(k Key) bool { return k.ID == id.key })
	if i < 0 {
		return nil
	}
	var key []byte
	if secret := s.keys[i].Secret; secret != nil {
		key = []byte(*secret)
	}
	newHash := sha256.New
	if id.algorithm == hmacSHA1 {
		newHash = sha1.New
	}
	s.macs[id] = hmac.New(newHash, append(key, s.vectors...))
	return s.macs[id]
}

var zeros [sha256.Size]byte

// digest covers an AUTH chunk with its HMAC zeroed, and all after it (RFC 4895 6.2).
func (s *Session) digest(mac hash.Hash, signed []byte) []byte {
	mac.Write(signed[:wire.AuthHeaderSize])
	mac.Write(zeros[:mac.Size()])
	mac.Write(signed[wire.AuthHeaderSize+mac.Size():])
	return mac.Sum(s.sum[:0])
}

// Sign puts an AUTH chunk before the first chunk that the peer wants
// authenticated, if any. It works in place if chunks has Overhead to spare.
func (s *Session) Sign(chunks wire.Chunks) wire.Chunks {
	start := 0
	for c := range chunks.All() {
		if s.Signs(c.Type()) {
			var room [wire.AuthHeaderSize + sha256.Size]byte
			chunks = slices.Insert(chunks, start, room[:s.Overhead()]...)
			signed, id := chunks[start:], macID{s.keys[0].ID, s.sendWith}
			signed[0] = byte(wire.TypeAuth)
			be.PutUint16(signed[2:], uint16(s.Overhead()))
			be.PutUint16(signed[4:], id.key)
			be.PutUint16(signed[6:], uint16(id.algorithm))
			copy(signed[wire.AuthHeaderSize:], s.digest(s.mac(id), signed))
			break
		}
		start += wire.Padded(len(c))
	}
	return chunks
}

// Verify checks the well-formed AUTH chunk that starts signed. It may return a
// cause to report to the peer (RFC 4895 6.3).
func (s *Session) Verify(signed wire.Chunks) (ok bool, report wire.Cause) {
	c, _, _ := signed.Next()
	id := macID{be.Uint16(c[4:]), algorithm(be.Uint16(c[6:]))}
	if id.size() == 0 {
		return false, wire.Cause{Code: wire.CauseUnsupportedHMAC, Info: c[6:8]}
	}
	mac, claimed := s.mac(id), c[wire.AuthHeaderSize:]
	return mac != nil && len(claimed) == id.size() && hmac.Equal(claimed, s.digest(mac, signed)), wire.Cause{}
}
