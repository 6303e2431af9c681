package wire

// Explicit congestion notification (RFC 2960 appendix A).
const (
	TypeECNE ChunkType = 12
	TypeCWR  ChunkType = 13
	ParamECN ParamType = 0x8000
)

// TSNChunkSize is the size of a SHUTDOWN, ECNE or CWR chunk, which hold one TSN.
const TSNChunkSize = 8

// TSN returns the value of an ECNE or CWR chunk.
func (c Chunk) TSN() TSN { return TSN(be.Uint32(c.Value())) }

// TSNChunk writes a chunk that holds one TSN.
func (w *Writer) TSNChunk(t ChunkType, tsn TSN) bool {
	c := w.add(t, 0, TSNChunkSize)
	if c != nil {
		be.PutUint32(c.Value(), uint32(tsn))
	}
	return c != nil
}
