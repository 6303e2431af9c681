package cookie

import (
	"crypto/hmac"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
)

const (
	// rotation is how long one secret signs new cookies. It verifies them for
	// as long again.
	rotation = time.Hour

	// MaxLife is the longest life that may be configured. A Cookie
	// Preservative can double it and still stay within the secret's.
	MaxLife = rotation / 2
)

type secret struct {
	period int64
	key    []byte
}

// Jar signs and checks cookies. It is safe for concurrent use.
type Jar struct {
	random func() uint64

	mu      sync.Mutex
	secrets [2]secret // indexed by period, modulo 2
}

// NewJar returns a Jar that draws its secrets from random.
func NewJar(random func() uint64) *Jar { return &Jar{random: random} }

// Seal returns the cookie for s.
func (j *Jar) Seal(s *State) []byte {
	body := s.append(make([]byte, 0, 160))
	return appendMAC(body, j.signingKey(periodOf(s.Created)), body)
}

// Open returns the state in a cookie that this Jar sealed and whose secret it
// still has. It does not check the cookie's life.
func (j *Jar) Open(now mono.Time, cookie []byte) (*State, bool) {
	if len(cookie) < 8+sha256.Size {
		return nil, false
	}
	body, mac := cookie[:len(cookie)-sha256.Size], cookie[len(cookie)-sha256.Size:]
	period := periodOf(mono.Time(be.Uint64(body)))
	key := j.verifyingKey(period)
	if key == nil || periodOf(now)-period > 1 || !hmac.Equal(mac, appendMAC(nil, key, body)) {
		return nil, false
	}
	s := new(State)
	s.parse(body)
	return s, true
}

func periodOf(t mono.Time) int64 { return int64(t) / int64(rotation) }

func (j *Jar) signingKey(period int64) []byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := &j.secrets[period&1]
	if s.key == nil || s.period < period {
		*s = secret{period: period}
		for len(s.key) < sha256.Size {
			s.key = be.AppendUint64(s.key, j.random())
		}
	}
	return s.key
}

func (j *Jar) verifyingKey(period int64) []byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	if s := j.secrets[period&1]; s.period == period {
		return s.key
	}
	return nil
}

func appendMAC(b, key, body []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(body)
	return h.Sum(b)
}
