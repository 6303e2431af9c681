package sim

import (
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// numbering is an app's own account of the sequence numbers on its streams.
type numbering struct {
	nextSeq map[uint16]uint32
	latest  map[uint16]int   // the message that each stream last began
	owners  map[wire.TSN]int // of I-DATA, whose later fragments have no PPID
}

func covers(streams []uint16, stream uint16) bool {
	return len(streams) == 0 || slices.Contains(streams, stream)
}

// identify returns the message of a chunk that leaves, and checks its number.
func (p *app) identify(h wire.DataHeader) int {
	p.witness()
	if p.nextSeq == nil {
		p.numbering = numbering{make(map[uint16]uint32), make(map[uint16]int), make(map[wire.TSN]int)}
	}
	id := int(h.PPID)
	if h.Interleaved && h.Flags&wire.FlagBegin == 0 {
		if _, known := p.owners[h.TSN]; !known {
			p.owners[h.TSN] = p.latest[h.Stream]
		}
		return p.owners[h.TSN]
	}
	m := &p.plan[id]
	if m.sent {
		return id
	}
	m.sent, m.place, p.latest[h.Stream] = true, p.era.of(h.Stream), id
	if m.unordered {
		return id
	}
	if m.seq = p.nextSeq[h.Stream]; !h.Interleaved {
		m.seq = uint32(uint16(m.seq))
	}
	if p.nextSeq[h.Stream]++; uint32(h.SSN)|uint32(h.MID) != m.seq {
		p.node.w.failf("%s sent message %d as %+v, but it is %+v", p.node.name, id, h, *m)
	}
	return id
}

func (p *app) startOver(streams []uint16) {
	p.era.reset(streams)
	for stream := range p.nextSeq {
		if covers(streams, stream) {
			p.nextSeq[stream] = 0
		}
	}
}

// ask makes a request, and checks its effect when it is granted.
func (p *app) ask(request wire.Reconfig) {
	a, written := p.node.assoc, p.written
	answer := func(outcome assoc.Outcome, _ wire.Causes) {
		switch p.unanswered--; {
		case outcome != assoc.Granted:
		case request.Type == wire.ParamResetOutgoing, request.Type == wire.ParamResetTSN:
			p.checkResetAt(written, request.Streams)
		case request.Type == wire.ParamAddOutgoing && p.written < len(p.plan):
			out, _ := a.Streams()
			p.plan[p.written].stream = out - 1
		}
	}
	p.node.socket.Do(func(now mono.Time, engine *assoc.Assoc) {
		if engine.Reconfigure(now, request, answer) == assoc.NoRefusal {
			p.unanswered++
		}
	})
}

// checkResetAt fails unless just the messages before first have the old numbers.
func (p *app) checkResetAt(first int, streams []uint16) {
	p.witness()
	for id, m := range p.plan[:p.written] {
		if covers(streams, m.stream) && m.sent != (id < first) && (m.sent || !m.abandoned) {
			p.node.w.failf("%s reset %v before message %d, and message %d is %+v", p.node.name, streams, first, id, m)
		}
	}
}
