package wire

// InitSize is the size of an INIT or INIT ACK chunk without its parameters.
const InitSize = 20

// MinWindow is the least receiver window that an INIT or INIT ACK may offer.
const MinWindow = 1500

// InitHeader holds the fixed fields of INIT and INIT ACK (RFC 9260 3.3.2, 3.3.3).
type InitHeader struct {
	Tag        Tag
	Window     uint32
	OutStreams uint16
	InStreams  uint16
	TSN        TSN
}

// Append appends the fields in their wire form.
func (h InitHeader) Append(b []byte) []byte {
	b = be.AppendUint32(b, uint32(h.Tag))
	b = be.AppendUint32(b, h.Window)
	b = be.AppendUint16(b, h.OutStreams)
	b = be.AppendUint16(b, h.InStreams)
	return be.AppendUint32(b, uint32(h.TSN))
}

// ParseInitHeader reads what Append wrote.
func ParseInitHeader(b []byte) InitHeader {
	return InitHeader{
		Tag:        Tag(be.Uint32(b)),
		Window:     be.Uint32(b[4:]),
		OutStreams: be.Uint16(b[8:]),
		InStreams:  be.Uint16(b[10:]),
		TSN:        TSN(be.Uint32(b[12:])),
	}
}

// Init is an INIT or INIT ACK chunk.
type Init Chunk

// Header returns the fixed fields.
func (c Init) Header() InitHeader { return ParseInitHeader(c[ChunkHeaderSize:]) }

// Params returns the optional parameters.
func (c Init) Params() Params { return Params(c[InitSize:]) }

// QuotedInitTag returns the Initiate Tag from the start of a packet, if enough
// of it is there to show that it holds an INIT.
func QuotedInitTag(packet []byte) (Tag, bool) {
	if len(packet) < HeaderSize+ChunkHeaderSize+4 || Chunk(packet[HeaderSize:]).Type() != TypeInit {
		return 0, false
	}
	return Tag(be.Uint32(packet[HeaderSize+ChunkHeaderSize:])), true
}
