package assoc

import (
	"math"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// Dialect is a form of partial reliability on the wire.
type Dialect uint8

const (
	// RFC3758 is what today's stacks speak.
	RFC3758 Dialect = iota
	// Draft is the Unreliable Data Mode draft of April 2001.
	Draft
	// NoPartial means that everything is reliable.
	NoPartial
)

// MaxStreamRanges bounds either end's separate ranges of unreliable streams,
// since the cookie has to carry them.
const MaxStreamRanges = 64

// takeUnreliableStreams reads parameter 0xC000. Ranges mark a draft peer.
func (f *features) takeUnreliableStreams(param wire.Param, flaw *wire.Cause) {
	ranges, ok := wire.ParseStreamRanges(param.Value())
	f.forwardTSN, f.draft = true, f.draft || len(ranges) > 0
	if len(ranges) > 0 {
		f.unreliable = append(f.unreliable, ranges...).Union(math.MaxUint16)
	}
	if len(f.unreliable) > MaxStreamRanges {
		// The ranges only inform the user, so the last one stands for the rest.
		f.unreliable[MaxStreamRanges-1].Last = f.unreliable[len(f.unreliable)-1].Last
		f.unreliable = f.unreliable[:MaxStreamRanges]
	}
	if !ok {
		*flaw = wire.Violation("an unreliable stream range is reversed or cut short")
	}
}

// supportsPartial accepts either announcement, as Linux and pion/sctp differ.
// Linux lists neither kind of FORWARD TSN, and has both.
func (f *features) supportsPartial(interleaved bool) bool {
	if interleaved {
		return f.lists(wire.TypeIForwardTSN) || (f.forwardTSN && !f.draft && !f.lists(wire.TypeForwardTSN))
	}
	return f.forwardTSN || f.lists(wire.TypeForwardTSN)
}

// canAbandon reports whether the peer would let us give up any message. One that
// speaks the draft does so only on the streams that we announce (draft 4.1).
func (cfg *Config) canAbandon(peer *offer) bool {
	announced := len(cfg.UnreliableStreams) > 0 && (cfg.Partial == Draft || !peer.isAnswer)
	return peer.supportsPartial(cfg.Interleave && peer.lists(wire.TypeIData)) && (announced || !peer.draft)
}

// withdrawPartial follows a report that the peer does not know our parameter,
// whatever it has announced itself (RFC 3758 3.3.3).
func (f *features) withdrawPartial() {
	f.forwardTSN, f.draft, f.unreliable = false, false, nil
	f.chunks = slices.DeleteFunc(f.chunks, func(t wire.ChunkType) bool { return t == wire.TypeForwardTSN || t == wire.TypeIForwardTSN })
}

// announcePartial sends ranges only by choice or in answer to ranges, because
// usrsctp aborts on them.
func (cfg *Config) announcePartial(f *features, peer *offer) {
	if cfg.Partial == NoPartial {
		return
	}
	f.forwardTSN = true
	if cfg.Partial == Draft || (peer != nil && peer.draft) {
		f.unreliable = cfg.UnreliableStreams
		if peer != nil {
			f.unreliable = f.unreliable.Union(peer.InStreams)
		}
	} else {
		f.chunks = append(f.chunks, wire.TypeForwardTSN)
	}
}

func (a *Assoc) negotiatePartial(local, peer *features) {
	partial := tx.Partial{Enabled: local.forwardTSN && peer.supportsPartial(a.agreed.Has(Interleaving)), Report: a.inbox.addAbandoned}
	switch _, in := a.Streams(); {
	case !partial.Enabled:
	case peer.draft || !local.lists(wire.TypeForwardTSN):
		// A stream is unreliable only if we have said so (draft 4.1).
		partial.Draft, partial.Streams = true, local.unreliable
		a.agreed.Partial, a.agreed.PeerUnreliable = Draft, peer.unreliable.Union(in)
	default:
		a.agreed.Partial = RFC3758
	}
	a.agreed.record(PartialReliability, false, partial.Enabled)
	a.tx.SetPartial(partial)
	a.rx.SetPartial(partial.Enabled, partial.Draft)
	streamsLost := len(a.cfg.UnreliableStreams) > 0 && (!partial.Enabled || (partial.Draft && len(partial.Streams) == 0))
	if streamsLost || (a.agreed.policyWanted && (!partial.Enabled || partial.Draft)) {
		a.agreed.reportMissing(PartialReliability)
	}
}

// Unreliable reports whether what is written to a stream is unreliable without
// being asked.
func (a *Assoc) Unreliable(stream uint16) bool {
	return a.cfg.UnreliableStreams.Contains(stream) && a.tx.Honours(stream)
}

// applyPolicy gives a message its stream's policy (draft 4.2), and tells the
// user if a policy will not be honoured.
func (a *Assoc) applyPolicy(m *tx.Message) {
	if m.Policy.Kind == tx.Reliable {
		if a.cfg.UnreliableStreams.Contains(m.Stream) {
			m.Policy = tx.Policy{Kind: tx.Retransmits}
		}
		return
	}
	a.agreed.policyWanted = a.agreed.policyWanted || !a.cfg.UnreliableStreams.Contains(m.Stream)
	if a.state != CookieWait && !a.tx.Honours(m.Stream) {
		a.agreed.reportMissing(PartialReliability)
	}
}

// onForwardTSN is acknowledged like DATA (RFC 3758 3.6).
func (a *Assoc) onForwardTSN(now mono.Time, c wire.ForwardTSN, data *arrival) {
	if !a.state.takesData() {
		return
	}
	if c.Interleaved() != a.agreed.Has(Interleaving) || a.agreed.Partial == NoPartial {
		a.violated(wire.Violation("this kind of FORWARD TSN was not agreed on")) // RFC 8260 2.3.1
		return
	}
	// The sender may be waiting with its window full, so the SACK is not delayed.
	data.forwarded, data.immediate = true, true
	if a.streams != nil && a.streams.acrossReset(c.CumulativeTSN().Sub(a.rx.Cumulative())) {
		return
	}
	if a.rx.Believes(now, c) {
		a.rx.Forward(c)
	}
}
