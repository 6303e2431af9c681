package wire

// DataHeaderSize is the size of a DATA chunk without its payload.
const DataHeaderSize = 16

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
}

// DataSize returns the room that a DATA chunk with n bytes of payload takes.
func DataSize(n int) int { return DataHeaderSize + Padded(n) }

// Data is a DATA chunk.
type Data Chunk

// Header returns the chunk's fields.
func (d Data) Header() DataHeader {
	return DataHeader{
		Flags:  Flags(d[1]),
		TSN:    TSN(be.Uint32(d[4:])),
		Stream: be.Uint16(d[8:]),
		SSN:    SSN(be.Uint16(d[10:])),
		PPID:   be.Uint32(d[12:]),
	}
}

// Payload returns the user data.
func (d Data) Payload() []byte { return d[DataHeaderSize:] }

// SetImmediate sets the I bit.
func (d Data) SetImmediate() { d[1] |= byte(FlagImmediate) }
