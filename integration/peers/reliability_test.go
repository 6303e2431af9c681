//go:build linux

package peers

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
)

const (
	oneChunk, threeChunks = 700, 3500
	lifetime              = 100 * time.Millisecond
)

// mixedStreams says what is sent on each stream.
var mixedStreams = []struct {
	policy    foreign.Policy
	unordered bool
	size      int
}{
	{foreign.MaxRetransmits(0), false, oneChunk},
	{foreign.MaxRetransmits(1), false, threeChunks},
	{foreign.MaxRetransmits(1), true, oneChunk},
	{foreign.MaxRetransmits(0), true, threeChunks},
	{foreign.Lifetime(lifetime), false, oneChunk},
	{foreign.Lifetime(lifetime), false, threeChunks},
	{foreign.Lifetime(lifetime), true, oneChunk},
	{foreign.Lifetime(lifetime), true, threeChunks},
	{foreign.Policy{}, false, threeChunks},
	{foreign.Policy{}, true, oneChunk},
}

// testPartialReliability gives each role and family both kinds of recovery, and
// then has Wireshark judge our FORWARD TSNs.
func testPartialReliability(t *testing.T, roles []role, newCall func(*testing.T, role, foreign.Family) *call) {
	var mu sync.Mutex
	var skips []cable.Packet
	t.Run("UnderLoss", func(t *testing.T) {
		for i, r := range roles {
			for j, congestion := range []sctp.Congestion{sctp.CongestionCUBIC, sctp.CongestionRFC9260} {
				t.Run(string(r)+"/"+congestion.String(), func(t *testing.T) {
					t.Parallel()
					c := newCall(t, r, foreign.Families[(i+j)%len(foreign.Families)])
					c.config.Congestion = congestion
					testMixedStreams(t, c)
					mu.Lock()
					defer mu.Unlock()
					for p := range chunksOf(c.flow().Packets(), cable.ToPeer, cable.ForwardTSN) {
						skips = append(skips, p)
					}
				})
			}
		}
	})
	if len(skips) > 0 { // -run may have left every call out
		t.Run("Tshark", func(t *testing.T) { judgeForwardTSNs(t, skips) })
	}
}

// A mixedCall carries mixedStreams both ways.
type mixedCall struct {
	*call
	tallies [2]*tally // by direction
}

func testMixedStreams(t *testing.T, base *call) {
	c := mixedCall{base, [2]*tally{cable.ToPeer: newTally(&base.peerLedger), cable.FromPeer: newTally(&base.ourLedger)}}
	c.shortenTimeouts()
	c.config.ReceiveBuffer = 256 << 10 // fixed, so that full is one size
	c.establish(t)
	full := c.conn.Status().ReceiveWindow
	c.sendOnEveryStream(t) // which also measures the round trip

	c.sendUnderLoss(t)
	c.flow().Mend()
	c.sendOnEveryStream(t) // none may be left waiting for a skipped message

	c.wantAbandonment(t)
	c.wantIntactDelivered(t)
	c.wantFullWindows(t, full)
	c.finishFromClient(t)
	for _, dir := range directions {
		if c.count(dir, cable.Abort)+c.count(dir, cable.Error) > 0 {
			t.Errorf("an ABORT or ERROR went %v", dir)
		}
	}
}

// sendUnderLoss adds to random loss one chunk per batch and unreliable stream
// that never gets through. Recovery here is too quick for a lifetime to run out
// by chance.
func (c mixedCall) sendUnderLoss(t *testing.T) {
	t.Helper()
	const percent, rounds, doomedRound = 5, 6, 3
	random := [2]*rand.Rand{rand.New(rand.NewPCG(1, 0)), rand.New(rand.NewPCG(2, 0))}
	for _, lostPart := range []cable.Position{cable.First, cable.Middle, cable.Last} {
		var batch [2][]foreign.Message
		doomed := [2]map[uint32]bool{{}, {}}
		for _, dir := range directions {
			for round := range rounds {
				for stream, s := range mixedStreams {
					m := c.tallies[dir].issue(uint16(stream), s.unordered, s.size, s.policy)
					if dir == cable.FromPeer && c.peerRestartsLifetimes && m.Policy.Kind == foreign.Milliseconds {
						m.Policy.Limit = 0
					}
					batch[dir] = append(batch[dir], m)
					doomed[dir][m.PPID] = round == doomedRound && s.policy.Kind != foreign.Reliable
				}
			}
		}
		c.flow().DropIf(func(p cable.Packet) bool {
			for chunk := range p.Chunks() {
				if chunk.Type == cable.Data && doomed[p.Direction][chunk.PPID()] &&
					(chunk.Position() == lostPart || chunk.Position() == cable.Whole) {
					return true
				}
			}
			return random[p.Direction].IntN(100) < percent
		})
		c.deliver(t, batch)
	}
}

func (c mixedCall) sendOnEveryStream(t *testing.T) {
	t.Helper()
	var batch [2][]foreign.Message
	for _, dir := range directions {
		for stream, s := range mixedStreams {
			batch[dir] = append(batch[dir], c.tallies[dir].issue(uint16(stream), s.unordered, s.size, foreign.Policy{}))
		}
	}
	c.deliver(t, batch)
}

// deliver sends a batch each way, and returns the SACK that ends each.
func (c mixedCall) deliver(t *testing.T, batch [2][]foreign.Message) (sacks [2]cable.Chunk) {
	t.Helper()
	must(t, together(
		func() error { return c.write(batch[cable.ToPeer]...) },
		func() error { return c.peer.Send(batch[cable.FromPeer]...) },
		func() error { return explain("we read", c.tallies[cable.FromPeer].settle(c.read)) },
		func() error { return explain("the peer read", c.tallies[cable.ToPeer].settle(c.peer.Receive)) },
	))
	for _, dir := range directions {
		sacks[dir] = c.awaitAcknowledgement(t, dir)
	}
	return sacks
}

func (c mixedCall) wantAbandonment(t *testing.T) {
	t.Helper()
	for _, dir := range directions {
		if c.count(dir, cable.ForwardTSN) == 0 {
			t.Errorf("no FORWARD TSN went %v", dir)
		}
	}
	for i, s := range mixedStreams {
		stream := uint16(i)
		for _, dir := range directions {
			arrived, missing := c.tallies[dir].arrived[stream], c.tallies[dir].missing(stream)
			// Linux seldom finishes a fragmented message that allows no retransmission,
			// so wantIntactDelivered covers what comes from the peer.
			if s.policy.Kind != foreign.Reliable && (missing == 0 || arrived == 0 && dir == cable.ToPeer) {
				t.Errorf("stream %d %v: %d unreliable messages arrived and %d did not, want some of each", stream, dir, arrived, missing)
			}
		}
		// An abandoned message may arrive after all, but no other may go missing.
		status := c.conn.StreamStatus(stream)
		if missing := c.tallies[cable.ToPeer].missing(stream); uint64(missing) > status.AbandonedSent+status.AbandonedUnsent {
			t.Errorf("stream %d: the peer lacks %d messages, more than we abandoned: %+v", stream, missing, status)
		}
	}
}

// wantIntactDelivered checks that we skipped nothing that had reached us whole.
func (c mixedCall) wantIntactDelivered(t *testing.T) {
	t.Helper()
	unreliable := 0
	for _, ppid := range intactMessages(c.flow().Packets(), cable.FromPeer) {
		if want, ok := c.ourLedger.due[ppid]; ok {
			t.Errorf("we never delivered %+v, which arrived whole", want)
		}
		if c.tallies[cable.FromPeer].optional[ppid] {
			unreliable++
		}
	}
	if unreliable == 0 {
		t.Error("no unreliable message reached us whole, so the run shows nothing")
	}
}

// wantFullWindows compares each side's window with that of the handshake.
func (c mixedCall) wantFullWindows(t *testing.T, ours int) {
	t.Helper()
	sendEachWay := func(size int) (sacks [2]cable.Chunk) {
		var batch [2][]foreign.Message
		for _, dir := range directions {
			batch[dir] = append(batch[dir], c.tallies[dir].issue(uint16(len(mixedStreams)), false, size, foreign.Policy{}))
		}
		return c.deliver(t, batch)
	}
	// A window does not open by less than a packet (RFC 9260 6.2), so the last
	// read must free more than that.
	sendEachWay(threeChunks)
	if got := c.conn.Status().ReceiveWindow; got != ours {
		t.Errorf("our receive window is %d with everything read, want %d", got, ours)
	}

	// One byte draws a SACK. The slack covers it and its bookkeeping, and is
	// less than any chunk of the mix.
	const slack = 400
	sacks := sendEachWay(1)
	for _, dir := range directions {
		for _, init := range chunksOf(c.flow().Packets(), dir.Reverse(), cable.Init, cable.InitAck) {
			if got := sacks[dir].Window(); got < init.Window()-slack {
				t.Errorf("the window for DATA %v is %d with everything read, and began as %d", dir, got, init.Window())
			}
		}
	}
}

func judgeForwardTSNs(t *testing.T, packets []cable.Packet) {
	decodings := decode(t, testenv.NeedTool(t, "tshark"), crc32c, packets)
	if len(decodings) != len(packets) {
		t.Fatalf("tshark decoded %d packets of %d", len(decodings), len(packets))
	}
	var named, want []string
	for i, d := range decodings {
		if !d.isSound() || !d.has(cable.ForwardTSN) {
			t.Errorf("tshark finds no sound FORWARD TSN in packet %d: %+v", i+1, d)
		}
		named = append(named, d.skippedStreams...)
	}
	for stream, s := range mixedStreams {
		if s.policy.Kind != foreign.Reliable && !s.unordered {
			want = append(want, strconv.Itoa(stream))
		}
	}
	slices.Sort(named)
	if named = slices.Compact(named); !slices.Equal(named, want) {
		t.Errorf("our FORWARD TSNs name the streams %v, want the ordered unreliable ones, %v", named, want)
	}
}
