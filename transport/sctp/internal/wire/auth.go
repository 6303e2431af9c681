package wire

// Chunk authentication (RFC 4895 3 to 5).
const (
	TypeAuth ChunkType = 0x0f

	ParamRandom     ParamType = 0x8002
	ParamAuthChunks ParamType = 0x8003
	ParamHMACs      ParamType = 0x8004

	CauseUnsupportedHMAC CauseCode = 0x105
)

// AuthHeaderSize is the size of an AUTH chunk without its HMAC.
const AuthHeaderSize = 8
