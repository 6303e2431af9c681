package assoc

import (
	"net/netip"

	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Packet is an inbound packet that Parse has passed. It borrows its bytes.
type Packet struct {
	From, To         netip.Addr
	FromPort, ToPort uint16
	Tag              wire.Tag
	// Marked is set by the driver if a router has reported congestion.
	Marked bool
	// Via is set by the driver if the packet came in UDP.
	Via carrier.Via

	chunks    wire.Chunks // each well formed
	first     wire.Chunk  // that is not AUTH, if there is one
	signed    wire.Chunks // from the AUTH chunk on
	types     uint16      // one bit for each chunk type of RFC 9260 that is present
	reflected bool        // an ABORT or SHUTDOWN COMPLETE has the T bit
	authentic bool        // the AUTH chunk was verified for the cookie
	offloaded bool        // its sender left the checksum to the link
	damaged   bool        // chunks was cut short at a malformed one
}

// First returns the type of the first chunk.
func (p *Packet) First() wire.ChunkType { return p.first.Type() }

// HasData reports whether the packet holds user data.
func (p *Packet) HasData() bool { return p.has(wire.TypeData) }

func (p *Packet) has(t wire.ChunkType) bool { return p.types&(1<<t) != 0 }

// coalesced reports whether the packet stands for several of the given room.
// Linux leaves segmentation to a veth as well, which passes the burst on whole.
func (p *Packet) coalesced(room int) bool { return p.offloaded && len(p.chunks) > room }

// Parse applies the checks that need no association, and counts what fails.
//
// vouched says that the packet's link vouches for checksums. Linux
// leaves CRC32c to a veth, which never computes it, so the field may then be 0.
// Any other value is checked, since most links vouch only for TCP and UDP.
func (h *Host) Parse(from, to netip.Addr, header wire.Header, chunks []byte, vouched bool) (p Packet, ok bool) {
	if !Unicast(from) || !Unicast(to) {
		h.Stats.BadAddresses.Add(1) // RFC 9260 8.4 rule 1
		return p, false
	}
	offloaded := vouched && h.Checksum == wire.CRC32c && header.Unsummed()
	if !offloaded && !h.Checksum.Valid(header, chunks) {
		h.Stats.ChecksumErrors.Add(1)
		if h.Checksum.Other().Valid(header, chunks) {
			h.Stats.OtherChecksums.Add(1)
		}
		return p, false
	}
	h.Stats.InPackets.Add(1)
	p = Packet{From: from, To: to, FromPort: header.SourcePort(), ToPort: header.DestinationPort(), Tag: header.Tag(), offloaded: offloaded}
	count, control := p.scan(chunks)
	mib.Add(&h.Stats.InControlChunks, control)

	loner := p.has(wire.TypeInit) || p.has(wire.TypeInitAck) || p.has(wire.TypeShutdownComplete)
	usable := count > 0 && p.FromPort != 0 && p.ToPort != 0 && // RFC 9260 3.1
		(!loner || (count == 1 && !p.damaged)) // RFC 9260 6.10
	if !usable || p.damaged {
		h.Stats.Malformed.Add(1)
	}
	if usable && (p.Tag == 0) != p.has(wire.TypeInit) {
		h.Stats.BadTags.Add(1) // RFC 9260 8.5.1 A, 12.3
		return p, false
	}
	return p, usable
}

// scan keeps the chunks before the first malformed one (RFC 9260 6.10).
func (p *Packet) scan(all wire.Chunks) (count, control int) {
	rest, signedFrom := all, -1
	for len(rest) > 0 {
		c, after, ok := rest.Next()
		if !ok || !c.WellFormed() || (c.Type() == wire.TypeAuth && signedFrom >= 0) { // RFC 4895 5.1
			p.damaged = true
			break
		}
		count++
		if count == 1 || (count == 2 && signedFrom == 0) {
			p.first = c
		}
		t := c.Type()
		switch t {
		case wire.TypeData, wire.TypeIData:
			t = wire.TypeData
		case wire.TypeAuth:
			signedFrom = len(all) - len(rest)
			fallthrough
		default:
			control++
		}
		if t <= wire.TypeShutdownComplete {
			p.types |= 1 << t
		}
		if t == wire.TypeAbort || t == wire.TypeShutdownComplete {
			p.reflected = p.reflected || c.Flags()&wire.FlagReflected != 0
		}
		rest = after
	}
	p.chunks = all[:len(all)-len(rest)]
	if signedFrom >= 0 {
		p.signed = p.chunks[signedFrom:]
	}
	return count, control
}

// Reply is a packet that needs no association to be sent. It goes back with
// the ports of the packet that it answers, swapped. Its zero value is no reply.
type Reply struct {
	To     netip.Addr
	Tag    wire.Tag
	Chunks wire.Chunks
	// From, if valid, is the source to use in place of the address that was called.
	From netip.Addr
	// Solicited says that the packet answered had the right tag.
	Solicited bool
}

// ReplyMTU is the least MTU of IPv6. No path is known for a reply, so IP must
// fragment one that is larger, which only an INIT ACK with long lists can be.
const ReplyMTU = 1280

// replyRoom allows for IPv6 and UDP (RFC 6951 5.6).
const replyRoom = ReplyMTU - 40 - carrier.UDPHeaderSize - wire.HeaderSize

func (h *Host) reply(p *Packet, tag wire.Tag, size int, write func(*wire.Writer)) Reply {
	w := wire.NewWriter(make([]byte, wire.Padded(size)), wire.Padded(size))
	write(&w)
	return Reply{To: p.From, Tag: tag, Chunks: w.Chunks()}
}

// replyWith answers with a chunk that holds at most one cause.
func (h *Host) replyWith(p *Packet, tag wire.Tag, t wire.ChunkType, flags wire.Flags, cause wire.Cause) Reply {
	return h.reply(p, tag, min(causeChunkSize(cause), replyRoom), func(w *wire.Writer) { w.Cause(t, flags, cause) })
}

func causeChunkSize(cause wire.Cause) int {
	return wire.ChunkHeaderSize + wire.ParamHeaderSize + len(cause.Info)
}

// OutOfTheBlue answers a packet that belongs to no association and finds no
// listener (RFC 9260 8.4).
func (h *Host) OutOfTheBlue(now mono.Time, p *Packet) Reply {
	h.Stats.OutOfTheBlue.Add(1)
	switch {
	case p.damaged || p.has(wire.TypeAbort):
		return Reply{}
	case p.has(wire.TypeInit):
		if tag := wire.Init(p.first).Header().Tag; tag != 0 {
			return h.replyWith(p, tag, wire.TypeAbort, 0, wire.Cause{})
		}
		return Reply{}
	case p.First() == wire.TypeCookieEcho:
		// The listener has gone since it sent the cookie.
		if state := h.openCookie(now, p); state != nil {
			return h.replyWith(p, state.Peer.Tag, wire.TypeAbort, 0, wire.Cause{})
		}
		return Reply{}
	case p.has(wire.TypeShutdownAck):
		return h.replyWith(p, p.Tag, wire.TypeShutdownComplete, wire.FlagReflected, wire.Cause{})
	case p.has(wire.TypeShutdownComplete) || p.has(wire.TypeCookieAck) || p.reportsStaleCookie():
		return Reply{}
	case p.First() == wire.TypeHeartbeatAck && !p.HasData():
		// It may answer a probe from our shutdown. If SHUTDOWN COMPLETE was lost, an
		// ABORT would turn the peer's graceful end into a failure.
		return Reply{}
	}
	return h.replyWith(p, p.Tag, wire.TypeAbort, wire.FlagReflected, wire.Cause{})
}

func (p *Packet) reportsStaleCookie() bool {
	for c := range p.chunks.All() {
		if c.Type() == wire.TypeError && wire.Causes(c.Value()).Has(wire.CauseStaleCookie) {
			return true
		}
	}
	return false
}
