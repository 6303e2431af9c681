//go:build linux

package peers

import (
	"errors"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/integration/peers/internal/pionpeer"
	"github.com/netsctp/netsctp/transport/sctp"
)

var reconfigChunks = []cable.ChunkType{cable.Reconfig}

var reconfigCases = []extensionCase{
	{"WeResetStreams", testWeResetStreams, reconfigChunks},
	{"PeerResetsStreams", testPeerResetsStreams, reconfigChunks},
	{"ResetOvertakesData", testResetOvertakesData, reconfigChunks},
	{"WeResetSequence", testWeResetSequence, reconfigChunks},
	{"PeerResetsSequence", testPeerResetsSequence, reconfigChunks},
	{"WeAddStreams", testWeAddStreams, reconfigChunks},
	{"PeerAddsStreams", testPeerAddsStreams, reconfigChunks},
	{"WeAreDenied", testWeAreDenied, reconfigChunks},
	{"PeerIsDenied", testPeerIsDenied, reconfigChunks},
}

const fewStreams = 4

// establishFew leaves streams 1 to 3 with numbers that a reset would change.
func (c *call) establishFew(t *testing.T, e foreign.Extension) {
	t.Helper()
	c.config.OutStreams, c.config.InStreams = fewStreams, fewStreams
	c.options.OutStreams, c.options.InStreams = fewStreams, fewStreams
	c.establishWith(t, sctp.FeatureStreamReconfig, e)
	c.exchangeOn(t, 1, 2, 3)
}

func testWeResetStreams(t *testing.T, c *call) {
	c.establishFew(t, foreign.Reconfig)
	must(t, c.conn.ResetStreams(patiently(t), sctp.Outbound, 1, 2))
	c.awaitNotice(t, "reset in done 1 2")
	c.peerLedger.renumber(1, 2)
	c.exchangeOn(t, 1, 2, 3)

	must(t, c.conn.ResetStreams(patiently(t), sctp.Inbound, 3))
	c.awaitEvent(t, sctp.StreamResetEvent{Direction: sctp.Inbound, Streams: []uint16{3}})
	c.awaitNotice(t, "reset out done 3")
	c.ourLedger.renumber(3)
	c.exchangeOn(t, 1, 2, 3)

	must(t, c.conn.ResetStreams(patiently(t), sctp.Outbound))
	c.awaitNotice(t, "reset in done")
	c.peerLedger.renumber()
	c.exchangeOn(t, 1, 2, 3)
}

func testPeerResetsStreams(t *testing.T, c *call) {
	c.config.AllowPeerStreamReset = true
	c.establishFew(t, foreign.Reconfig)
	must(t, c.kernel().ResetOutgoing(1, 2))
	c.awaitEvent(t, sctp.StreamResetEvent{Direction: sctp.Inbound, Streams: []uint16{1, 2}})
	c.awaitNotice(t, "reset out done 1 2")
	c.ourLedger.renumber(1, 2)
	c.exchangeOn(t, 1, 2, 3)

	must(t, c.kernel().ResetIncoming(3))
	c.awaitEvent(t, sctp.StreamResetEvent{Direction: sctp.Outbound, Streams: []uint16{3}})
	c.awaitNotice(t, "reset in done 3")
	c.peerLedger.renumber(3)
	c.exchangeOn(t, 1, 2, 3)

	must(t, c.kernel().ResetOutgoing())
	c.awaitNotice(t, "reset out done")
	c.ourLedger.renumber()
	c.exchangeOn(t, 1, 2, 3)
}

// The reset must wait for a lost message from before it (RFC 6525 5.2.2).
func testResetOvertakesData(t *testing.T, c *call) {
	c.shortenTimeouts()
	c.establishFew(t, foreign.Reconfig)
	answered := false
	c.flow().DropIf(func(p cable.Packet) bool {
		answered = answered || p.Direction == cable.ToPeer && p.Has(cable.Reconfig)
		return !answered && p.Has(cable.Data)
	})
	c.queue(t, cable.FromPeer, 1, 100)
	must(t, c.kernel().ResetOutgoing(1))
	c.awaitNotice(t, "reset out done 1")
	c.receiveAll(t)
	c.ourLedger.renumber(1)
	c.exchangeOn(t, 1, 2)

	c.flow().Cut()
	c.queue(t, cable.ToPeer, 2, 100)
	request, err := c.conn.Endpoint().ResetStreams(sctp.Outbound, 2)
	must(t, err)
	c.flow().Mend()
	waitFor(t, "the answer", func() bool { return !errors.Is(request.Err(), sctp.ErrWouldBlock) })
	must(t, request.Err())
	c.awaitNotice(t, "reset in done 2")
	c.receiveAll(t)
	c.peerLedger.renumber(2)
	c.exchangeOn(t, 1, 2)
}

func testWeResetSequence(t *testing.T, c *call) {
	c.resetSequence(t, func() error { return c.conn.ResetSequence(patiently(t)) })
}

func testPeerResetsSequence(t *testing.T, c *call) {
	c.config.AllowPeerSequenceReset = true
	c.resetSequence(t, func() error { return c.kernel().ResetSequence() })
}

func (c *call) resetSequence(t *testing.T, ask func() error) {
	t.Helper()
	c.establishFew(t, foreign.Reconfig)
	// Linux neither asks nor agrees while it has unacknowledged DATA.
	var before [2]uint32
	for _, dir := range directions {
		before[dir] = c.awaitAcknowledgement(t, dir).TSN()
	}
	c.kernelStatus(t) // a round trip behind the last SACK
	must(t, ask())
	c.awaitEvent(t, sctp.SequenceResetEvent{})
	c.awaitNotice(t, "sequence done")
	c.ourLedger.renumber()
	c.peerLedger.renumber()
	old := len(c.flow().Packets())
	c.exchangeOn(t, 1, 2, 3)

	// The asker's TSNs move half way round (RFC 6525 5.2.4).
	var farthest uint32
	for _, dir := range directions {
		for _, data := range chunksOf(c.flow().Packets()[old:], dir, cable.Data) {
			farthest = max(farthest, data.TSN()-before[dir])
		}
	}
	if farthest < 1<<30 {
		t.Errorf("the TSNs have moved by at most %d", farthest)
	}
}

func testWeAddStreams(t *testing.T, c *call) {
	c.establishFew(t, foreign.Reconfig)
	must(t, c.conn.AddStreams(patiently(t), sctp.Outbound, 2))
	c.awaitNotice(t, "add done in 2 out 0")
	must(t, c.conn.AddStreams(patiently(t), sctp.Inbound, 3))
	c.awaitNotice(t, "add done in 0 out 3")
	c.wantStreams(t, fewStreams+2, fewStreams+3)
}

func testPeerAddsStreams(t *testing.T, c *call) {
	c.config.MaxPeerAddedStreams = 3
	c.establishFew(t, foreign.Reconfig)
	must(t, c.kernel().AddStreams(foreign.Streams{Out: 3}))
	c.awaitNotice(t, "add done in 0 out 3")
	must(t, c.kernel().AddStreams(foreign.Streams{In: 2}))
	c.awaitNotice(t, "add done in 2 out 0")
	c.wantStreams(t, fewStreams+2, fewStreams+3)
}

// wantStreams checks our counts and the kernel's, and uses the last stream each way.
func (c *call) wantStreams(t *testing.T, out, in uint16) {
	t.Helper()
	if out != fewStreams || in != fewStreams {
		c.awaitEvent(t, sctp.StreamsAddedEvent{OutStreams: out, InStreams: in})
	}
	if s := c.conn.Status(); s.OutStreams != out || s.InStreams != in {
		t.Errorf("we have %d streams out and %d in, want %d and %d", s.OutStreams, s.InStreams, out, in)
	}
	if got, want := c.kernelStatus(t).Streams, (foreign.Streams{Out: in, In: out}); got != want {
		t.Errorf("the kernel has streams %+v, want %+v", got, want)
	}
	c.queue(t, cable.ToPeer, out-1, 100)
	c.queue(t, cable.FromPeer, in-1, 100)
	c.receiveAll(t)
	c.exchangeOn(t, 1, 2, 3)
}

func testWeAreDenied(t *testing.T, c *call) {
	c.establishFew(t, foreign.ReconfigDenied)
	ctx := patiently(t)
	for what, err := range map[string]error{
		"outgoing reset":        c.conn.ResetStreams(ctx, sctp.Outbound, 1),
		"incoming reset":        c.conn.ResetStreams(ctx, sctp.Inbound, 1),
		"sequence reset":        c.conn.ResetSequence(ctx),
		"more outbound streams": c.conn.AddStreams(ctx, sctp.Outbound, 1),
		"more inbound streams":  c.conn.AddStreams(ctx, sctp.Inbound, 1),
	} {
		if !errors.Is(err, sctp.ErrDenied) {
			t.Errorf("%s: %v, want ErrDenied", what, err)
		}
	}
	c.wantStreams(t, fewStreams, fewStreams)
}

func testPeerIsDenied(t *testing.T, c *call) {
	c.establishFew(t, foreign.Reconfig)
	c.awaitAcknowledgement(t, cable.FromPeer) // or Linux would not ask for a sequence reset
	must(t, c.kernel().ResetIncoming(1))
	c.awaitNotice(t, "reset in denied 1")
	must(t, c.kernel().ResetSequence())
	c.awaitNotice(t, "sequence denied")
	must(t, c.kernel().AddStreams(foreign.Streams{Out: 1}))
	c.awaitNotice(t, "add denied in 0 out 1")
	must(t, c.kernel().AddStreams(foreign.Streams{In: 1}))
	c.awaitNotice(t, "add denied in 1 out 0")
	c.wantStreams(t, fewStreams, fewStreams)
}

// testPionResets closes a stream both ways, as a data channel does (RFC 8831
// 6.7), and uses it again. The client starts.
func testPionResets(t *testing.T, c *call) {
	c.establishWith(t, sctp.FeatureStreamReconfig)
	c.exchangeOn(t, 1, 2)
	stream, err := c.peer.(*pionpeer.Peer).Stream(1)
	must(t, err)
	if c.role == client {
		must(t, c.conn.ResetStreams(patiently(t), sctp.Outbound, 1))
	}
	must(t, stream.Close())
	c.awaitEvent(t, sctp.StreamResetEvent{Direction: sctp.Inbound, Streams: []uint16{1}})
	if c.role == server {
		must(t, c.conn.ResetStreams(patiently(t), sctp.Outbound, 1))
	}
	if state := stream.State().String(); state != "closed" {
		t.Errorf("pion's stream is %s, want closed", state)
	}
	c.ourLedger.renumber(1)
	c.peerLedger.renumber(1)
	c.exchangeOn(t, 1, 2)
}
