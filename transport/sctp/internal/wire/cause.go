package wire

import (
	"iter"
	"math"
	"time"
)

// CauseCode identifies a kind of error cause (RFC 9260 3.3.10).
type CauseCode uint16

// The error causes of RFC 9260.
const (
	CauseInvalidStream       CauseCode = 1
	CauseMissingParam        CauseCode = 2
	CauseStaleCookie         CauseCode = 3
	CauseOutOfResource       CauseCode = 4
	CauseUnresolvableAddress CauseCode = 5
	CauseUnrecognizedChunk   CauseCode = 6
	CauseInvalidParam        CauseCode = 7
	CauseUnrecognizedParams  CauseCode = 8
	CauseNoUserData          CauseCode = 9
	CauseCookieInShutdown    CauseCode = 10
	CauseNewAddresses        CauseCode = 11
	CauseUserAbort           CauseCode = 12
	CauseProtocolViolation   CauseCode = 13
	// CauseNewUDPPort refuses a restart from another UDP port. RFC 6951 has no code for it.
	CauseNewUDPPort CauseCode = 14
)

// Cause is one error cause.
type Cause struct {
	Code CauseCode
	Info []byte
}

// Causes is the value of an ABORT or ERROR chunk.
type Causes []byte

// All yields the causes up to the end or the first partial one. Info points into cs.
func (cs Causes) All() iter.Seq[Cause] {
	return func(yield func(Cause) bool) {
		for p := range Params(cs).All() {
			if !yield(Cause{CauseCode(p.Type()), p.Value()}) {
				return
			}
		}
	}
}

// Has reports whether one of the causes has the given code.
func (cs Causes) Has(code CauseCode) bool {
	for c := range cs.All() {
		if c.Code == code {
			return true
		}
	}
	return false
}

// InvalidStream reports DATA on a stream that does not exist.
func InvalidStream(stream uint16) Cause {
	return Cause{CauseInvalidStream, be.AppendUint32(nil, uint32(stream)<<16)}
}

// MissingParam reports one absent mandatory parameter.
func MissingParam(t ParamType) Cause {
	return Cause{CauseMissingParam, be.AppendUint16(be.AppendUint32(nil, 1), uint16(t))}
}

// StaleCookie reports how long ago a cookie expired, in microseconds rounded up.
func StaleCookie(staleness time.Duration) Cause {
	micros := min((staleness + time.Microsecond - 1).Microseconds(), math.MaxUint32)
	return Cause{CauseStaleCookie, be.AppendUint32(nil, uint32(micros))}
}

// NoUserData reports an empty DATA chunk.
func NoUserData(tsn TSN) Cause {
	return Cause{CauseNoUserData, be.AppendUint32(nil, uint32(tsn))}
}

// Violation reports a breach of the protocol in words.
func Violation(what string) Cause { return Cause{CauseProtocolViolation, []byte(what)} }
