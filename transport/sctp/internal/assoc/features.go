package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Feature is an extension that a peer may lack.
type Feature uint8

// The features. Zero is none.
const (
	PartialReliability Feature = iota + 1
)

// features is what one end announced in its INIT or INIT ACK, beyond the base
// protocol. It travels in the cookie as parameters.
type features struct {
	chunks []wire.ChunkType // Supported Extensions

	forwardTSN bool
	draft      bool // the parameter had stream ranges
	unreliable wire.StreamRanges

	hostName wire.Param
}

// take reads a parameter, and reports whether it is one of a feature's. A bad
// one sets flaw.
func (f *features) take(param wire.Param, flaw *wire.Cause) bool {
	switch param.Type() {
	case wire.ParamSupportedExtensions:
		for _, t := range param.Value() {
			if t := wire.ChunkType(t); extensionChunk(t) && !f.lists(t) {
				f.chunks = append(f.chunks, t)
			}
		}
	case wire.ParamForwardTSN:
		f.takeUnreliableStreams(param, flaw)
	case wire.ParamHostName:
		f.hostName = slices.Clone(param)
	default:
		return false
	}
	return true
}

// knows reports whether to read a parameter. Reporting it as unrecognized is the
// only way to tell a draft peer that we have no partial reliability (draft 4.1).
func (cfg *Config) knows(param wire.Param) bool {
	return param.Type() != wire.ParamForwardTSN || cfg.Partial != NoPartial
}

func extensionChunk(t wire.ChunkType) bool { return t == wire.TypeForwardTSN }

func (f *features) lists(t wire.ChunkType) bool { return slices.Contains(f.chunks, t) }

func (f *features) params() (params wire.Params) {
	if f.hostName != nil {
		params = params.Append(wire.ParamHostName, f.hostName.Value())
	}
	if f.forwardTSN {
		params = params.Append(wire.ParamForwardTSN, f.unreliable.Bytes())
	}
	if len(f.chunks) > 0 {
		types := make([]byte, len(f.chunks))
		for i, t := range f.chunks {
			types[i] = byte(t)
		}
		params = params.Append(wire.ParamSupportedExtensions, types)
	}
	return params
}

// parseFeatures reads what params wrote.
func parseFeatures(params wire.Params) *features {
	f := new(features)
	for param := range params.All() {
		f.take(param, new(wire.Cause))
	}
	return f
}

// announce returns our features. peer is nil for an INIT.
func (cfg *Config) announce(peer *offer) wire.Params {
	var f features
	cfg.announcePartial(&f, peer)
	cfg.announceHostName(&f, peer)
	return f.params()
}

// lacking returns a feature that the user requires and the peer does not have.
func (cfg *Config) lacking(peer *features) Feature {
	if cfg.RequirePartial && !peer.supportsPartial() {
		return PartialReliability
	}
	return 0
}

// Agreed is what the two ends have in common.
type Agreed struct {
	Partial        Dialect
	PeerUnreliable wire.StreamRanges
}

// Agreed returns the result of the negotiation, which the caller must not change.
func (a *Assoc) Agreed() *Agreed { return &a.agreed }

// negotiate turns on what both ends announced.
func (a *Assoc) negotiate(peer *features) {
	a.agreed = Agreed{}
	a.negotiatePartial(parseFeatures(a.local.Features), peer)
}

// missing tells the user, once, that the peer lacks something that was asked for.
func (a *Assoc) missing(feature Feature) {
	if bit := uint16(1) << feature; a.reportedMissing&bit == 0 {
		a.reportedMissing |= bit
		a.events.add(Event{Kind: Unsupported, Feature: feature})
	}
}

// handles reports whether a chunk type is known to this association.
func (a *Assoc) handles(t wire.ChunkType) bool {
	if t == wire.TypeForwardTSN {
		return a.agreed.Partial != NoPartial // RFC 3758 3.3.1
	}
	return t <= wire.TypeCookieAck || t == wire.TypeShutdownComplete
}
