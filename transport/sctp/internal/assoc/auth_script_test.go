package assoc_test

import (
	"crypto/hmac"
	"crypto/sha1" //nolint:gosec // RFC 4895 3.3
	"crypto/sha256"
	"hash"
	"math/big"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The numbers of RFC 4895 3 to 5.
const (
	authType                             = 0x0f
	randomParam, chunksParam, hmacsParam = 0x8002, 0x8003, 0x8004
	withSHA1, withSHA256                 = 1, 3
)

var (
	anyAuth = newChunk(authType, 0)
	hashes  = map[uint16]func() hash.Hash{withSHA1: sha1.New, withSHA256: sha256.New}
	secrets = map[uint16]string{0: "", 1: "the first secret", 2: "the second secret"}
)

// signer is a peer that has authentication. It works from the text of RFC 4895,
// without package auth.
type signer struct {
	*peer
	engineVector []byte
	key, hmac    uint16
}

func engineKeys(ids ...uint16) (keys []auth.Key) {
	for _, id := range ids {
		secret := secrets[id]
		keys = append(keys, auth.Key{ID: id, Secret: &secret})
	}
	return keys
}

// engineRequires gives the engine key 1 and a list of chunks.
func engineRequires(types ...wire.ChunkType) option {
	return func(p *peer) { p.cfg.Auth = &assoc.AuthConfig{Keys: engineKeys(1), Chunks: types} }
}

// peerRequires lists the parameters in another order than the key vector's.
func peerRequires(algorithm uint16, types ...byte) option {
	params := []item{param(hmacsParam, slices.Concat(u16(99), u16(algorithm), u16(withSHA1))), param(randomParam, pattern(32))}
	if types != nil {
		params = append(params, param(chunksParam, types))
	}
	return peerParams(params...)
}

func newSigner(t *testing.T, options ...option) *signer {
	t.Helper()
	return &signer{peer: newPeer(t, options...), key: 1, hmac: withSHA256}
}

func (s *signer) through(shake handshake) *signer {
	s.t.Helper()
	s.engineVector = keyVector(shake(s.peer))
	return s
}

// keyVector follows RFC 4895 6.1.
func keyVector(init chunk) (vector []byte) {
	for _, t := range []wire.ParamType{randomParam, chunksParam, hmacsParam} {
		for _, value := range init.params(t) {
			vector = append(vector, param(t, value)...)
		}
	}
	return vector
}

// authFor returns the AUTH chunk that goes before encoded chunks (RFC 4895 6.2).
func (s *signer) authFor(key, algorithm uint16, rest []byte) chunk {
	smaller, larger := s.engineVector, keyVector(s.init())
	if new(big.Int).SetBytes(smaller).Cmp(new(big.Int).SetBytes(larger)) > 0 {
		smaller, larger = larger, smaller
	}
	mac := hmac.New(hashes[algorithm], slices.Concat([]byte(secrets[key]), smaller, larger))
	blank := newChunk(authType, 0, u16(key), u16(algorithm), make([]byte, mac.Size()))
	mac.Write(slices.Concat([]byte(blank), rest))
	return blank.patched(8, mac.Sum(nil)...)
}

func (s *signer) signed(chunks ...chunk) []chunk {
	return append([]chunk{s.authFor(s.key, s.hmac, s.encode(chunks...))}, chunks...)
}

func (s *signer) signs(chunks ...chunk) {
	s.t.Helper()
	s.sends(s.signed(chunks...)...)
}

// wantSigned takes a packet of an AUTH chunk and these chunks, and returns it without the former.
func (s *signer) wantSigned(why string, chunks ...chunk) packet {
	s.t.Helper()
	out := s.want(why, append([]chunk{anyAuth}, chunks...)...)
	s.checkSignature(why, out.chunks)
	out.chunks = out.chunks[1:]
	return out
}

func (s *signer) checkSignature(why string, chunks []chunk) {
	s.t.Helper()
	var rest []byte
	for _, c := range chunks[1:] {
		rest = append(rest, padded(c.shifted(s.local.tsn-1, s.remote.tsn-1))...)
	}
	s.wantBytes(why+": the AUTH chunk", chunks[0], s.authFor(s.key, s.hmac, rest))
}

func (s *signer) wantAuthFailures(count uint64) {
	s.t.Helper()
	s.wantCount("authentication failures", &s.host.Stats.AuthFailures, count)
}
