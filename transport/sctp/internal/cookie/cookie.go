// Package cookie seals an association's opening state into a State Cookie, so
// that a listener keeps nothing before COOKIE ECHO (RFC 9260 5.1.3).
package cookie

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var be = binary.BigEndian

// Side is what one end said about itself in the handshake.
type Side struct {
	wire.InitHeader
	Port uint16
	// Addrs starts with the address that the INIT or INIT ACK travelled over.
	Addrs []netip.Addr
	// Features are the parameters that announce extensions.
	Features wire.Params
}

// State is all that it takes to create the association.
type State struct {
	Created mono.Time
	Life    time.Duration
	// TieTags link a restart to the association that it replaces, without
	// showing that one's verification tags (RFC 9260 5.2.2). Zero means none.
	TieTags     uint64
	Local, Peer Side
}

// Staleness returns how long ago the cookie expired; it is not positive while
// the cookie is good.
func (s *State) Staleness(now mono.Time) time.Duration { return now.Sub(s.Created) - s.Life }

func (s *State) append(b []byte) []byte {
	b = be.AppendUint64(b, uint64(s.Created))
	b = be.AppendUint64(b, uint64(s.Life))
	b = be.AppendUint64(b, s.TieTags)
	return s.Peer.append(s.Local.append(b))
}

func (s *Side) append(b []byte) []byte {
	var addrs wire.Params
	for _, addr := range s.Addrs {
		addrs = addrs.AppendAddr(addr)
	}
	b = be.AppendUint16(s.Append(b), s.Port)
	return appendParams(appendParams(b, addrs), s.Features)
}

func appendParams(b []byte, params wire.Params) []byte {
	return append(be.AppendUint16(b, uint16(len(params))), params...)
}

func cutParams(b []byte) (params wire.Params, rest []byte, ok bool) {
	if len(b) < 2 || len(b)-2 < int(be.Uint16(b)) {
		return nil, nil, false
	}
	end := 2 + int(be.Uint16(b))
	return append(params, b[2:end]...), b[end:], true
}

// parse checks b although it has passed the MAC check, so that a leaked secret
// cannot crash the process.
func (s *State) parse(b []byte) (ok bool) {
	if len(b) < 24 {
		return false
	}
	s.Created = mono.Time(be.Uint64(b))
	s.Life = time.Duration(be.Uint64(b[8:]))
	s.TieTags = be.Uint64(b[16:])
	b, ok = s.Local.parse(b[24:])
	if ok {
		_, ok = s.Peer.parse(b)
	}
	return ok
}

func (s *Side) parse(b []byte) (rest []byte, ok bool) {
	const headerSize = wire.InitSize - wire.ChunkHeaderSize
	if len(b) < headerSize+2 {
		return nil, false
	}
	s.InitHeader, s.Port = wire.ParseInitHeader(b), be.Uint16(b[headerSize:])
	addrs, b, _ := cutParams(b[headerSize+2:])
	for p := range addrs.All() {
		if addr, ok := p.Addr(); ok {
			s.Addrs = append(s.Addrs, addr)
		}
	}
	s.Features, rest, ok = cutParams(b)
	return rest, ok && len(s.Addrs) > 0
}
