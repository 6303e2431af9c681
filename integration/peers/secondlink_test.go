//go:build linux

package peers

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
)

// We have two links and Linux has one address. The handshake uses our first link.
func testSecondLink(t *testing.T, l *lab) {
	cases := map[string]func(*testing.T, *call){
		"FirstLost/BothSend":  loseLinks(bothSend, primaryLink),
		"FirstLost/WeSend":    loseLinks(weSend, primaryLink),
		"FirstLost/PeerSends": loseLinks(peerSends, primaryLink),
		"SecondLost/BothSend": testIdleLinkLost,
		// The second link is lost while it carries the traffic, and the first returns.
		"EachLost/BothSend":  loseLinks(bothSend, primaryLink, spareLink),
		"EachLost/WeSend":    loseLinks(weSend, primaryLink, spareLink),
		"EachLost/PeerSends": loseLinks(peerSends, primaryLink, spareLink),

		"PeerRestarts/AfterFailover": restartAfterFailover((*call).restartPeer),
		"PeerRestarts/FirstLost":     restartAtOnce((*call).restartPeer, primaryLink),
		"PeerRestarts/SecondLost":    restartAtOnce((*call).restartPeer, spareLink),
		"WeRestart/AfterFailover":    restartAfterFailover((*call).restartOurEnd),
		"WeRestart/FirstLost":        restartAtOnce((*call).restartOurEnd, primaryLink),
		"WeRestart/SecondLost":       restartAtOnce((*call).restartOurEnd, spareLink),
	}
	suite := newFaultSuite(l)
	for name, run := range cases {
		for _, r := range roles {
			for _, f := range foreign.Families {
				suite.start(t, name+"/"+string(r)+"/"+f.String(), r, f, run)
			}
		}
	}
	suite.wait()
}

// loseLinks loses one link after another, each in mid-transfer.
func loseLinks(senders traffic, links ...int) func(*testing.T, *call) {
	return func(t *testing.T, c *call) {
		c.establishFromBothLinks(t)
		lost := loseNothing
		for _, link := range links {
			c.failInMidTransfer(t, senders, lost, c.loseLink(link))
			c.awaitRecovery(t)
			lost = c.loseLink(link)
		}
		c.finishFromClient(t)
	}
}

// Only heartbeats meet this loss, so Linux sends them often.
func testIdleLinkLost(t *testing.T, c *call) {
	c.options.Heartbeat = 100 * time.Millisecond
	c.establishFromBothLinks(t)
	c.failInMidTransfer(t, bothSend, loseNothing, c.loseLink(spareLink))
	c.awaitRecovery(t)
	waitFor(t, "Linux to repeat a lost heartbeat", func() bool { return c.countDropped(cable.FromPeer, cable.Heartbeat) >= 2 })
	c.queueTransfer(t, bothSend)
	c.awaitRecovery(t)
	c.finishFromClient(t)
}

// loseLink silences one of our links. The router passes each of our addresses on
// its own link only, so to lose the address is to lose the link.
func (c *call) loseLink(link int) fault { return loseAddr(c.ourAddrOn(link)) }

func (c *call) ourAddrOn(link int) netip.Addr { return foreign.OurAddr(link, c.family).Addr() }

func (c *call) ourAddrs() []netip.Addr {
	return []netip.Addr{c.ourAddrOn(primaryLink), c.ourAddrOn(spareLink)}
}

// establishFromBothLinks returns once Linux may use either of our addresses.
func (c *call) establishFromBothLinks(t *testing.T) {
	t.Helper()
	c.establishBetween(t, c.ourAddrs(), []netip.Addr{c.peerAddr()})
	c.exchange(t, 100)
	waitFor(t, "Linux to confirm our second address", func() bool {
		// Linux takes the answer from any source, so only its own packets are sifted.
		packets := slices.DeleteFunc(slices.Clone(c.flow().Packets()), func(p cable.Packet) bool {
			_, destination := p.Addrs()
			return destination == c.ourAddrOn(primaryLink)
		})
		return answeredHeartbeats(packets, cable.FromPeer) > 0
	})
}
