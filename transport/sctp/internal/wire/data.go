package wire

// DataHeaderSize is the size of a DATA chunk without its payload.
const DataHeaderSize = 16

// TypeIData is DATA whose messages can interleave (RFC 8260 2.1).
const TypeIData ChunkType = 0x40

// IDataHeaderSize is the size of an I-DATA chunk without its payload.
const IDataHeaderSize = 20

// The flags of a DATA chunk.
const (
	FlagEnd Flags = 1 << iota
	FlagBegin
	FlagUnordered
	FlagImmediate
)

// DataHeader holds the fields of a DATA chunk (RFC 9260 3.3.1).
type DataHeader struct {
	TSN    TSN
	PPID   uint32
	Stream uint16
	SSN    SSN
	Flags  Flags

	// I-DATA has a MID in place of the SSN, and after the first fragment an FSN
	// in place of the PPID.
	Interleaved bool
	MID         MID
	FSN         FSN
}

// DataSize returns the room that a DATA chunk with n bytes of payload takes.
func DataSize(n int) int { return DataHeaderSize + Padded(n) }

// Data is a DATA or I-DATA chunk.
type Data Chunk

// Header returns the chunk's fields.
func (d Data) Header() DataHeader {
	if Chunk(d).Type() == TypeIData {
		return d.interleavedHeader()
	}
	return DataHeader{
		Flags:  Flags(d[1]),
		TSN:    TSN(be.Uint32(d[4:])),
		Stream: be.Uint16(d[8:]),
		SSN:    SSN(be.Uint16(d[10:])),
		PPID:   be.Uint32(d[12:]),
	}
}

func (d Data) interleavedHeader() DataHeader {
	h := DataHeader{Flags: Flags(d[1]), TSN: TSN(be.Uint32(d[4:])), Stream: be.Uint16(d[8:]), Interleaved: true, MID: MID(be.Uint32(d[12:]))}
	if h.Flags&FlagBegin != 0 {
		h.PPID = be.Uint32(d[16:])
	} else {
		h.FSN = FSN(be.Uint32(d[16:]))
	}
	return h
}

// Payload returns the user data.
func (d Data) Payload() []byte {
	if Chunk(d).Type() == TypeIData {
		return d[IDataHeaderSize:]
	}
	return d[DataHeaderSize:]
}

// SetImmediate sets the I bit.
func (d Data) SetImmediate() { d[1] |= byte(FlagImmediate) }
