package assoc_test

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// This file makes packets that no engine would send. Tags, checksums, lengths and
// HMACs are right, and numbers are near those that the receiver expects.

func fuzzChunk(write func(*wire.Writer), valueSize int) wire.Chunks {
	size := wire.Padded(valueSize) + 64
	w := wire.NewWriter(make([]byte, size), size)
	write(&w)
	return w.Chunks()
}

func fuzzRaw(t wire.ChunkType, flags wire.Flags, value []byte) wire.Chunks {
	return fuzzChunk(func(w *wire.Writer) { w.Chunk(t, flags, value) }, len(value))
}

func fuzzTSNChunk(t wire.ChunkType, tsn wire.TSN) wire.Chunks {
	return fuzzChunk(func(w *wire.Writer) { w.TSNChunk(t, tsn) }, 0)
}

// address makes a packet that e takes for its peer's. Both ends want the same
// chunks signed, and both directions share a key.
func (e *fuzzEnd) address(chunks wire.Chunks) fuzzPacket {
	a := e.a
	local, peer := a.InitHeaders()
	from := a.Paths().Primary.Addr
	packet := fuzzPacket{from: from, to: e.addrLike(from), tag: local.Tag, chunks: a.Sign(chunks)}
	switch first := wire.Chunk(chunks); first.Type() {
	case wire.TypeInit:
		packet.tag = 0
	case wire.TypeCookieEcho:
		packet.tag = e.cookieTag
	case wire.TypeAbort, wire.TypeShutdownComplete:
		if first.Flags()&wire.FlagReflected != 0 {
			packet.tag = peer.Tag
		}
	}
	return packet
}

func (e *fuzzEnd) forge(s *fuzzScript) {
	var chunks wire.Chunks
	for range fuzzPick(s, 1, 1, 1, 2, 3) {
		chunks = append(chunks, e.forgeChunk(s)...)
	}
	packet := e.address(slices.Clone(chunks))
	if s.oneIn(4) {
		packet.from = s.addr(1 - e.id)
		packet.to = cmp.Or(fuzzSource([]netip.Addr{s.addr(e.id)}, packet.from), e.addrLike(packet.from))
	}
	switch s.below(32) {
	case 26, 27, 28:
		packet.marked = true
	case 29:
		packet.moved = true
	case 30:
		packet.chunks = chunks // unsigned
	case 31:
		packet.tag++
	}
	e.receive(packet)
}

// tamper delivers an altered copy of a packet that e has sent.
func (e *fuzzEnd) tamper(s *fuzzScript) {
	if len(e.sent) == 0 {
		return
	}
	packet := e.sent[s.below(len(e.sent))]
	var chunks wire.Chunks
	for c := range packet.chunks.All() {
		if c.Type() == wire.TypeAuth {
			continue
		}
		body := slices.Concat(c[:2], c.Value())
		for range s.below(3) {
			body[s.below(min(len(body), fuzzPick(s, 18, 256)))] += byte(s.offset())
		}
		if s.oneIn(8) {
			body = append(body[:2+s.below(len(body)-1)], s.bytes(s.below(16))...)
		}
		chunks = append(chunks, fuzzRaw(wire.ChunkType(body[0]), wire.Flags(body[1]), body[2:])...)
	}
	packet.chunks = chunks
	if e.a != nil {
		packet.chunks = e.a.Sign(chunks)
	}
	e.peer().receive(packet)
}

func (e *fuzzEnd) forgeChunk(s *fuzzScript) wire.Chunks {
	a := e.a
	switch kind := s.below(64); {
	case kind < 18:
		return e.forgeData(s)
	case kind < 28:
		return e.forgeSack(s)
	case kind < 33:
		return e.forgeForward(s)
	case kind < 41:
		return e.forgeReconfig(s)
	case kind < 48:
		return e.forgeAsconf(s)
	case kind < 50:
		return fuzzTSNChunk(fuzzPick(s, wire.TypeECNE, wire.TypeCWR), fuzzPick(s, e.acked, a.Receiver().Cumulative()).Add(s.offset()))
	case kind < 51:
		return fuzzRaw(wire.TypeHeartbeat, 0, wire.Params(nil).Append(wire.ParamHeartbeatInfo, s.filler()))
	case kind < 53:
		return fuzzRaw(wire.TypeHeartbeatAck, 0, e.heartbeat)
	case kind < 54:
		return fuzzTSNChunk(wire.TypeShutdown, e.acked.Add(s.offset()))
	case kind < 56:
		return fuzzRaw(fuzzPick(s, wire.TypeError, wire.TypeError, wire.TypeError, wire.TypeAbort), wire.Flags(s.below(2)), s.causes())
	case kind < 57:
		return fuzzRaw(fuzzPick(s, wire.TypeCookieAck, wire.TypeShutdownAck, wire.TypeShutdownComplete), wire.Flags(s.below(2)), nil)
	case kind < 59:
		return e.forgeInit(s)
	case kind < 62:
		return fuzzRaw(wire.TypeCookieEcho, 0, e.cookie)
	}
	t := fuzzPick(s, wire.ChunkType(s.byte()), wire.ChunkType(s.below(16)), wire.TypeAuth, wire.TypeReconfig, wire.TypeAsconf, 0xff)
	return fuzzRaw(t, wire.Flags(s.byte()), append(s.bytes(s.below(32)), s.filler()...))
}

func (s *fuzzScript) filler() []byte {
	return make([]byte, fuzzPick(s, 0, 0, 1, 8, 500, 1210, 1440, 5000))
}

func (s *fuzzScript) causes() (causes wire.Params) {
	for range s.below(3) {
		code := fuzzPick(s, wire.CauseUnrecognizedParams, wire.CauseUnrecognizedChunk, wire.CauseStaleCookie, wire.CauseCode(s.byte()))
		causes = causes.Append(wire.ParamType(code), append([]byte{byte(wire.TypeAsconf)}, s.filler()...))
	}
	return causes
}

// interleaved is nearly always what was agreed, since the other ends the association.
func (e *fuzzEnd) interleaved(s *fuzzScript) bool {
	return e.a.Agreed().Has(assoc.Interleaving) != s.oneIn(128)
}

// forgeData writes a run of chunks. Left alone, each carries on from the last.
func (e *fuzzEnd) forgeData(s *fuzzScript) (chunks wire.Chunks) {
	h, size := e.data, fuzzPick(s, 1, 1, 10, 100, 500, 1400, 1400, 3000)
	h.Interleaved = e.interleaved(s)
	if s.oneIn(2) || h.TSN.Sub(e.a.Receiver().Cumulative())&^63 != 0 {
		h.TSN = e.a.Receiver().Cumulative()
	}
	h.TSN = h.TSN.Add(s.offset())
	count, stride := fuzzPick(s, 1, 1, 1, 2, 4, 1+12_000/(size+60)), fuzzPick(s, 1, 1, 1, 2, -1)
	ends := fuzzPick(s, wire.FlagEnd, 0)
	if s.oneIn(4) {
		h.Flags, h.Stream = wire.Flags(s.below(16)), s.stream()
		h.SSN, h.MID, h.FSN = wire.SSN(s.offset()-1), wire.MID(s.offset()-1), wire.FSN(s.offset())
	}
	if s.oneIn(128) {
		size = 0
	}
	for range count {
		h.TSN, h.FSN = h.TSN.Add(stride), h.FSN+wire.FSN(stride)
		if h.Flags&wire.FlagEnd != 0 {
			h.Flags, h.SSN, h.MID, h.FSN = h.Flags&wire.FlagUnordered|wire.FlagBegin|ends, h.SSN+1, h.MID+1, 0
		} else {
			h.Flags = h.Flags&^wire.FlagBegin | ends
		}
		chunks = append(chunks, fuzzChunk(func(w *wire.Writer) { w.Data(h, make([]byte, size)) }, size)...)
	}
	return chunks
}

func (e *fuzzEnd) forgeSack(s *fuzzScript) wire.Chunks {
	last := e.a.Sender().NextTSN() - 1
	cumulative := fuzzPick(s, e.acked, e.acked, e.acked.Add(s.offset()), last.Add(-s.offset()))
	var gaps []wire.TSNRange
	for from, count := cumulative, s.below(4); len(gaps) < count; from = gaps[len(gaps)-1].Last {
		first := from.Add(2 + s.offset())
		gaps = append(gaps, wire.TSNRange{First: first, Last: fuzzPick(s, first, first.Add(s.offset()), last)})
	}
	if s.oneIn(4) { // every other TSN, which may fill the peer's packet
		gaps = nil
		for tsn, most := cumulative+2, fuzzPick(s, 3, 64, 116, 128, 400); !tsn.After(last) && len(gaps) < most; tsn += 2 {
			gaps = append(gaps, wire.TSNRange{First: tsn, Last: tsn})
		}
	}
	var duplicates []wire.TSN
	for range fuzzPick(s, 0, 0, 1, 2) {
		duplicates = append(duplicates, cumulative.Add(-s.offset()))
	}
	window := fuzzPick[uint32](s, 32<<10, 32<<10, 0, 1, 1500, 1<<32-1)
	return fuzzChunk(func(w *wire.Writer) { w.Sack(cumulative, window, gaps, duplicates) }, 4*len(gaps))
}

func (e *fuzzEnd) forgeForward(s *fuzzScript) wire.Chunks {
	point := e.a.Receiver().Cumulative().Add(1 + s.offset())
	var skips []wire.Skip
	for range s.below(4) {
		by := s.offset()
		skips = append(skips, wire.Skip{Stream: s.stream(), Unordered: s.oneIn(4), SSN: e.data.SSN + wire.SSN(by), MID: e.data.MID + wire.MID(by)})
	}
	if e.interleaved(s) {
		return fuzzChunk(func(w *wire.Writer) { w.IForwardTSN(point, skips) }, 0)
	}
	return fuzzChunk(func(w *wire.Writer) { w.ForwardTSN(point, skips) }, 0)
}

func (s *fuzzScript) near(serial wire.Serial) wire.Serial {
	return fuzzPick(s, serial, serial, serial, serial, serial, serial-1, serial+1, serial+wire.Serial(s.offset()))
}

func (e *fuzzEnd) forgeReconfig(s *fuzzScript) wire.Chunks {
	awaited, expected := e.a.Serials(wire.TypeReconfig)
	received := e.a.Receiver().Cumulative()
	var params wire.Params
	for range fuzzPick(s, 1, 1, 1, 2) {
		r := wire.Reconfig{Type: wire.ParamResponse, Serial: s.near(awaited)}
		if s.oneIn(2) {
			r = s.reconfig()
			r.Serial, r.Answers, r.LastTSN = s.near(expected), awaited, received.Add(s.offset())
			expected++
		} else {
			r.Result, r.HasTSNs = wire.Result(s.below(8)), s.oneIn(2)
			r.SenderNext, r.ReceiverNext = received.Add(1+s.offset()), e.a.Sender().NextTSN().Add(s.offset())
		}
		params = params.AppendReconfig(r)
	}
	return fuzzRaw(wire.TypeReconfig, 0, params)
}

func (s *fuzzScript) addrParam(end int) wire.Params {
	addr := s.addr(end)
	if s.oneIn(6) {
		addr = fuzzPick(s, netip.IPv4Unspecified(), netip.IPv6Unspecified(), netip.IPv6Loopback(), netip.IPv6LinkLocalAllNodes(), s.addr(1-end))
	}
	return wire.Params(nil).AppendAddr(addr)
}

func (e *fuzzEnd) forgeAsconf(s *fuzzScript) wire.Chunks {
	awaited, expected := e.a.Serials(wire.TypeAsconf)
	var params wire.Params
	if s.oneIn(3) {
		for range s.below(3) {
			params = params.AppendCorrelated(fuzzPick(s, wire.ParamSuccess, wire.ParamFailure), uint32(awaited), s.causes())
		}
		return fuzzRaw(wire.TypeAsconfAck, 0, wire.AsconfValue(s.near(awaited), params))
	}
	params = s.addrParam(1 - e.id)
	for id := range fuzzPick[uint32](s, 1, 1, 2, 3, 12) {
		kind := s.addrRequest()
		if s.oneIn(8) {
			kind = wire.ParamType(s.byte()) << 8
		}
		params = params.AppendCorrelated(kind, id, s.addrParam(1-e.id))
	}
	return fuzzRaw(wire.TypeAsconf, 0, wire.AsconfValue(s.near(expected), params))
}

func (e *fuzzEnd) forgeInit(s *fuzzScript) wire.Chunks {
	_, peer := e.a.InitHeaders()
	h := wire.InitHeader{
		Tag: fuzzPick(s, 1, 2, peer.Tag), Window: fuzzPick[uint32](s, 32<<10, 32<<10, 1500, 1<<32-1, 1499),
		OutStreams: fuzzPick[uint16](s, 4, 4, 1, 65535, 0), InStreams: fuzzPick[uint16](s, 4, 1, 65535), TSN: wire.TSN(s.offset()),
	}
	kind, params := wire.TypeInit, s.offerParams(1-e.id)
	if e.state() == assoc.CookieWait && !s.oneIn(3) {
		kind, params = wire.TypeInitAck, params.Append(wire.ParamStateCookie, s.filler())
	}
	return fuzzChunk(func(w *wire.Writer) { w.Init(kind, h, params) }, len(params))
}

// offerParams returns parameters for an end's INIT or INIT ACK.
func (s *fuzzScript) offerParams(end int) (params wire.Params) {
	if !s.oneIn(4) {
		offer := auth.NewOffer(func() uint64 { return 1 }, fuzzPick(s, nil, []wire.ChunkType{wire.TypeData, wire.TypeSack, wire.TypeCookieAck, wire.TypePad}))
		params = offer.AppendTo(params)
	}
	extensions := []wire.ChunkType{wire.TypeForwardTSN, wire.TypeReconfig, wire.TypeIData, wire.TypeIForwardTSN, wire.TypeAsconf}
	omitted := s.byte()
	for i, t := range extensions {
		if omitted&(1<<i) == 0 {
			params = params.Append(wire.ParamSupportedExtensions, []byte{byte(t)})
		}
	}
	for range s.below(6) {
		switch s.below(10) {
		case 0, 1:
			params = params.Concat(s.addrParam(end))
		case 2:
			params = params.Append(wire.ParamForwardTSN, nil).Append(wire.ParamECN, nil)
		case 3:
			var ranges wire.StreamRanges
			for i := range fuzzPick[uint16](s, 1, assoc.MaxStreamRanges, assoc.MaxStreamRanges+1) {
				ranges = append(ranges, wire.StreamRange{First: 2 * i, Last: 2 * i})
			}
			params = params.Append(wire.ParamForwardTSN, ranges.Bytes())
		case 4:
			params = params.Append(wire.ParamHostName, []byte(fuzzPick(s, "peer.example\x00", "slow.example\x00", "-\x00")))
		case 5:
			params = params.AppendAddrTypes([]wire.ParamType{fuzzPick(s, wire.ParamIPv4, wire.ParamIPv6, wire.ParamHostName)})
		case 6:
			params = params.AppendUint32(fuzzPick(s, wire.ParamCookiePreservative, wire.ParamAdaptation), uint32(s.offset()))
		case 7:
			params = params.Append(wire.ParamHMACs, binary.BigEndian.AppendUint16(nil, uint16(s.below(4))))
		default:
			params = params.Append(wire.ParamType(s.below(4)<<14|s.below(16)), s.filler())
		}
	}
	return params
}
