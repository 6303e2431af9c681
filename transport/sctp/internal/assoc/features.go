package assoc

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Feature is an extension that a peer may lack.
type Feature uint8

// The features. Zero is none.
const (
	PartialReliability Feature = iota + 1
	StreamReconfig
	Interleaving
	Authentication
	DynamicAddrs
	ECN
)

// features is what one end announced in its INIT or INIT ACK, beyond the base
// protocol. It travels in the cookie as parameters.
type features struct {
	chunks []wire.ChunkType // Supported Extensions

	forwardTSN bool
	draft      bool // the parameter had stream ranges
	unreliable wire.StreamRanges

	hostName   wire.Param
	auth       auth.Offer
	ecn        bool
	adaptation uint32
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
	case wire.ParamRandom, wire.ParamAuthChunks, wire.ParamHMACs:
		if cause := f.auth.Take(param); cause.Code != 0 {
			*flaw = cause
		}
	case wire.ParamECN:
		f.ecn = true
	case wire.ParamAdaptation:
		f.adaptation, _ = param.Uint32()
	default:
		return false
	}
	return true
}

// knows reports whether to read a parameter. Reporting it as unrecognized is the
// only way to tell a draft peer that we have no partial reliability (draft 4.1).
func (cfg *Config) knows(param wire.Param) bool {
	switch param.Type() {
	case wire.ParamForwardTSN:
		return cfg.Partial != NoPartial
	case wire.ParamRandom, wire.ParamAuthChunks, wire.ParamHMACs:
		return cfg.Auth != nil
	}
	return true
}

func extensionChunk(t wire.ChunkType) bool {
	switch t {
	case wire.TypeForwardTSN, wire.TypeReconfig, wire.TypeIData, wire.TypeIForwardTSN, wire.TypeAsconf:
		return true
	}
	return false
}

func (f *features) lists(t wire.ChunkType) bool { return slices.Contains(f.chunks, t) }

// fsnLag is 1 for Linux, which gives a message's second fragment FSN 0 and
// reassembles nothing else. It is known by offering partial reliability with I-DATA
// and listing neither kind of FORWARD TSN, against RFC 8260 2.3.1.
func (f *features) fsnLag() wire.FSN {
	if f.forwardTSN && f.lists(wire.TypeIData) && !f.lists(wire.TypeForwardTSN) && !f.lists(wire.TypeIForwardTSN) {
		return 1
	}
	return 0
}

// learnFSNLag covers a Linux that fsnLag cannot know, because either end has
// turned partial reliability off. The first later fragment to arrive tells.
func (a *Assoc) learnFSNLag(fsn wire.FSN) wire.FSN {
	g := &a.agreed
	if g.fsnLagUnknown && fsn == 0 {
		g.fsnLag = 1
		a.tx.SetFSNLag(g.fsnLag)
	}
	g.fsnLagUnknown = false
	return g.fsnLag
}

func (f *features) params() (params wire.Params) {
	if f.hostName != nil {
		params = params.Append(wire.ParamHostName, f.hostName.Value())
	}
	if f.forwardTSN {
		params = params.Append(wire.ParamForwardTSN, f.unreliable.Bytes())
	}
	if len(f.chunks) > 0 {
		params = params.Append(wire.ParamSupportedExtensions, wire.TypeList(f.chunks))
	}
	if f.ecn {
		params = params.Append(wire.ParamECN, nil)
	}
	if f.adaptation != 0 {
		params = params.AppendUint32(wire.ParamAdaptation, f.adaptation)
	}
	return f.auth.AppendTo(params)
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
func (h *Host) announce(cfg *Config, peer *offer) wire.Params {
	f := features{ecn: cfg.ECN, adaptation: cfg.Adaptation}
	cfg.announcePartial(&f, peer)
	cfg.announceHostName(&f, peer)
	if cfg.Reconfig {
		f.chunks = append(f.chunks, wire.TypeReconfig)
	}
	if cfg.Interleave {
		f.chunks = append(f.chunks, wire.TypeIData)
		if f.forwardTSN {
			f.chunks = append(f.chunks, wire.TypeIForwardTSN)
		}
	}
	h.announceAuth(cfg, &f)
	return f.params()
}

// lacking returns a feature that the user requires and the peer does not have.
func (cfg *Config) lacking(peer *offer) Feature {
	switch {
	case cfg.RequirePartial && !cfg.canAbandon(peer):
		return PartialReliability
	case cfg.Auth != nil && cfg.Auth.Required && !peer.auth.Complete():
		return Authentication
	}
	return 0
}

// announcedBy names the parameter of each feature that can be required.
var announcedBy = map[Feature]wire.ParamType{PartialReliability: wire.ParamForwardTSN, Authentication: wire.ParamRandom}

// Agreed is what the two ends have in common.
type Agreed struct {
	Partial        Dialect
	PeerUnreliable wire.StreamRanges
	PeerAdaptation uint32
	features       uint16   // a bit for each Feature
	fsnLag         wire.FSN // how far FSNs on the wire are behind those of RFC 8260
	fsnLagUnknown  bool
}

// Has reports whether a feature is in use.
func (g *Agreed) Has(f Feature) bool { return g.features&(1<<f) != 0 }

// negotiation is the result of the handshake, and what the user has been told of it.
type negotiation struct {
	Agreed
	inbox           *inbox
	reportedMissing uint16 // a bit for each Feature
	policyWanted    bool   // the user has given a policy on a stream that is not unreliable
}

// record notes whether both ends have a feature. wanted says that the user asked
// for it, as opposed to its being on by default.
func (n *negotiation) record(f Feature, wanted, agreed bool) {
	n.features &^= 1 << f
	if agreed {
		n.features |= 1 << f
	} else if wanted {
		n.reportMissing(f)
	}
}

// Agreed returns the result of the negotiation, which the caller must not change.
func (a *Assoc) Agreed() *Agreed { return &a.agreed.Agreed }

// negotiate turns on what both ends announced.
func (a *Assoc) negotiate(peer *features) {
	local := parseFeatures(a.local.Features)
	both := func(t wire.ChunkType) bool { return local.lists(t) && peer.lists(t) }
	a.agreed.Agreed, a.ecn = Agreed{Partial: NoPartial, PeerAdaptation: peer.adaptation}, ecn{}
	a.agreed.record(ECN, false, local.ecn && peer.ecn)
	a.agreed.record(StreamReconfig, false, both(wire.TypeReconfig))
	a.agreed.record(Interleaving, a.cfg.Interleave, both(wire.TypeIData))
	a.tx.SetInterleave(a.agreed.Has(Interleaving))
	a.agreed.fsnLag = peer.fsnLag()
	a.agreed.fsnLagUnknown = !peer.supportsPartial(false) && !peer.supportsPartial(true)
	a.tx.SetFSNLag(a.agreed.fsnLag)
	a.negotiatePartial(local, peer)
	a.negotiateAuth(local, peer)
}

// reportMissing tells the user, once, that the peer lacks something that was asked for.
func (n *negotiation) reportMissing(feature Feature) {
	if bit := uint16(1) << feature; n.reportedMissing&bit == 0 {
		n.reportedMissing |= bit
		n.inbox.add(Event{Kind: Unsupported, Feature: feature})
	}
}

// handles reports whether a chunk type is known to this association.
func (g *Agreed) handles(t wire.ChunkType) bool {
	if t <= wire.TypeCookieAck || t == wire.TypeShutdownComplete {
		return true
	}
	switch t {
	case wire.TypeForwardTSN: // RFC 3758 3.3.1, RFC 8260 2.3.1
		return g.Has(PartialReliability) || g.Has(Interleaving)
	case wire.TypeIData, wire.TypeIForwardTSN:
		return true // without agreement they draw an ABORT (RFC 8260 2.2.3, 2.3.1)
	case wire.TypeECNE, wire.TypeCWR:
		return g.Has(ECN)
	case wire.TypeReconfig:
		return g.Has(StreamReconfig)
	case wire.TypeAuth:
		return g.Has(Authentication)
	case wire.TypeAsconf, wire.TypeAsconfAck:
		return g.Has(DynamicAddrs)
	}
	return false
}
