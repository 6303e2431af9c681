//go:build linux

package peers

import (
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
)

var authChunks = []cable.ChunkType{cable.Auth}

var authCases = []extensionCase{
	{"SHA256", func(t *testing.T, c *call) { testAuth(t, c, foreign.SHA256) }, authChunks},
	{"SHA1", func(t *testing.T, c *call) { testAuth(t, c, foreign.SHA1) }, authChunks},
	{"KeyRollover", testKeyRollover, authChunks},
	{"WrongKey", testWrongKey, authChunks},
}

const oldSecret, newSecret = "the-first-secret", "another-one"

var oldKey, newKey = sctp.NewAuthKey(1, []byte(oldSecret)), sctp.NewAuthKey(2, []byte(newSecret))

// establishKeyed gives the kernel oldKey, and has both ends demand authenticated DATA.
func (c *call) establishKeyed(t *testing.T, hmac uint16, ours sctp.AuthKey) {
	t.Helper()
	c.config.Auth = &sctp.AuthConfig{Keys: []sctp.AuthKey{ours}, Chunks: []sctp.ChunkType{sctp.ChunkData}, Required: true}
	c.establishWith(t, sctp.FeatureAuth, foreign.Auth(hmac), foreign.Key(oldKey.ID(), oldSecret), foreign.SignWith(oldKey.ID()))
}

// A signature is the key and the algorithm of an AUTH chunk.
type signature struct{ key, hmac uint16 }

// exchangeSigned checks that an AUTH chunk leads all DATA of an exchange.
func (c *call) exchangeSigned(t *testing.T, ours, theirs signature) {
	t.Helper()
	old := len(c.flow().Packets())
	c.exchange(t, append(randomSizes(20, 3000), 1, 20_000)...)
	want := [2]signature{cable.ToPeer: ours, cable.FromPeer: theirs}
	for _, p := range c.flow().Packets()[old:] {
		var got signature
		for chunk := range p.Chunks() {
			if chunk.Type == cable.Auth {
				got = signature{chunk.Key(), chunk.HMAC()}
			}
			if chunk.Type == cable.Data && got != want[p.Direction] {
				t.Fatalf("DATA %v is signed with %+v, want %+v", p.Direction, got, want[p.Direction])
			}
		}
	}
	for _, dir := range directions { // so that nothing is sent again under another key
		c.awaitAcknowledgement(t, dir)
	}
}

// Each end signs as the other prefers (RFC 4895 6.1), and we prefer SHA-256.
func testAuth(t *testing.T, c *call, hmac uint16) {
	c.establishKeyed(t, hmac, oldKey)
	c.exchangeSigned(t, signature{oldKey.ID(), hmac}, signature{oldKey.ID(), foreign.SHA256})
}

// The client is the first to sign with the new key.
func testKeyRollover(t *testing.T, c *call) {
	before, after := signature{oldKey.ID(), foreign.SHA256}, signature{newKey.ID(), foreign.SHA256}
	c.establishKeyed(t, foreign.SHA256, oldKey)
	must(t, c.conn.SetAuthKeys(oldKey, newKey))
	must(t, c.kernel().Set(foreign.Key(newKey.ID(), newSecret)))
	c.exchangeSigned(t, before, before)

	if c.role == client {
		must(t, c.conn.SetAuthKeys(newKey, oldKey))
		c.exchangeSigned(t, after, before)
		c.awaitNotice(t, "key %d", newKey.ID())
		must(t, c.kernel().Set(foreign.SignWith(newKey.ID())))
	} else {
		must(t, c.kernel().Set(foreign.SignWith(newKey.ID())))
		c.exchangeSigned(t, before, after)
	}
	must(t, c.conn.SetAuthKeys(newKey))
	must(t, c.kernel().Set(foreign.ForgetKey(oldKey.ID())))
	c.exchangeSigned(t, after, after)
}

func testWrongKey(t *testing.T, c *call) {
	c.shortenTimeouts()
	c.establishKeyed(t, foreign.SHA256, sctp.NewAuthKey(oldKey.ID(), []byte(newSecret)))
	for _, dir := range directions {
		c.queue(t, dir, 1, 100)
	}
	waitFor(t, "both ends to repeat their DATA twice", func() bool {
		return min(c.count(cable.ToPeer, cable.Data), c.count(cable.FromPeer, cable.Data)) >= 3
	})
	if ours, theirs := c.conn.Status().Unread, c.kernelStatus(t).OrderedChunks; ours > 0 || theirs > 0 {
		t.Fatalf("under different keys we took %d bytes and the kernel %d chunks", ours, theirs)
	}
	// The key was the only obstacle.
	must(t, c.conn.SetAuthKeys(oldKey))
	c.receiveAll(t)
	if got := c.kernelStatus(t).OrderedChunks; got == 0 {
		t.Error("the kernel counts no chunk under the right key either")
	}
}
