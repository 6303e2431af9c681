package testnet

import (
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"slices"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/transport/sctp"
)

// ChunkType is the first byte of a chunk.
type ChunkType uint8

// The chunk types of RFC 9260 3.2.
const (
	Data             ChunkType = 0
	Init             ChunkType = 1
	InitAck          ChunkType = 2
	Sack             ChunkType = 3
	Heartbeat        ChunkType = 4
	HeartbeatAck     ChunkType = 5
	Abort            ChunkType = 6
	Shutdown         ChunkType = 7
	ShutdownAck      ChunkType = 8
	Error            ChunkType = 9
	CookieEcho       ChunkType = 10
	CookieAck        ChunkType = 11
	ShutdownComplete ChunkType = 14
	Pad              ChunkType = 0x84 // RFC 4820
	ForwardTSN       ChunkType = 0xc0 // RFC 3758
)

const (
	commonHeaderSize = 12
	chunkHeaderSize  = 4
)

// Chunk is a chunk without its length and padding.
type Chunk struct {
	Type  ChunkType
	Flags uint8
	Value []byte
}

// Packet is an SCTP packet in IP. Its codec shares nothing with the one under test.
type Packet struct {
	From, To netip.AddrPort
	Tag      uint32
	Chunks   []Chunk

	// These are from the IP header, and encoding ignores all but TOS. TTL and TOS are
	// IPv6's hop limit and traffic class too.
	Size         int
	TTL, TOS     uint8
	DontFragment bool
}

// Has reports whether the packet has a chunk of that type.
func (p Packet) Has(kind ChunkType) bool {
	return slices.ContainsFunc(p.Chunks, func(c Chunk) bool { return c.Type == kind })
}

// With returns a packet with the same addresses and tag, and other chunks.
func (p Packet) With(chunks ...Chunk) Packet {
	p.Chunks = chunks
	return p
}

// Parse decodes an IP packet that a stack has sent. It returns false for a
// fragment and for another protocol.
func Parse(ip []byte) (p Packet, isSCTP bool) {
	h := simnet.IPHeader(ip)
	switch h := h.(type) {
	case header.IPv4:
		p.TTL, p.DontFragment = h.TTL(), h.Flags()&header.IPv4FlagDontFragment != 0
	case header.IPv6:
		p.TTL = h.HopLimit()
	}
	if simnet.IsFragment(ip) || h.TransportProtocol() != sctp.ProtocolNumber {
		return p, false
	}
	b := h.Payload()
	withPort := func(addr tcpip.Address, port []byte) netip.AddrPort {
		ip, _ := netip.AddrFromSlice(addr.AsSlice())
		return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(port))
	}
	p.From, p.To = withPort(h.SourceAddress(), b), withPort(h.DestinationAddress(), b[2:])
	p.Tag, p.Size = binary.BigEndian.Uint32(b[4:]), len(ip)
	p.TOS, _ = h.TOS()
	for b = b[commonHeaderSize:]; len(b) > 0; {
		length := int(binary.BigEndian.Uint16(b[2:]))
		p.Chunks = append(p.Chunks, Chunk{ChunkType(b[0]), b[1], b[chunkHeaderSize:length]})
		b = b[length+padding(length):]
	}
	return p, true
}

func padding(length int) int { return -length & 3 }

// SCTP encodes the packet without its IP header.
func (p Packet) SCTP() []byte {
	b := binary.BigEndian.AppendUint16(nil, p.From.Port())
	b = binary.BigEndian.AppendUint16(b, p.To.Port())
	b = binary.BigEndian.AppendUint32(b, p.Tag)
	b = append(b, 0, 0, 0, 0)
	for _, c := range p.Chunks {
		b = append(b, byte(c.Type), c.Flags)
		b = binary.BigEndian.AppendUint16(b, uint16(chunkHeaderSize+len(c.Value)))
		b = append(b, c.Value...)
		b = append(b, make([]byte, padding(len(b)))...)
	}
	return WithChecksum(b)
}

// WithChecksum corrects the checksum of an encoded SCTP packet, in place.
func WithChecksum(b []byte) []byte {
	field := b[8:commonHeaderSize]
	clear(field)
	binary.LittleEndian.PutUint32(field, crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)))
	return b
}

// IP encodes the whole packet.
func (p Packet) IP() []byte { return p.Wrap(p.SCTP()) }

// Wrap puts the packet's IP header before any bytes.
func (p Packet) Wrap(payload []byte) []byte { return p.header().Wrap(payload) }

// Fragments encodes the packet as IP fragments with size bytes of payload, a
// multiple of 8.
func (p Packet) Fragments(id uint16, size int) (fragments [][]byte) {
	b, h := p.SCTP(), p.header()
	for offset := 0; offset < len(b); offset += size {
		end := min(offset+size, len(b))
		h.ID, h.Offset, h.More = id, uint16(offset), end < len(b)
		fragments = append(fragments, h.Wrap(b[offset:end]))
	}
	return fragments
}

func (p Packet) header() simnet.IP {
	return simnet.IP{From: p.From.Addr(), To: p.To.Addr(), Protocol: sctp.ProtocolNumber, TOS: p.TOS}
}

// Capture is a record of the packets sent on a [Wire].
type Capture struct {
	mu      sync.Mutex
	packets []Packet
}

func (c *Capture) add(p Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.packets = append(c.packets, p)
}

// Packets returns all the packets so far.
func (c *Capture) Packets() []Packet {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.packets)
}

// Having returns the packets that have a chunk of that type.
func (c *Capture) Having(kind ChunkType) []Packet {
	return slices.DeleteFunc(c.Packets(), func(p Packet) bool { return !p.Has(kind) })
}

// Chunks returns the chunks of that type.
func (c *Capture) Chunks(kind ChunkType) (chunks []Chunk) {
	for _, p := range c.Packets() {
		chunks = append(chunks, p.Chunks...)
	}
	return slices.DeleteFunc(chunks, func(c Chunk) bool { return c.Type != kind })
}
