package local

import (
	"encoding/binary"
	"math"
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// namePrefix holds the version of everything in this file. A release that changes any
// of it must use another, and may listen on both.
const namePrefix = "@netsctp/1/"

func nameOf(local netip.AddrPort) string { return namePrefix + local.String() }

// Pair is the two ends of a link.
type Pair struct{ From, To netip.AddrPort }

func (p Pair) reversed() Pair { return Pair{p.To, p.From} }

// Wildcard returns the wildcard of local's IP version, with its port.
func Wildcard(local netip.AddrPort) netip.AddrPort {
	if local.Addr().Is4() {
		return netip.AddrPortFrom(netip.IPv4Unspecified(), local.Port())
	}
	return netip.AddrPortFrom(netip.IPv6Unspecified(), local.Port())
}

// greeting is the first message on a connection: a kind, two addresses of 16 bytes
// that are each followed by a port, and a token.
type greeting struct {
	kind byte
	Pair
	token token
}

type token [16]byte

const (
	kindOffer = 'O'
	kindQuery = 'Q'
	// confirmation is the whole answer to a query. A denial is the end of the connection.
	confirmation = 'Y'

	endSize      = 16 + 2
	greetingSize = 1 + 2*endSize + len(token{})
)

func (g greeting) encode() []byte {
	b := append(make([]byte, 0, greetingSize), g.kind)
	for _, end := range []netip.AddrPort{g.From, g.To} {
		addr := end.Addr().As16()
		b = binary.BigEndian.AppendUint16(append(b, addr[:]...), end.Port())
	}
	return append(b, g.token[:]...)
}

func parseGreeting(b []byte) (g greeting, ok bool) {
	if len(b) != greetingSize {
		return g, false
	}
	end := func(b []byte) netip.AddrPort {
		return netip.AddrPortFrom(netip.AddrFrom16([16]byte(b)).Unmap(), binary.BigEndian.Uint16(b[16:]))
	}
	g = greeting{b[0], Pair{end(b[1:]), end(b[1+endSize:])}, token(b[1+2*endSize:])}
	return g, (g.kind == kindOffer || g.kind == kindQuery) && g.From.Addr().Is4() == g.To.Addr().Is4()
}

// A frame is one message on a link: packets, each behind two bytes of length and one that
// is its ECN field (RFC 3168 5).
type frame []byte

const (
	ecnOffset, prefixSize = 2, 3
	// maxFrame holds the largest packet. Linux would need contiguous memory for much more.
	maxFrame = prefixSize + math.MaxUint16
)

// next returns a nil packet if the frame is empty or malformed.
func (f frame) next() (packet []byte, rest frame) {
	if len(f) < prefixSize {
		return nil, nil
	}
	end := prefixSize + int(binary.BigEndian.Uint16(f))
	if end < prefixSize+wire.HeaderSize || end > len(f) {
		return nil, nil
	}
	return f[prefixSize:end], f[end:]
}

// unpack appends the packets to batch. It fails if any is malformed, or has other ports than p.
func (f frame) unpack(batch []carrier.Inbound, p Pair, nic carrier.NIC) (_ []carrier.Inbound, ok bool) {
	for len(f) > 0 {
		packet, rest := f.next()
		in := carrier.Inbound{From: p.From.Addr(), To: p.To.Addr(), NIC: nic}
		in.SetBytes(packet)
		if packet == nil || in.Header.SourcePort() != p.From.Port() || in.Header.DestinationPort() != p.To.Port() {
			return batch, false
		}
		in.Marked = f[ecnOffset] == carrier.ECNMarked
		batch, f = append(batch, in), rest
	}
	return batch, true
}

// mark reports congestion in the packets that are ECN-capable.
func (f frame) mark() {
	for packet, rest := f.next(); packet != nil; packet, rest = f.next() {
		if f[ecnOffset] == carrier.ECNCapable {
			f[ecnOffset] = carrier.ECNMarked
		}
		f = rest
	}
}

// startsHandshake reports whether a packet of the frame tells a new verification tag.
func (f frame) startsHandshake() bool {
	for packet, rest := f.next(); packet != nil; packet, rest = rest.next() {
		if len(packet) > wire.HeaderSize {
			first := wire.ChunkType(packet[wire.HeaderSize])
			if first == wire.TypeInit || first == wire.TypeInitAck {
				return true
			}
		}
	}
	return false
}
