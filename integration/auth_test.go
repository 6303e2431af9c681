package integration

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

const firstSecret = "open sesame"

var (
	firstKey  = sctp.NewAuthKey(1, []byte(firstSecret))
	secondKey = sctp.NewAuthKey(2, []byte("another secret"))
)

// authConfig has every chunk authenticated that can be.
func authConfig(keys ...sctp.AuthKey) sctp.Config {
	return sctp.Config{Auth: &sctp.AuthConfig{Keys: keys, Required: true, Chunks: []sctp.ChunkType{
		sctp.ChunkData, sctp.ChunkSACK, sctp.ChunkHeartbeat, sctp.ChunkHeartbeatAck, sctp.ChunkAbort,
		sctp.ChunkShutdown, sctp.ChunkShutdownAck, sctp.ChunkError, sctp.ChunkCookieEcho, sctp.ChunkCookieAck,
		sctp.ChunkECNE, sctp.ChunkCWR, sctp.ChunkReconfig, sctp.ChunkForwardTSN,
	}}}
}

func TestKeysRollOverInMidTransfer(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		opts := testnet.Both(authConfig(firstKey))
		opts.Family = family
		client, server := l.Associate(opts)
		l.SetConditions(testnet.Conditions{Delay: testnet.Delay, Bandwidth: 1 << 20, MTU: testnet.MTU, DropFragments: true})
		sent, w := l.Client.Out.Capture(), newWorkload(1, 4, sizesUpTo(200_000))
		arrived := testnet.Go(func() error { return w.receive(server) })
		want.NoError(t, w.send(client))
		for _, keys := range [][]sctp.AuthKey{{firstKey, secondKey}, {secondKey, firstKey}, {secondKey}} {
			time.Sleep(2 * roundTrip)
			want.NoError(t, client.SetAuthKeys(keys...))
			want.NoError(t, server.SetAuthKeys(keys...))
		}
		want.Blocked(t, arrived)
		wantAllSucceed(t, arrived)
		want.NoError(t, client.Shutdown(t.Context()))
		const authChunk = 15
		signatures := sent.Chunks(authChunk)
		want.Elements(t, "the first and last keys", []byte{signatures[0].Value[1], signatures[len(signatures)-1].Value[1]}, 1, 2)
		want.Equal(t, "failures", l.Client.Stats().AuthFailures+l.Server.Stats().AuthFailures, 0)
		want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
		want.Equal(t, "the largest packet", largestData(sent), testnet.MTU)
	})
}

func TestWrongKeyDoesNotAssociate(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := between(authConfig(sctp.NewAuthKey(1, []byte("a guess"))), authConfig(firstKey))
		l.Listen(opts)
		_, err := l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrTimeout)
		want.Some(t, "failures", l.Server.Stats().AuthFailures)
		_, err = l.Dial(t.Context(), testnet.Options{})
		want.Is(t, err, sctp.ErrRefused)
		want.Equal(t, "associations", l.Server.Stats().PassiveEstablished, 0)
	})
}

func TestListenersKeysReachAssociationsThatWaitForAccept(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := testnet.Both(authConfig(firstKey))
		ln := l.Listen(opts)
		early, err := l.Dial(t.Context(), opts)
		want.NoError(t, err)
		want.NoError(t, ln.SetAuthKeys(secondKey))
		want.NoError(t, early.SetAuthKeys(secondKey))
		testnet.Exchange(t, early, testnet.Accept(t, ln))
		late, server := l.Connect(ln, testnet.Both(authConfig(secondKey)))
		testnet.Exchange(t, late, server)
	})
}

func TestPeerWithoutAuthentication(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		opts := between(authConfig(firstKey), sctp.Config{})
		ln := l.Listen(opts)
		_, err := l.Dial(t.Context(), opts)
		want.Is(t, err, sctp.ErrUnsupported)
		opts.Dialer.Config.Auth.Required = false
		client, server := l.Connect(ln, opts)
		want.Elements[sctp.Event](t, "events", testnet.PendingEvents(client), sctp.UnsupportedEvent{Feature: sctp.FeatureAuth})
		for _, set := range []func(...sctp.AuthKey) error{client.SetAuthKeys, server.SetAuthKeys, ln.SetAuthKeys} {
			want.Is(t, set(secondKey), sctp.ErrUnsupported)
		}
		testnet.Exchange(t, client, server)
	})
}

func TestInvalidAuthConfig(t *testing.T) {
	var many []sctp.AuthKey
	for id := range uint16(17) {
		many = append(many, sctp.NewAuthKey(id, nil))
	}
	invalid := []sctp.Config{{DynamicAddrs: true}, authConfig(many...), authConfig(firstKey, firstKey), authConfig(sctp.NewAuthKey(1, make([]byte, 1025)))}
	for _, kind := range []sctp.ChunkType{1, 2, 14, 15} { // RFC 4895 3.2
		invalid = append(invalid, sctp.Config{Auth: &sctp.AuthConfig{Chunks: []sctp.ChunkType{kind}}})
	}
	for _, c := range invalid {
		want.Is(t, c.Validate(), sctp.ErrInvalidConfig)
	}
	for _, c := range []sctp.Config{authConfig(), authConfig(many[1:]...), authConfig(sctp.NewAuthKey(1, make([]byte, 1024)))} {
		want.NoError(t, c.Validate())
	}
}

func TestSecretsAreNeverShown(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		c, sent := authConfig(firstKey), l.Server.Out.Capture()
		client, _ := l.Associate(testnet.Both(c))
		twice := client.SetAuthKeys(firstKey, firstKey)
		want.Is(t, twice, sctp.ErrInvalidConfig)
		shown := []string{string(sent.Chunks(testnet.InitAck)[0].Value)} // RFC 4895 6.3
		hidden := struct{ key sctp.AuthKey }{firstKey}                   // whose String method fmt cannot call
		for _, v := range []any{firstKey, &firstKey, hidden, c, c.Auth, *c.Auth, c.Auth.Keys, twice, client.Status()} {
			for _, verb := range strings.Fields("%v %+v %#v %s %q %x %d %p %t") {
				shown = append(shown, fmt.Sprintf(verb, v))
			}
			encoded, err := json.Marshal(v)
			want.NoError(t, err)
			shown = append(shown, string(encoded))
		}
		secret := []byte(firstSecret)
		inJSON, err := json.Marshal(secret)
		want.NoError(t, err)
		for _, form := range []string{firstSecret, hex.EncodeToString(secret), fmt.Sprintf("%d", secret), string(inJSON)} {
			want.Equal(t, "shown as "+form, strings.Contains(strings.Join(shown, "\n"), form), false)
		}
	})
}
