//go:build linux

package peers

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
)

// An extensionCase runs in both roles. The chunks are those that we must send
// in it, for Wireshark to judge.
type extensionCase struct {
	name   string
	run    func(*testing.T, *call)
	chunks []cable.ChunkType
}

func TestLinuxExtensions(t *testing.T)     { testLinuxExtensions(t, onTUN) }
func TestHostLinuxExtensions(t *testing.T) { testLinuxExtensions(t, onHost) }

func testLinuxExtensions(t *testing.T, attach attachment) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	linux := foreign.Linux
	linux.HasSpareAddrs = true
	cases := slices.Concat(reconfigCases, interleavingCases, authCases, addressCases, ecnCases)
	testExtensions(t, cases, newLab(t, attach, linux).newCall)
}

// testExtensions gives the client IPv4 and the server IPv6, or the reverse, by turns.
func testExtensions(t *testing.T, cases []extensionCase, newCall func(*testing.T, role, foreign.Family) *call) {
	var mu sync.Mutex
	var ours []cable.Packet
	var chunks []cable.ChunkType
	t.Run("Cases", func(t *testing.T) {
		for i, e := range cases {
			for j, r := range roles {
				t.Run(e.name+"/"+string(r), func(t *testing.T) {
					t.Parallel()
					c := newCall(t, r, foreign.Families[(i+j)%len(foreign.Families)])
					e.run(t, c)
					c.finishFromClient(t)
					for _, dir := range directions {
						if c.count(dir, cable.Abort)+c.count(dir, cable.Error) > 0 {
							t.Errorf("an ABORT or ERROR went %v", dir)
						}
					}
					mu.Lock()
					defer mu.Unlock()
					chunks = append(chunks, e.chunks...)
					for _, p := range c.flow().Packets() {
						if p.Direction == cable.ToPeer && !p.IsFragment() { // the MTU tests judge those
							ours = append(ours, p)
						}
					}
				})
			}
		}
	})
	if len(ours) > 0 { // -run may have left every call out
		t.Run("Tshark", func(t *testing.T) {
			judgeChunks(t, decode(t, testenv.NeedTool(t, "tshark"), crc32c, ours), len(ours), chunks...)
		})
	}
}

// establishWith also checks that the handshake agreed on a feature.
func (c *call) establishWith(t *testing.T, feature sctp.Feature, extensions ...foreign.Extension) {
	t.Helper()
	c.options.Extensions = extensions
	c.establish(t)
	if got := c.conn.Status().Features; !slices.Contains(got, feature) {
		t.Fatalf("the handshake agreed on %v, without %v", got, feature)
	}
}

func (c *call) kernel() *foreign.Socket { return c.peer.(*foreign.Socket) }

func (c *call) kernelStatus(t *testing.T) foreign.Status {
	t.Helper()
	status, err := c.kernel().Status()
	must(t, err)
	return status
}

// awaitNotice waits for the kernel to have given a notification.
func (c *call) awaitNotice(t *testing.T, format string, args ...any) {
	t.Helper()
	want, came := fmt.Sprintf(format, args...), false
	defer func() {
		if !came {
			t.Logf("the kernel's notices: %q", c.kernel().Notices())
		}
	}()
	waitFor(t, "the kernel's notice "+want, func() bool {
		came = slices.Contains(c.kernel().Notices(), want)
		return came
	})
}

// queue sends one ordered message in dir, and returns without reading it.
func (c *call) queue(t *testing.T, dir cable.Direction, stream uint16, size int) {
	t.Helper()
	if dir == cable.ToPeer {
		must(t, c.write(c.peerLedger.issue(stream, false, size)))
	} else {
		must(t, c.peer.Send(c.ourLedger.issue(stream, false, size)))
	}
}

func (c *call) receiveAll(t *testing.T) {
	t.Helper()
	must(t, together(c.weReceiveAll, c.peerReceivesAll))
}

// exchangeOn delivers two messages each way on each stream. The ledgers check
// the sequence numbers that each receiver saw.
func (c *call) exchangeOn(t *testing.T, streams ...uint16) {
	t.Helper()
	for _, dir := range directions {
		for _, stream := range slices.Repeat(streams, 2) {
			c.queue(t, dir, stream, 100)
		}
		c.receiveAll(t)
	}
}
