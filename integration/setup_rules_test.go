package integration

import (
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestEachHandshakeDrawsNewTagsAndTSNs(t *testing.T) {
	const handshakes = 8
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		redial(t, l, handshakes)
		tags, tsns := make(map[string]bool), make(map[string]bool)
		for _, c := range append(calls.Chunks(testnet.Init), answers.Chunks(testnet.InitAck)...) {
			tags[string(c.Value[:4])], tsns[string(c.Value[12:16])] = true, true
		}
		// Random numbers may meet once by chance.
		want.Equal(t, "the tags differ (RFC 9260 5.3.1)", len(tags) >= 2*handshakes-1, true)
		want.Equal(t, "the Initial TSNs differ (RFC 9260 3.3.2, 3.3.3)", len(tsns) >= 2*handshakes-1, true)
	})
}
