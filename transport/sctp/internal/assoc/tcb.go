package assoc

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// tcb is the part of the Transmission Control Block (RFC 9260 14) that all of an
// association's parts consult: its settings, its state and its two ends. It has
// no timer, and knows none of the parts.
type tcb struct {
	host *Host
	cfg  Config

	state    State
	accepted bool // the peer dialled, so it is the one that may be behind a NAT
	// noSCTP says that ICMP has reported that the peer's host has no SCTP, and that
	// no packet has come since.
	noSCTP   bool
	peerDone bool // the peer will send no more DATA

	pathsChanged bool // for TakePathsChanged

	peerPort       uint16
	sourcesVersion uint32          // counts the changes of our addresses, for RouteQuery
	peer           wire.InitHeader // Tag is zero until the peer's is known
	local          cookie.Side
	paths          path.Set
}

func (t *tcb) setState(s State) {
	if was := t.state.counted(); was && !s.counted() {
		t.host.Stats.CurrentEstablished.Add(-1)
	} else if !was && s.counted() {
		t.host.Stats.CurrentEstablished.Add(1)
	}
	t.state = s
}

// replyPath returns how to answer a packet: where it came from, if we may send
// there (RFC 9260 6.4, 5.4).
func (t *tcb) replyPath(packet *Packet) returnPath {
	if p := t.paths.Find(packet.From); p != nil && p.State != path.Unconfirmed && (p.NeedsRoute || p.Source.IsValid()) {
		return returnPath{p, packet.To}
	}
	return returnPath{path: t.paths.Current()}
}

// localsChanged has the driver index the association anew and check its routes.
func (t *tcb) localsChanged() {
	t.pathsChanged = true
	t.sourcesVersion++
	for _, p := range t.paths.All {
		p.NeedsRoute = t.state != Closed
	}
}

// initialStreams returns the number of streams each way that the handshake gave,
// or until the peer has answered, the numbers offered.
func (t *tcb) initialStreams() (out, in uint16) {
	if t.peer.OutStreams == 0 {
		return t.local.OutStreams, t.local.InStreams
	}
	return min(t.local.OutStreams, t.peer.InStreams), min(t.local.InStreams, t.peer.OutStreams)
}
