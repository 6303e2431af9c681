package sctp

import (
	"fmt"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// CauseCode identifies an error cause. A peer may send codes that have no
// constant here.
type CauseCode uint16

// The error causes of RFC 9260 3.3.10.
const (
	CauseInvalidStream           CauseCode = 1
	CauseMissingParameter        CauseCode = 2
	CauseStaleCookie             CauseCode = 3
	CauseOutOfResource           CauseCode = 4
	CauseUnresolvableAddress     CauseCode = 5
	CauseUnrecognizedChunk       CauseCode = 6
	CauseInvalidParameter        CauseCode = 7
	CauseUnrecognizedParameters  CauseCode = 8
	CauseNoUserData              CauseCode = 9
	CauseCookieWhileShuttingDown CauseCode = 10
	CauseRestartWithNewAddresses CauseCode = 11
	CauseUserAbort               CauseCode = 12
	CauseProtocolViolation       CauseCode = 13
)

// The error causes of RFC 5061 4.3 and RFC 4895 4.
const (
	CauseDeleteLastAddress   CauseCode = 0xa0
	CauseResourceShortage    CauseCode = 0xa1
	CauseDeleteSourceAddress CauseCode = 0xa2
	CauseIllegalASCONFAck    CauseCode = 0xa3
	CauseNoAuthorization     CauseCode = 0xa4
	CauseUnsupportedHMAC     CauseCode = 0x105
)

var causeNames = map[CauseCode]string{
	CauseInvalidStream:           "invalid stream identifier",
	CauseMissingParameter:        "missing mandatory parameter",
	CauseStaleCookie:             "stale cookie",
	CauseOutOfResource:           "out of resource",
	CauseUnresolvableAddress:     "unresolvable address",
	CauseUnrecognizedChunk:       "unrecognized chunk type",
	CauseInvalidParameter:        "invalid mandatory parameter",
	CauseUnrecognizedParameters:  "unrecognized parameters",
	CauseNoUserData:              "no user data",
	CauseCookieWhileShuttingDown: "cookie received while shutting down",
	CauseRestartWithNewAddresses: "restart with new addresses",
	CauseUserAbort:               "user-initiated abort",
	CauseProtocolViolation:       "protocol violation",
	CauseDeleteLastAddress:       "request to delete the last address",
	CauseResourceShortage:        "resource shortage",
	CauseDeleteSourceAddress:     "request to delete the source address",
	CauseIllegalASCONFAck:        "illegal ASCONF ACK",
	CauseNoAuthorization:         "no authorization",
	CauseUnsupportedHMAC:         "unsupported HMAC",

	CauseCode(wire.CauseNewUDPPort): "restart from a new UDP port",
}

// String returns the cause's name.
func (c CauseCode) String() string {
	if name, ok := causeNames[c]; ok {
		return name
	}
	return fmt.Sprintf("cause %d", uint16(c))
}

// Cause is one error cause of an ABORT or ERROR chunk.
type Cause struct {
	Code CauseCode
	// Info is the cause-specific information, such as the reason of a
	// [CauseUserAbort]. It is the peer's bytes: escape it before showing it.
	Info []byte
}

// String returns the cause's name and the start of its information, escaped.
func (c Cause) String() string {
	switch {
	case len(c.Info) == 0:
		return c.Code.String()
	case c.Code == CauseUserAbort || c.Code == CauseProtocolViolation:
		return fmt.Sprintf("%v %.200q", c.Code, c.Info)
	}
	return fmt.Sprintf("%v (% .16x)", c.Code, c.Info)
}

func causesOf(raw wire.Causes) (causes []Cause) {
	for c := range raw.All() {
		causes = append(causes, Cause{CauseCode(c.Code), slices.Clone(c.Info)})
	}
	return causes
}
