package assoc_test

import (
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// record applies the rules that hold for every packet that the engine sends,
// and queues it for the script.
func (p *peer) record(to netip.Addr, tag wire.Tag, body []byte, oversize bool) packet {
	p.t.Helper()
	size := 20 + wire.HeaderSize + len(body)
	if to.Is6() {
		size += 20
	}
	if oversize != (size > p.mtu) || (oversize && !p.mayFragment) {
		p.t.Fatalf("a packet of %d bytes at MTU %d, marked oversize: %t (RFC 9260 6.10)", size, p.mtu, oversize)
	}
	chunks, err := split[chunk](body)
	if err != nil || len(body)%4 != 0 {
		p.t.Fatalf("bad framing in a packet of %d bytes (RFC 9260 3.2): %v", size, err)
	}
	for i, c := range chunks {
		if _, err := c.items(); err != nil || !wire.Chunk(c).WellFormed() {
			p.t.Fatalf("malformed chunk % x: %v", []byte(c), err)
		}
		chunks[i] = c.shifted(1-p.local.tsn, 1-p.remote.tsn)
	}
	for i := 1; i < len(chunks); i++ {
		if !mayFollow(chunks[i-1], chunks[i]) || (chunks[i].kind() == wire.TypeData && endsData(chunks[0])) {
			p.t.Fatalf("forbidden bundle %v (RFC 9260 5.1, 6.10, 9.1)", chunks)
		}
	}
	out := packet{to: to, tag: tag, chunks: chunks}
	p.output = append(p.output, out)
	return out
}

func (c chunk) is(types ...wire.ChunkType) bool { return slices.Contains(types, c.kind()) }

func endsData(c chunk) bool { return c.is(wire.TypeAbort, wire.TypeShutdown, wire.TypeShutdownAck) }

func mayFollow(first, second chunk) bool {
	loners := []wire.ChunkType{wire.TypeInit, wire.TypeInitAck, wire.TypeShutdownComplete}
	if first.is(loners...) || second.is(loners...) || (second.is(wire.TypeCookieEcho, wire.TypeCookieAck) && !first.is(wire.TypeAuth)) {
		return false
	}
	return !first.is(wire.TypeData) || (second.is(wire.TypeData) && second.tsn() > first.tsn())
}

func (c chunk) isReflected() bool {
	return c.is(wire.TypeAbort, wire.TypeShutdownComplete) && c.flags()&wire.FlagReflected != 0
}

// checkReply applies RFC 9260 8.4 and 8.5.1 to a stateless answer.
func (p *peer) checkReply(in, out packet) {
	p.t.Helper()
	want := p.remote.tag
	switch {
	case out.chunks[0].isReflected():
		want = in.tag
	case in.chunks[0].is(wire.TypeInit, wire.TypeInitAck):
		want = sideOf(in.chunks[0]).tag
	}
	equal(p, "the verification tag of a reply", out.tag, want)
}

// checkAssociationTag applies RFC 9260 8.5, and 5.4 on unconfirmed addresses.
func (p *peer) checkAssociationTag(out packet) {
	p.t.Helper()
	if out.chunks[0].is(wire.TypeAuth) {
		out.chunks = out.chunks[1:]
	}
	first := out.chunks[0]
	if first.is(wire.TypeCookieAck) {
		p.agreedTag = p.remote.tag
	}
	want := p.agreedTag
	switch {
	case first.is(wire.TypeInit):
		want = 0
	case first.isReflected():
		want = p.local.tag
	}
	equal(p, "the verification tag", out.tag, want)

	for _, c := range out.chunks {
		if p.pathTo(out.to).State == path.Unconfirmed && !c.is(wire.TypeHeartbeat, wire.TypeHeartbeatAck) {
			p.t.Fatalf("%v went to the unconfirmed %v (RFC 9260 5.4)", c, out.to)
		}
	}
	if p.state() == assoc.CookieEchoed && !first.is(wire.TypeCookieEcho, wire.TypeHeartbeatAck) {
		p.t.Fatalf("%v was sent before the COOKIE ACK (RFC 9260 5.1 C)", out.chunks)
	}
}
