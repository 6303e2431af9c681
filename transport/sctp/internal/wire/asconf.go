package wire

import "net/netip"

// The chunks of address reconfiguration (RFC 5061 4.1).
const (
	TypeAsconf    ChunkType = 0xc1
	TypeAsconfAck ChunkType = 0x80
)

// The parameters of RFC 5061 4.2.
const (
	ParamAddAddr    ParamType = 0xc001
	ParamDeleteAddr ParamType = 0xc002
	ParamFailure    ParamType = 0xc003
	ParamSetPrimary ParamType = 0xc004
	ParamSuccess    ParamType = 0xc005
	ParamAdaptation ParamType = 0xc006
)

// The error causes of RFC 5061 4.3.
const (
	CauseDeleteLastAddr   CauseCode = 0xa0
	CauseResourceShortage CauseCode = 0xa1
	CauseDeleteSourceAddr CauseCode = 0xa2
	CauseIllegalAsconfAck CauseCode = 0xa3
)

// Asconf is an ASCONF or ASCONF ACK chunk.
type Asconf Chunk

func (c Asconf) wellFormed() bool { return len(c) >= 8 && c.Params().WellFormed() }

// Serial returns the chunk's sequence number.
func (c Asconf) Serial() Serial { return Serial(be.Uint32(c[4:])) }

// Params returns the responses of an ASCONF ACK, or all parameters of an ASCONF.
func (c Asconf) Params() Params { return Params(c[8:]) }

// Requests splits an ASCONF into the address that its sender is known by, which
// is invalid if there is none, and its requests.
func (c Asconf) Requests() (sender netip.Addr, requests Params) {
	if first, rest, ok := split(c.Params()); ok {
		if addr, ok := Param(first).Addr(); ok {
			return addr, rest
		}
	}
	return netip.Addr{}, nil
}

// AsconfValue returns the value of an ASCONF or ASCONF ACK chunk.
func AsconfValue(serial Serial, params Params) []byte {
	return append(be.AppendUint32(nil, uint32(serial)), params...)
}

// Correlated splits a request or a response into its correlation ID and the rest.
func (p Param) Correlated() (id uint32, rest Params) {
	if v := p.Value(); len(v) >= 4 {
		return be.Uint32(v), v[4:]
	}
	return 0, nil
}

// AppendCorrelated adds a request or a response.
func (ps Params) AppendCorrelated(t ParamType, id uint32, inner Params) Params {
	return ps.Append(t, append(be.AppendUint32(nil, id), inner...))
}
