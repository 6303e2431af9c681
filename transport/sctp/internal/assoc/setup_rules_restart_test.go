package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestChunksAfterTheCookieOfAnAuthenticatedRestartCount(t *testing.T) {
	s := newSigner(t, engineRequires(wire.TypeCookieEcho, wire.TypeData), peerRequires(withSHA256)).through(engineCalls)
	s.reboots()
	s.signs(s.fetchesCookie(), data(1))
	s.want("the old key covers the whole packet (RFC 4895 6.3, RFC 9260 5.1.5 step 7)", cookieAck, sack(1))
	s.wantRead("RFC 9260 5.2.4 A", "1")
	s.wantAuthFailures(0)
}

func TestRestartFromAnAddressNotKeptIsNotRefused(t *testing.T) {
	listed := manyAddrs(path.Max)
	p := newPeer(t, peerLists(append(listed, peerAddr)...)).established()
	p.reboots()
	p.sendsFrom(listed[path.Max-1], p.init())
	refused := slices.ContainsFunc(p.takeChunks(), func(c chunk) bool { return c.is(wire.TypeAbort) })
	equal(p, "the peer listed it before, so it is not new (RFC 9260 5.2.2)", refused, false)
	p.restarts()
	p.wantEvents("the peer's next INIT comes from an address that we know", assoc.Restarted)
}

func TestRestartWithFewerAddressesIsNotRefused(t *testing.T) {
	p := newPeer(t, peerLists(manyAddrs(path.Max)...)).established()
	p.remote.params = p.remote.params[1:]
	p.restarts()
	p.wantEvents("the address that now fits is not new (RFC 9260 5.2.2)", assoc.Restarted)
}

func TestInitsCannotKeepShutdownAckSentAlive(t *testing.T) {
	p := newPeer(t, shortRetries).in(assoc.ShutdownAckSent)
	const step = shutdownGuard / 300
	for range 300 {
		p.takePackets()
		p.sends(p.init())
		p.want("RFC 9260 9.2", shutdownAck)
		p.wait(step)
	}
	p.wantTimeout("T5-shutdown-guard")
}
