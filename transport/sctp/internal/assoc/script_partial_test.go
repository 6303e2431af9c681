package assoc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The numbers are spelt out, so that a mistake in package wire cannot cancel out.
const (
	forwardTSNType  = 192
	partialParam    = 0xc000
	extensionsParam = 0x8008
)

var (
	forwardTSNSupported = param(partialParam, nil)
	listsForwardTSN     = param(extensionsParam, []byte{forwardTSNType})
)

// unreliableStreams is the draft's parameter, from pairs of first and last streams.
func unreliableStreams(bounds ...uint16) item {
	var value []byte
	for _, bound := range bounds {
		value = append(value, u16(bound)...)
	}
	return param(partialParam, value)
}

func rangesOf(bounds ...uint16) (ranges wire.StreamRanges) {
	for pair := range slices.Chunk(bounds, 2) {
		ranges = append(ranges, wire.StreamRange{First: pair[0], Last: pair[1]})
	}
	return ranges
}

// evenStreams returns the bounds of count ranges that do not touch.
func evenStreams(count uint16) (bounds []uint16) {
	for i := range count {
		bounds = append(bounds, 2*i, 2*i)
	}
	return bounds
}

type skipped []byte

func skip(stream, ssn uint16) skipped { return append(u16(stream), u16(ssn)...) }

func forwardTSN(cumulative int, skips ...skipped) chunk {
	return newChunk(forwardTSNType, 0, u32(uint32(cumulative)), slices.Concat(skips...))
}

// offers sets the engine's dialect and unreliable streams.
func offers(dialect assoc.Dialect, bounds ...uint16) option {
	return func(p *peer) { p.cfg.Partial, p.cfg.UnreliableStreams = dialect, rangesOf(bounds...) }
}

func requiresPartial(p *peer) { p.cfg.RequirePartial = true }

// bothRFC3758 has both ends speak as today's stacks do.
func bothRFC3758(p *peer) {
	offers(assoc.RFC3758)(p)
	peerParams(forwardTSNSupported, listsForwardTSN)(p)
}

// bothDraft has both ends speak the draft, with streams 0 to 7 unreliable.
func bothDraft(p *peer) {
	offers(assoc.Draft, 0, 7)(p)
	peerParams(unreliableStreams(0, 7))(p)
}

// reliableStream is reliable in either dialect.
const reliableStream = 8

// inEachDialect gives a script the FORWARD TSN of its dialect.
func inEachDialect(t *testing.T, script func(p *peer, forward func(int, ...skipped) chunk), options ...option) {
	t.Run("rfc3758", func(t *testing.T) {
		script(newPeer(t, append(options, bothRFC3758)...).established(), forwardTSN)
	})
	t.Run("draft", func(t *testing.T) {
		script(newPeer(t, append(options, bothDraft)...).established(), func(tsn int, _ ...skipped) chunk { return forwardTSN(tsn) })
	})
}

// handshake sets an association up, and returns the engine's INIT or INIT ACK.
type handshake func(*peer) chunk

func engineCalls(p *peer) chunk {
	p.t.Helper()
	p.userConnects(p.addr)
	init := p.wantInit("the handshake starts")
	p.sends(p.initAck())
	equal(p, "the answer to the INIT ACK", p.takeChunks()[0].kind(), wire.TypeCookieEcho)
	p.sends(cookieAck)
	return init
}

func peerCalls(p *peer) chunk {
	p.t.Helper()
	p.listening().sends(p.init())
	initAck, echo := p.wantInitAck("an INIT is answered")
	p.sends(echo)
	p.want("a good cookie makes an association", cookieAck)
	return initAck
}

func inEachRole(t *testing.T, script func(*peer, handshake), options ...option) {
	t.Run("engine calls", func(t *testing.T) { script(newPeer(t, options...), engineCalls) })
	t.Run("peer calls", func(t *testing.T) { script(newPeer(t, options...), peerCalls) })
}

// wantRefusalInEachRole expects an ABORT for the peer's INIT, and for its INIT ACK.
func wantRefusalInEachRole(t *testing.T, code wire.CauseCode, options ...option) {
	t.Run("INIT", func(t *testing.T) {
		p := newPeer(t, options...).listening()
		p.sends(p.init())
		p.want("the INIT is refused", abort(justCode(code)))
	})
	t.Run("INIT ACK", func(t *testing.T) {
		p := newPeer(t, options...).in(assoc.CookieWait)
		p.sends(p.initAck())
		p.want("the INIT ACK is refused", abort(justCode(code)))
		p.wantFailure("the INIT ACK is refused", assoc.PeerAtFault)
	})
}

// establishedOver makes a handshake whose steps each take a round trip.
func (p *peer) establishedOver(roundTrip time.Duration) *peer {
	p.t.Helper()
	p.in(assoc.CookieWait).wait(roundTrip)
	p.sends(p.initAck())
	p.want("the cookie goes back", anyCookieEcho)
	p.wait(roundTrip)
	p.sends(cookieAck)
	return p
}

func (m message) on(stream uint16) message {
	m.stream = stream
	return m
}

func (m message) under(kind tx.PolicyKind, value int64) message {
	m.policy = tx.Policy{Kind: kind, Value: value}
	return m
}

func (m message) retransmits(n int64) message   { return m.under(tx.Retransmits, n) }
func (m message) lasts(d time.Duration) message { return m.under(tx.Lifetime, int64(d)) }
func (m message) priority(level int64) message  { return m.under(tx.Priority, level) }

var (
	reliableMessage = messageOf(100).on(reliableStream)
	oneShot         = messageOf(100).retransmits(0)
)

// wantAbandoned takes all events, which must be of count abandoned messages.
func (p *peer) wantAbandoned(why string, count int) (messages []tx.Abandoned) {
	p.t.Helper()
	for _, e := range p.wantEvents(why, slices.Repeat([]assoc.EventKind{assoc.Abandoned}, count)...) {
		messages = append(messages, *e.Abandoned)
	}
	return messages
}

// wantSenderEmpty also expects that no timer has been left running.
func (p *peer) wantSenderEmpty(why string) {
	p.t.Helper()
	equal(p, why, p.a.Sender().Done(), true)
	equal(p, why, p.a.Sender().Audit(), nil)
	p.wantSilenceFor(2*rtoMax, why)
}

func (p *peer) wantReceiverEmpty(why string) {
	p.t.Helper()
	equal(p, why, p.a.Receiver().Incomplete(), false)
	equal(p, why, p.a.Receiver().Audit(), nil)
	within(p, why, p.a.Receiver().Window(), p.cfg.ReceiveBuffer-wire.MinWindow, p.cfg.ReceiveBuffer)
}
