package sctp

import (
	"fmt"
	"net"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// AuthConfig turns on chunk authentication (RFC 4895), with HMAC-SHA-256 or,
// where the peer prefers it, HMAC-SHA-1. It encrypts nothing.
type AuthConfig struct {
	// Keys are the secrets shared with the peer, at most 16. The first one signs,
	// and all are accepted. Without any, authentication keeps out only those who
	// have not seen the handshake.
	Keys []AuthKey

	// Chunks are the types that the peer must authenticate. Listing [ChunkData]
	// or [ChunkForwardTSN] covers their interleaved forms too. Listing
	// [ChunkCookieEcho], together with Required, keeps a peer without the key from
	// associating. It also keeps any peer from restarting the association.
	Chunks []ChunkType

	// Required fails the handshake with a peer that has no authentication, with
	// [ErrUnsupported]. By default such a peer associates, nothing is
	// authenticated, and an [UnsupportedEvent] says so.
	Required bool
}

// AuthKey is a shared secret and its identifier. Printing it does not show the secret.
type AuthKey struct{ key auth.Key }

// NewAuthKey returns a key with a copy of secret, which has at most 1,024 bytes.
func NewAuthKey(id uint16, secret []byte) AuthKey {
	copied := string(secret)
	return AuthKey{auth.Key{ID: id, Secret: &copied}}
}

// ID returns the identifier that both ends know the key by.
func (k AuthKey) ID() uint16 { return k.key.ID }

// String names the key by its identifier.
func (k AuthKey) String() string { return fmt.Sprintf("key %d", k.key.ID) }

// ChunkType is the number of a kind of chunk.
type ChunkType uint8

// Chunk types that can be authenticated. INIT, INIT ACK, SHUTDOWN COMPLETE and
// AUTH cannot be, and those that change addresses always are.
const (
	ChunkData         ChunkType = 0
	ChunkSACK         ChunkType = 3
	ChunkHeartbeat    ChunkType = 4
	ChunkHeartbeatAck ChunkType = 5
	ChunkAbort        ChunkType = 6
	ChunkShutdown     ChunkType = 7
	ChunkShutdownAck  ChunkType = 8
	ChunkError        ChunkType = 9
	ChunkCookieEcho   ChunkType = 10
	ChunkCookieAck    ChunkType = 11
	ChunkECNE         ChunkType = 12
	ChunkCWR          ChunkType = 13
	ChunkReconfig     ChunkType = 130
	ChunkForwardTSN   ChunkType = 192
)

// String returns the type's name in its RFC.
func (t ChunkType) String() string { return wire.ChunkType(t).String() }

const maxAuthKeys, maxAuthSecret = 16, 1024

func (c *AuthConfig) check() error {
	if c == nil {
		return nil
	}
	for _, t := range c.Chunks {
		if !auth.Listable(wire.ChunkType(t)) {
			return fmt.Errorf("%w: Auth.Chunks has %v, which cannot be authenticated", ErrInvalidConfig, t)
		}
	}
	return checkAuthKeys(c.Keys)
}

func checkAuthKeys(keys []AuthKey) error {
	if err := checkRange("the number of keys", len(keys), 1, maxAuthKeys); err != nil {
		return err
	}
	for i, k := range keys {
		if slices.ContainsFunc(keys[:i], func(other AuthKey) bool { return other.ID() == k.ID() }) {
			return fmt.Errorf("%w: %v is given twice", ErrInvalidConfig, k)
		}
		if k.key.Secret != nil && len(*k.key.Secret) > maxAuthSecret {
			return fmt.Errorf("%w: %v is longer than %d bytes", ErrInvalidConfig, k, maxAuthSecret)
		}
	}
	return nil
}

func (c *AuthConfig) clone() *AuthConfig {
	if c == nil {
		return nil
	}
	return &AuthConfig{Keys: slices.Clone(c.Keys), Chunks: slices.Clone(c.Chunks), Required: c.Required}
}

func (c *AuthConfig) engineConfig(interleave bool) *assoc.AuthConfig {
	if c == nil {
		return nil
	}
	interleaved := map[ChunkType]wire.ChunkType{ChunkData: wire.TypeIData, ChunkForwardTSN: wire.TypeIForwardTSN}
	var types []wire.ChunkType
	for _, t := range c.Chunks {
		types = append(types, wire.ChunkType(t))
		if twin, ok := interleaved[t]; ok && interleave {
			types = append(types, twin)
		}
	}
	slices.Sort(types)
	return &assoc.AuthConfig{Keys: engineKeys(c.Keys), Chunks: slices.Compact(types), Required: c.Required}
}

func engineKeys(keys []AuthKey) (converted []auth.Key) {
	for _, k := range keys {
		converted = append(converted, k.key)
	}
	return converted
}

// SetAuthKeys replaces [AuthConfig.Keys], for the endpoint's association or for
// those that a listener accepts from now on.
//
// To roll over without loss, add the new key at both ends, then move it to the
// front at both, then drop the old one.
func (e *Endpoint) SetAuthKeys(keys ...AuthKey) error {
	if err := checkAuthKeys(keys); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return net.ErrClosed
	}
	usable := e.config.Auth != nil
	if a := e.association.Load(); a != nil {
		// New keys make nothing due, so no Update follows.
		a.Change(func(_ mono.Time, engine *assoc.Assoc) { usable = engine.SetAuthKeys(engineKeys(keys)) })
	}
	if !usable {
		return unsupported(FeatureAuth)
	}
	e.config.Auth = e.config.Auth.clone()
	e.config.Auth.Keys = slices.Clone(keys)
	if e.listener != nil {
		for _, waiting := range e.listener.queue {
			_ = waiting.SetAuthKeys(keys...) // fails only if its peer has no authentication
		}
	}
	return nil
}
