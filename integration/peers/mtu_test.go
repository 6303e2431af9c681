//go:build linux

package peers

import (
	"slices"
	"strconv"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

const linkMTU, narrowMTU = 1500, 1280

func TestLinuxMTU(t *testing.T)   { testMTUAgainst(t, onTUN, foreign.Linux, testProbing, testNarrowing) }
func TestUsrsctpMTU(t *testing.T) { testMTUAgainst(t, onTUN, foreign.Usrsctp, testProbing) }
func TestHostLinuxMTU(t *testing.T) {
	testMTUAgainst(t, onHost, foreign.Linux, testProbing, testNarrowing)
}

// testMTUAgainst takes one association through the stages, for each role and
// family, and then has Wireshark judge all that we sent.
func testMTUAgainst(t *testing.T, attach attachment, stack foreign.Stack, stages ...func(*testing.T, *call)) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, attach, stack)
	var sent []cable.Packet
	for _, r := range roles {
		for _, f := range foreign.Families {
			t.Run(string(r)+"/"+f.String(), func(t *testing.T) {
				c := l.newCall(t, r, f)
				c.shortenTimeouts()
				c.establish(t)
				for _, stage := range stages {
					stage(t, c)
				}
				c.finish(t)
				for _, p := range c.flow().Packets() {
					if p.Direction == cable.ToPeer {
						sent = append(sent, p)
					}
				}
			})
		}
	}
	if len(sent) > 0 {
		t.Run("Tshark", func(t *testing.T) { judgeSizedPackets(t, sent) })
	}
}

func testProbing(t *testing.T, c *call) {
	if mtu := c.pathMTU(); mtu != narrowMTU {
		t.Errorf("packets start at %d bytes, want %d", mtu, narrowMTU)
	}
	fullSize := func(chunk cable.ChunkType) bool {
		return c.countIf(func(p cable.Packet) bool {
			return p.Direction == cable.ToPeer && p.Has(chunk) && p.Size() == linkMTU
		}) > 0
	}
	waitFor(t, "DATA in full-size packets", func() bool {
		c.exchange(t, 20_000)
		return fullSize(cable.Data) && c.pathMTU() == linkMTU
	})
	if !fullSize(cable.Pad) || answeredHeartbeats(c.flow().Packets(), cable.ToPeer) == 0 {
		t.Error("the packets grew without an answered probe")
	}
	if n := c.count(cable.FromPeer, cable.Error); n > 0 {
		t.Errorf("the peer sent %d ERROR chunks", n)
	}
}

// Only we send messages here: by default Linux relies on ICMP for its own.
func testNarrowing(t *testing.T, c *call) {
	fullPackets := 0
	c.flow().DropIf(func(p cable.Packet) bool {
		if p.Size() <= narrowMTU {
			return false
		}
		fullPackets++
		return fullPackets > 30
	})
	messages := c.peerLedger.spread(slices.Repeat([]int{10_000}, 30))
	must(t, together(func() error { return c.write(messages...) }, c.peerReceivesAll))

	if mtu := c.pathMTU(); mtu > narrowMTU {
		t.Errorf("the path's MTU is %d, want at most %d", mtu, narrowMTU)
	}
	// A chunk that was cut for the wide path has no other way through.
	if c.countIf(func(p cable.Packet) bool { return p.Direction == cable.ToPeer && p.IsFragment() && !p.Dropped }) == 0 {
		t.Error("no IP fragment was sent, so the run shows nothing")
	}
}

func (c *call) pathMTU() int { return c.conn.Status().Paths[0].MTU }

func judgeSizedPackets(t *testing.T, packets []cable.Packet) {
	decodings := decode(t, testenv.NeedTool(t, "tshark"), crc32c, packets)
	if len(decodings) != len(packets) {
		t.Fatalf("tshark decoded %d packets of %d", len(decodings), len(packets))
	}
	for i, d := range decodings {
		// A fragmented packet is reassembled, and so judged, at its last piece.
		if d.isMalformed || d.complaints != "" || (!d.checksumOK && !packets[i].HasMoreFragments()) {
			t.Errorf("tshark objects to packet %d: %+v", i+1, d)
		}
	}
	if !slices.ContainsFunc(decodings, func(d decoding) bool { return slices.Contains(d.chunkTypes, strconv.Itoa(int(cable.Pad))) }) {
		t.Error("tshark saw no PAD chunk")
	}
}
