package wire

// TypeReconfig is the chunk of stream reconfiguration (RFC 6525 3.1).
const TypeReconfig ChunkType = 0x82

// The parameters of a RE-CONFIG chunk (RFC 6525 4).
const (
	ParamResetOutgoing ParamType = 13
	ParamResetIncoming ParamType = 14
	ParamResetTSN      ParamType = 15
	ParamResponse      ParamType = 16
	ParamAddOutgoing   ParamType = 17
	ParamAddIncoming   ParamType = 18
)

// Serial numbers the requests of RE-CONFIG or ASCONF chunks. It wraps.
type Serial uint32

// Result is the answer to a reconfiguration request (RFC 6525 4.4).
type Result uint32

// The results.
const (
	ResultNothingToDo Result = iota
	ResultPerformed
	ResultDenied
	ResultWrongSSN
	ResultBusy
	ResultBadSerial
	ResultInProgress
)

// Reconfig is one parameter of a RE-CONFIG chunk. Type says which fields count.
type Reconfig struct {
	Type   ParamType
	Serial Serial

	Streams []uint16 // to reset; none means all
	Answers Serial   // of an outgoing reset
	LastTSN TSN      // of an outgoing reset
	Count   uint16   // of streams to add

	Result                   Result
	HasTSNs                  bool // the response is to an SSN/TSN reset
	SenderNext, ReceiverNext TSN
}

// ParseReconfig fails for an unknown type or a wrong length.
func ParseReconfig(p Param) (r Reconfig, ok bool) {
	v := p.Value()
	if len(v) < 4 {
		return r, false
	}
	r.Type, r.Serial, v = p.Type(), Serial(be.Uint32(v)), v[4:]
	switch {
	case r.Type == ParamResetOutgoing && len(v) >= 8:
		r.Answers, r.LastTSN, v = Serial(be.Uint32(v)), TSN(be.Uint32(v[4:])), v[8:]
		fallthrough
	case r.Type == ParamResetIncoming:
		for ; len(v) >= 2; v = v[2:] {
			r.Streams = append(r.Streams, be.Uint16(v))
		}
		return r, len(v) == 0
	case r.Type == ParamResponse && len(v) == 12:
		r.HasTSNs, r.SenderNext, r.ReceiverNext = true, TSN(be.Uint32(v[4:])), TSN(be.Uint32(v[8:]))
		fallthrough
	case r.Type == ParamResponse && len(v) == 4:
		r.Result = Result(be.Uint32(v))
		return r, true
	case (r.Type == ParamAddOutgoing || r.Type == ParamAddIncoming) && len(v) == 4:
		r.Count = be.Uint16(v)
		return r, true
	}
	return r, r.Type == ParamResetTSN && len(v) == 0
}

// AppendReconfig adds a parameter of a RE-CONFIG chunk.
func (ps Params) AppendReconfig(r Reconfig) Params {
	v := be.AppendUint32(nil, uint32(r.Serial))
	switch r.Type {
	case ParamResetOutgoing:
		v = be.AppendUint32(be.AppendUint32(v, uint32(r.Answers)), uint32(r.LastTSN))
	case ParamResponse:
		v = be.AppendUint32(v, uint32(r.Result))
		if r.HasTSNs {
			v = be.AppendUint32(be.AppendUint32(v, uint32(r.SenderNext)), uint32(r.ReceiverNext))
		}
	case ParamAddOutgoing, ParamAddIncoming:
		v = be.AppendUint32(v, uint32(r.Count)<<16)
	}
	for _, stream := range r.Streams {
		v = be.AppendUint16(v, stream)
	}
	return ps.Append(r.Type, v)
}

// MayShareChunk reports whether RFC 6525 3.1 allows two parameters together, in
// either order.
func MayShareChunk(a, b ParamType) bool {
	switch [2]ParamType{min(a, b), max(a, b)} {
	case [2]ParamType{ParamResetOutgoing, ParamResetIncoming}, [2]ParamType{ParamAddOutgoing, ParamAddIncoming},
		[2]ParamType{ParamResetOutgoing, ParamResponse}, [2]ParamType{ParamResponse, ParamResponse},
		[2]ParamType{ParamResponse, ParamAddOutgoing}: // FreeBSD's answer to ParamAddIncoming
		return true
	}
	return false
}
