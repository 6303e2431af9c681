package wire

import (
	"iter"
	"net/netip"
)

// ParamType identifies a kind of parameter (RFC 9260 3.2.1).
type ParamType uint16

// The parameter types of RFC 9260.
const (
	ParamHeartbeatInfo      ParamType = 1
	ParamIPv4               ParamType = 5
	ParamIPv6               ParamType = 6
	ParamStateCookie        ParamType = 7
	ParamUnrecognized       ParamType = 8
	ParamCookiePreservative ParamType = 9
	ParamHostName           ParamType = 11
	ParamAddressTypes       ParamType = 12
)

// IfUnknown returns what to do with a parameter of this type that is not understood.
func (t ParamType) IfUnknown() Unknown { return Unknown(t >> 14) }

// ParamHeaderSize is the size of the type and length of a parameter or cause.
const ParamHeaderSize = 4

// Param is one whole parameter, without its padding.
type Param []byte

// Type returns the parameter's type.
func (p Param) Type() ParamType { return ParamType(be.Uint16(p)) }

// Value returns what follows the parameter's header.
func (p Param) Value() []byte { return p[ParamHeaderSize:] }

// Addr returns the address in an address parameter of the right length.
func (p Param) Addr() (netip.Addr, bool) {
	addr, ok := netip.AddrFromSlice(p.Value())
	return addr, ok && p.Type() == AddrType(addr)
}

// Uint32 returns the value of a parameter that holds one 32-bit number.
func (p Param) Uint32() (uint32, bool) {
	if len(p.Value()) != 4 {
		return 0, false
	}
	return be.Uint32(p.Value()), true
}

// AddrType returns the type of the parameter that carries addr.
func AddrType(addr netip.Addr) ParamType {
	if addr.Is4() {
		return ParamIPv4
	}
	return ParamIPv6
}

// Params is a list of parameters. The last one is not padded, because a chunk's
// length leaves that padding out (RFC 9260 3.2).
type Params []byte

// WellFormed reports whether the lengths of the parameters add up to that of the list.
func (ps Params) WellFormed() bool {
	for len(ps) > 0 {
		_, rest, ok := split(ps)
		if !ok {
			return false
		}
		ps = rest
	}
	return true
}

// All yields the parameters up to the end or the first partial one.
func (ps Params) All() iter.Seq[Param] {
	return func(yield func(Param) bool) {
		for p, rest, ok := split(ps); ok && yield(p); {
			p, rest, ok = split(rest)
		}
	}
}

// Append adds a parameter. The value must be shorter than 64 KiB.
func (ps Params) Append(t ParamType, value []byte) Params {
	ps = be.AppendUint16(ps.padded(), uint16(t))
	ps = be.AppendUint16(ps, uint16(ParamHeaderSize+len(value)))
	return append(ps, value...)
}

// Concat adds the parameters of another list.
func (ps Params) Concat(more Params) Params {
	if len(more) == 0 {
		return ps
	}
	return append(ps.padded(), more...)
}

// AppendAddr adds an IPv4 or IPv6 address parameter.
func (ps Params) AppendAddr(addr netip.Addr) Params {
	return ps.Append(AddrType(addr), addr.AsSlice())
}

// AppendUint32 adds a parameter that holds one 32-bit number.
func (ps Params) AppendUint32(t ParamType, v uint32) Params {
	return ps.Append(t, be.AppendUint32(nil, v))
}

// AppendAddrTypes adds a Supported Address Types parameter.
func (ps Params) AppendAddrTypes(types []ParamType) Params {
	var value []byte
	for _, t := range types {
		value = be.AppendUint16(value, uint16(t))
	}
	return ps.Append(ParamAddressTypes, value)
}

// AddrTypes returns the list in a Supported Address Types parameter.
func (p Param) AddrTypes() []ParamType {
	var types []ParamType
	for v := p.Value(); len(v) >= 2; v = v[2:] {
		types = append(types, ParamType(be.Uint16(v)))
	}
	return types
}

func (ps Params) padded() Params {
	return append(ps, make([]byte, Padded(len(ps))-len(ps))...)
}
