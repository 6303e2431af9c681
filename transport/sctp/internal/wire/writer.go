package wire

// MaxChunks is the most room for chunks that an IP packet of either family has.
const MaxChunks = (1<<16 - 1 - 20 - HeaderSize) &^ 3

// Writer appends chunks to a packet. It is the one place that pads them and
// enforces the packet's size: a chunk that does not fit leaves it unchanged.
type Writer struct {
	buf   []byte
	limit int
	count int
}

// NewWriter returns a Writer that puts at most limit bytes of chunks in buf.
func NewWriter(buf []byte, limit int) Writer {
	return Writer{buf: buf[:0:len(buf)], limit: min(limit, len(buf), MaxChunks) &^ 3}
}

// Chunks returns what has been written.
func (w *Writer) Chunks() Chunks { return w.buf }

// Count returns the number of chunks written.
func (w *Writer) Count() int { return w.count }

// Room returns how many more bytes fit. It is a multiple of 4.
func (w *Writer) Room() int { return w.limit - len(w.buf) }

// Stretch lets an empty packet take one chunk of the given size in spite of its
// limit, for a chunk that cannot be cut and must rely on IP fragmentation.
func (w *Writer) Stretch(size int) {
	size = Padded(size)
	if w.count == 0 && size > w.limit && size <= cap(w.buf) {
		w.limit = size
	}
}

// add returns the chunk for the caller to fill in, or nil if it does not fit.
func (w *Writer) add(t ChunkType, flags Flags, size int) Chunk {
	padded := Padded(size)
	if padded > w.Room() {
		return nil
	}
	start := len(w.buf)
	w.buf = w.buf[:start+padded]
	w.count++
	c := w.buf[start:]
	be.PutUint32(c[padded-4:], 0)
	c[0], c[1] = byte(t), byte(flags)
	be.PutUint16(c[2:], uint16(size))
	return c[:size]
}

// Chunk writes a chunk with the given value.
func (w *Writer) Chunk(t ChunkType, flags Flags, value []byte) bool {
	c := w.add(t, flags, ChunkHeaderSize+len(value))
	if c != nil {
		copy(c.Value(), value)
	}
	return c != nil
}

// Pad fills the rest of the packet with a PAD chunk.
func (w *Writer) Pad() {
	if w.Room() > 0 {
		clear(w.add(TypePad, 0, w.Room()).Value())
	}
}

// Data writes a DATA or I-DATA chunk and returns it, or nil if it does not fit.
func (w *Writer) Data(h DataHeader, payload []byte) Data {
	if h.Interleaved {
		return w.iData(h, payload)
	}
	c := w.add(TypeData, h.Flags, DataHeaderSize+len(payload))
	if c == nil {
		return nil
	}
	be.PutUint32(c[4:], uint32(h.TSN))
	be.PutUint16(c[8:], h.Stream)
	be.PutUint16(c[10:], uint16(h.SSN))
	be.PutUint32(c[12:], h.PPID)
	copy(c[DataHeaderSize:], payload)
	return Data(c)
}

func (w *Writer) iData(h DataHeader, payload []byte) Data {
	c := w.add(TypeIData, h.Flags, IDataHeaderSize+len(payload))
	if c == nil {
		return nil
	}
	if h.Flags&FlagBegin == 0 {
		h.PPID = uint32(h.FSN)
	}
	be.PutUint32(c[4:], uint32(h.TSN))
	be.PutUint32(c[8:], uint32(h.Stream)<<16)
	be.PutUint32(c[12:], uint32(h.MID))
	be.PutUint32(c[16:], h.PPID)
	copy(c[IDataHeaderSize:], payload)
	return Data(c)
}

// Sack writes a SACK with as many of the lowest gaps as fit, and then as many
// duplicates (RFC 9260 6.7). Gaps must end within 65535 of the cumulative TSN.
func (w *Writer) Sack(cumulative TSN, window uint32, gaps []TSNRange, duplicates []TSN) bool {
	reports := max(w.Room()-sackHeaderSize, 0) / 4
	gaps = gaps[:min(len(gaps), reports)]
	duplicates = duplicates[:min(len(duplicates), reports-len(gaps))]
	c := w.add(TypeSack, 0, SackSize(len(gaps)+len(duplicates)))
	if c == nil {
		return false
	}
	b := be.AppendUint32(c[:ChunkHeaderSize], uint32(cumulative))
	b = be.AppendUint32(b, window)
	b = be.AppendUint16(b, uint16(len(gaps)))
	b = be.AppendUint16(b, uint16(len(duplicates)))
	for _, gap := range gaps {
		b = be.AppendUint16(b, uint16(gap.First-cumulative))
		b = be.AppendUint16(b, uint16(gap.Last-cumulative))
	}
	for _, tsn := range duplicates {
		b = be.AppendUint32(b, uint32(tsn))
	}
	return true
}

// Init writes an INIT or INIT ACK chunk.
func (w *Writer) Init(t ChunkType, h InitHeader, params Params) bool {
	c := w.add(t, 0, InitSize+len(params))
	if c != nil {
		h.Append(c[:ChunkHeaderSize])
		copy(c[InitSize:], params)
	}
	return c != nil
}

// Shutdown writes a SHUTDOWN chunk.
func (w *Writer) Shutdown(cumulative TSN) bool { return w.TSNChunk(TypeShutdown, cumulative) }

// Cause writes an ABORT or ERROR chunk with one cause, or with none if its code
// is zero. Information that would overfill the packet is cut short.
func (w *Writer) Cause(t ChunkType, flags Flags, cause Cause) bool {
	if cause.Code == 0 {
		return w.Chunk(t, flags, nil)
	}
	room := max(w.Room()-ChunkHeaderSize-ParamHeaderSize, 0)
	info := cause.Info[:min(len(cause.Info), room)]
	return w.Chunk(t, flags, Params(nil).Append(ParamType(cause.Code), info))
}
