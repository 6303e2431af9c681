package assoc_test

import (
	"slices"
	"strconv"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// The numbers of RFC 6525 3.1 and 4.4, and of RFC 8260 2.
const (
	reconfigType, iDataType, iForwardType = 130, 64, 194

	resultNothing, resultPerformed, resultDenied  = 0, 1, 2
	resultBusy, resultBadSerial, resultInProgress = 4, 5, 6
)

func bothReconfig(p *peer) {
	p.cfg.Reconfig = true
	peerParams(param(extensionsParam, []byte{reconfigType}))(p)
}

func reconfigConsent(p *peer) {
	p.cfg.Consent = assoc.Consent{ResetStreams: true, ResetTSN: true, AddStreams: 4}
}

// reconfigEnd writes one end's parameters. Its serials and TSNs both count from 1.
type reconfigEnd struct{ own, other uint32 }

func (p *peer) reconfigEnds() (engine, remote reconfigEnd) {
	return reconfigEnd{p.local.tsn - 1, p.remote.tsn - 1}, reconfigEnd{p.remote.tsn - 1, p.local.tsn - 1}
}

func (e reconfigEnd) request(t wire.ParamType, serial uint32, fields []byte, words ...uint16) item {
	value := slices.Concat(u32(e.own+serial), fields)
	for _, word := range words {
		value = append(value, u16(word)...)
	}
	return param(t, value)
}

func (e reconfigEnd) resetOut(serial, answers, lastTSN uint32, streams ...uint16) item {
	return e.request(13, serial, slices.Concat(u32(e.other+answers), u32(e.own+lastTSN)), streams...)
}

func (e reconfigEnd) resetIn(serial uint32, streams ...uint16) item {
	return e.request(14, serial, nil, streams...)
}

func (e reconfigEnd) resetTSN(serial uint32) item { return e.request(15, serial, nil) }
func (e reconfigEnd) addOut(serial uint32, count uint16) item {
	return e.request(17, serial, nil, count, 0)
}
func (e reconfigEnd) addIn(serial uint32, count uint16) item {
	return e.request(18, serial, nil, count, 0)
}

func (e reconfigEnd) response(serial, result uint32) item {
	return param(16, slices.Concat(u32(e.other+serial), u32(result)))
}

// notRebased has room for the TSNs, without which Linux ignores it.
func (e reconfigEnd) notRebased(serial, result uint32) item {
	return param(16, slices.Concat(e.response(serial, result).value(), u32(0), u32(0)))
}

func (e reconfigEnd) rebased(serial, sendsFrom, receivesFrom uint32) item {
	return param(16, slices.Concat(e.response(serial, resultPerformed).value(), u32(e.own+sendsFrom), u32(e.other+receivesFrom)))
}

func reconfigChunk(params ...item) chunk { return newChunk(reconfigType, 0, join(params...)) }

// wantReconfig takes all packets. Their RE-CONFIG chunks must have just these
// parameters. It returns the other chunks.
func (p *peer) wantReconfig(why string, params ...item) (others []chunk) {
	p.t.Helper()
	var got []item
	for _, c := range p.takeChunks() {
		if c.kind() != reconfigType {
			others = append(others, c)
			continue
		}
		items, err := split[item](c.value())
		equal(p, why, err, nil)
		got = append(got, items...)
	}
	p.wantBytes(why, join(got...), join(params...))
	return others
}

// reconfigOutcomes collects how requests ended.
type reconfigOutcomes []assoc.Outcome

func (o *reconfigOutcomes) add(outcome assoc.Outcome, _ wire.Causes) { *o = append(*o, outcome) }

func (p *peer) userReconfigures(r wire.Reconfig) *reconfigOutcomes {
	p.t.Helper()
	outcomes := new(reconfigOutcomes)
	p.user(func() { equal(p, "the request is taken", p.a.Reconfigure(p.now, r, outcomes.add), assoc.NoRefusal) })
	return outcomes
}

func (p *peer) userResetsStreams(streams ...uint16) *reconfigOutcomes {
	p.t.Helper()
	return p.userReconfigures(wire.Reconfig{Type: wire.ParamResetOutgoing, Streams: streams})
}

func (p *peer) wantStreamCounts(why string, out, in uint16) {
	p.t.Helper()
	gotOut, gotIn := p.a.Streams()
	equalSlices(p, why, []uint16{gotOut, gotIn}, out, in)
}

func bothInterleave(p *peer) {
	p.cfg.Interleave = true
	peerParams(param(extensionsParam, []byte{iDataType, iForwardType}))(p)
}

// iDataOf is a fragment whose payload is its TSN in decimal, repeated size times.
func (p *peer) iDataOf(tsn int, flags wire.Flags, stream uint16, mid, fsn uint32, size int) chunk {
	return p.absolute(newChunk(iDataType, flags, u32(uint32(tsn)), u16(stream), u16(0), u32(mid), u32(fsn),
		slices.Repeat([]byte(strconv.Itoa(tsn)), size)))
}

// absolute gives one of the peer's chunks the TSN that sending would not.
func (p *peer) absolute(c chunk) chunk {
	return c.patched(4, u32(uint32(c.tsn())+p.remote.tsn-1)...)
}
