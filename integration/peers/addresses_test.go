//go:build linux

package peers

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
)

var addressCases = []extensionCase{
	{"WeMove", testWeMove, []cable.ChunkType{cable.Asconf}},
	{"PeerMoves", testPeerMoves, []cable.ChunkType{cable.AsconfAck}},
	{"Adaptation", testAdaptation, nil},
}

func (c *call) establishMovable(t *testing.T) {
	t.Helper()
	c.shortenTimeouts()
	c.config.Auth, c.config.DynamicAddrs = &sctp.AuthConfig{Keys: []sctp.AuthKey{oldKey}}, true
	c.establishWith(t, sctp.FeatureDynamicAddrs,
		foreign.Auth(foreign.SHA256), foreign.Key(oldKey.ID(), oldSecret), foreign.SignWith(oldKey.ID()), foreign.DynamicAddrs)
}

// inMidTransfer makes a change while both ends have DATA outstanding: the cable
// loses the second half of a transfer until the change has been answered.
func (c *call) inMidTransfer(t *testing.T, change func()) {
	t.Helper()
	const messages, size = 40, 1000
	var carried [2]int
	answered := false
	c.flow().DropIf(func(p cable.Packet) bool {
		answered = answered || p.Has(cable.AsconfAck)
		if answered || !p.Has(cable.Data) || p.Has(cable.Asconf) {
			return false
		}
		carried[p.Direction]++
		return carried[p.Direction] > messages/2
	})
	sizes := slices.Repeat([]int{size}, messages)
	must(t, c.write(c.peerLedger.spread(sizes)...))
	must(t, c.peer.Send(c.ourLedger.spread(sizes)...))
	change()
	c.receiveAll(t)
	c.flow().Mend()
}

// wantDataAt checks that fresh DATA uses only addr at the end that sends in dir.
func (c *call) wantDataAt(t *testing.T, dir cable.Direction, addr netip.Addr) {
	t.Helper()
	old := len(c.flow().Packets())
	c.exchange(t, randomSizes(20, 3000)...)
	for _, p := range c.flow().Packets()[old:] {
		got, destination := p.Addrs()
		if p.Direction != dir {
			got = destination
		}
		if p.Has(cable.Data) && got != addr {
			t.Fatalf("DATA %v uses %v, want %v", p.Direction, got, addr)
		}
	}
}

func testWeMove(t *testing.T, c *call) {
	original, spare := c.ourAddr(), foreign.OurSpareAddr(c.family)
	c.establishMovable(t)
	wantKernel := func(addrs int, primary netip.Addr) {
		t.Helper()
		if s := c.kernelStatus(t); s.PeerAddrs != addrs || s.Primary != primary {
			t.Fatalf("the kernel has %d addresses for us and the primary %v, want %d and %v", s.PeerAddrs, s.Primary, addrs, primary)
		}
	}

	c.inMidTransfer(t, func() { must(t, c.conn.AddLocalAddr(patiently(t), spare)) })
	c.awaitNotice(t, "added %v", spare)
	c.awaitNotice(t, "confirmed %v", spare)
	wantKernel(2, original)

	c.inMidTransfer(t, func() { must(t, c.conn.SetPeerPrimary(patiently(t), spare)) })
	c.awaitNotice(t, "primary %v", spare)
	wantKernel(2, spare)

	c.inMidTransfer(t, func() { must(t, c.conn.RemoveLocalAddr(patiently(t), original)) })
	c.awaitNotice(t, "removed %v", original)
	wantKernel(1, spare)
	c.wantDataAt(t, cable.ToPeer, spare)
}

func testPeerMoves(t *testing.T, c *call) {
	c.establishMovable(t)
	port := c.conn.Endpoint().RemoteAddrs()[0].Port
	original, spare := netip.AddrPortFrom(c.peerAddr(), port), netip.AddrPortFrom(c.host.SpareAddr(c.family), port)
	awaitPaths := func(n int, primary netip.AddrPort) {
		t.Helper()
		waitFor(t, "confirmed paths with the primary "+primary.String(), func() bool {
			paths := c.conn.Status().Paths
			return len(paths) == n && !slices.ContainsFunc(paths, func(p sctp.PathStatus) bool {
				return p.State == sctp.PathUnconfirmed || p.Primary != (p.Addr == primary.Addr())
			})
		})
		waitFor(t, "the kernel to count its addresses alike", func() bool { return c.kernelStatus(t).LocalAddrs == n })
	}

	c.inMidTransfer(t, func() { must(t, c.kernel().AddAddr(spare)) })
	awaitPaths(2, original)
	c.inMidTransfer(t, func() { must(t, c.kernel().SetPeerPrimary(spare)) })
	awaitPaths(2, spare)
	c.inMidTransfer(t, func() { must(t, c.kernel().RemoveAddr(original)) })
	awaitPaths(1, spare)
	c.awaitEvent(t, sctp.PathEvent{Addr: original.Addr(), State: sctp.PathRemoved})
	c.wantDataAt(t, cable.FromPeer, spare.Addr())
}

func testAdaptation(t *testing.T, c *call) {
	const ours, theirs = 0x01020304, 0x0a0b0c0d
	c.config.Adaptation, c.options.Extensions = ours, []foreign.Extension{foreign.Adaptation(theirs)}
	c.establish(t)
	c.awaitNotice(t, "adaptation %d", ours)
	if got := c.conn.Status().PeerAdaptation; got != theirs {
		t.Errorf("the peer's indication is %#x, want %#x", got, theirs)
	}
}
