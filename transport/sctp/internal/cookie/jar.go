package cookie

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

const (
	// rotation is how long one secret seals new cookies. It opens them for as
	// long again.
	rotation = time.Hour

	// MaxLife is the longest life that may be configured. A Cookie
	// Preservative can double it and still stay within the secret's.
	MaxLife = rotation / 2

	// A cookie is the secret's period, the encrypted state, and the HMAC of both.
	periodSize = 4
	keySize    = 32
)

type secret struct {
	period uint32
	macKey []byte
	block  cipher.Block
}

// Jar seals and opens cookies. It is safe for concurrent use.
type Jar struct {
	random func() uint64

	mu      sync.Mutex
	secrets [2]*secret // indexed by period, modulo 2
}

// NewJar returns a Jar that draws its secrets from random.
func NewJar(random func() uint64) *Jar { return &Jar{random: random} }

// Seal returns the cookie for s. It is encrypted, since s may hold addresses that
// the user does not advertise (RFC 9260 5.1.3).
func (j *Jar) Seal(s *State) []byte {
	key := j.sealingSecret(periodOf(s.Created))
	return key.seal(s.append(be.AppendUint32(make([]byte, 0, 192), key.period)))
}

// Open returns the state in a cookie that this Jar sealed and whose secret it
// still has. It does not check the cookie's life.
func (j *Jar) Open(now mono.Time, cookie []byte) (*State, bool) {
	if len(cookie) < periodSize+sha256.Size {
		return nil, false
	}
	key := j.openingSecret(be.Uint32(cookie))
	if key == nil || int32(periodOf(now)-key.period) > 1 {
		return nil, false
	}
	body, mac := slices.Clone(cookie[:len(cookie)-sha256.Size]), cookie[len(cookie)-sha256.Size:]
	key.crypt(body, mac)
	if !hmac.Equal(mac, key.appendMAC(nil, body)) {
		return nil, false
	}
	if s := new(State); s.parse(body[periodSize:]) {
		return s, true
	}
	return nil, false
}

func periodOf(t mono.Time) uint32 { return uint32(int64(t) / int64(rotation)) }

func (j *Jar) sealingSecret(period uint32) *secret {
	j.mu.Lock()
	defer j.mu.Unlock()
	if s := j.secrets[period&1]; s != nil && s.period >= period {
		return s
	}
	var keys []byte
	for len(keys) < 2*keySize {
		keys = be.AppendUint64(keys, j.random())
	}
	block, _ := aes.NewCipher(keys[keySize:]) // fails only for a wrong size
	j.secrets[period&1] = &secret{period, keys[:keySize], block}
	return j.secrets[period&1]
}

func (j *Jar) openingSecret(period uint32) *secret {
	j.mu.Lock()
	defer j.mu.Unlock()
	if s := j.secrets[period&1]; s != nil && s.period == period {
		return s
	}
	return nil
}

func (s *secret) seal(body []byte) []byte {
	cookie := s.appendMAC(body, body)
	s.crypt(cookie[:len(body)], cookie[len(body):])
	return cookie
}

// crypt takes its counter from the plaintext's MAC, as SIV does (RFC 5297), so no
// two states share a key stream however many cookies a flood draws.
func (s *secret) crypt(body, mac []byte) {
	cipher.NewCTR(s.block, mac[:aes.BlockSize]).XORKeyStream(body[periodSize:], body[periodSize:])
}

func (s *secret) appendMAC(b, body []byte) []byte {
	h := hmac.New(sha256.New, s.macKey)
	h.Write(body)
	return h.Sum(b)
}
