package auth

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	randomSize = 32
	maxChunks  = 256
	// maxHMACs bounds the list of algorithms in bytes, since the cookie carries it.
	maxHMACs = 32
)

// Offer is the parameters of one end's INIT or INIT ACK. They are kept as they
// were sent, because the keys are made of them.
type Offer struct{ random, chunks, hmacs wire.Param }

// NewOffer asks the peer to authenticate the given chunk types.
func NewOffer(random func() uint64, types []wire.ChunkType) Offer {
	param := func(t wire.ParamType, value []byte) wire.Param { return wire.Param(wire.Params(nil).Append(t, value)) }
	var number []byte
	for len(number) < randomSize {
		number = be.AppendUint64(number, random())
	}
	o := Offer{
		random: param(wire.ParamRandom, number),
		hmacs:  param(wire.ParamHMACs, []byte{0, byte(hmacSHA256), 0, byte(hmacSHA1)}),
	}
	if len(types) > 0 {
		o.chunks = param(wire.ParamAuthChunks, wire.TypeList(types))
	}
	return o
}

// Take reads one of the three parameters, and returns any reason to refuse it.
func (o *Offer) Take(p wire.Param) (flaw wire.Cause) {
	switch size := len(p.Value()); {
	case p.Type() == wire.ParamRandom && size == randomSize:
		o.random = slices.Clone(p)
	case p.Type() == wire.ParamAuthChunks && size <= maxChunks:
		o.chunks = slices.Clone(p)
	case p.Type() == wire.ParamHMACs && size <= maxHMACs && size%2 == 0:
		o.hmacs = slices.Clone(p)
	default:
		return wire.Violation("an authentication parameter has a bad length") // RFC 4895 6.1
	}
	return flaw
}

// Complete reports whether the offer is enough to authenticate with.
func (o *Offer) Complete() bool { return o.random != nil && o.hmacs != nil && o.preferred() != 0 }

// preferred returns the first listed algorithm that we have, or 0.
func (o *Offer) preferred() algorithm {
	for id := range slices.Chunk(o.hmacs.Value(), 2) {
		if a := algorithm(be.Uint16(id)); a.size() > 0 {
			return a
		}
	}
	return 0
}

// AppendTo adds the parameters to a list.
func (o *Offer) AppendTo(params wire.Params) wire.Params {
	return params.Concat(wire.Params(o.random)).Concat(wire.Params(o.chunks)).Concat(wire.Params(o.hmacs))
}

func (o *Offer) vector() []byte { return slices.Concat(o.random, o.chunks, o.hmacs) }
