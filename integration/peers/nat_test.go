//go:build linux

package peers

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/integration/peers/internal/nat"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const outage = 3 * time.Second

// The client is behind the NAT, with one address. As the server we have two links.
func testNAT(t *testing.T, l *lab) {
	if lack := nat.Missing(); lack != "" {
		testenv.Missing(t, lack)
	}
	must(t, nat.Prepare())
	cases := map[string]func(*testing.T, *call){
		"Outage":             testNATOutage,
		"Flush/InsideSends":  testFlushWhileInsideSends,
		"Flush/BothSend":     testFlushWhileBothSend,
		"Flush/OutsideSends": testFlushWhileOutsideSends,
	}
	suite := newFaultSuite(l)
	for name, run := range cases {
		for _, r := range roles {
			suite.start(t, name+"/"+string(r), r, foreign.IPv4, run)
		}
	}
	suite.start(t, "OtherSourceIsRefused/"+string(server), server, foreign.IPv4, testOtherSourceIsRefused)
	suite.start(t, "Flush/OutsideIsRefused/"+string(server), server, foreign.IPv4, testFlushWhileOutsideIsRefused)
	suite.wait()
}

func testNATOutage(t *testing.T, c *call) {
	c.newNAT(t, nat.DropsInvalid)
	c.establishThroughNAT(t)
	c.failInMidTransfer(t, bothSend, loseNothing, loseEverything)
	time.Sleep(outage)
	c.mendAndFinish(t)
}

// The outage comes before Linux has reached our second address, so the NAT has
// no mapping for what we send from there.
func testOtherSourceIsRefused(t *testing.T, c *call) {
	gateway := c.newNAT(t, nat.Open)
	c.flow().DropIf(c.loseLink(spareLink))
	c.establishBetween(t, c.ourAddrs(), []netip.Addr{c.peerAddr()})
	c.wantTranslation(t)
	c.exchange(t, 100)
	c.flow().Cut()
	c.queueLoneMessage(t)
	time.Sleep(outage)
	awaitRefusal(t, gateway)
	c.mendAndFinish(t)
}

// Only a HEARTBEAT from the inside makes a new mapping. DATA and SACK do not.
func testFlushWhileInsideSends(t *testing.T, c *call) {
	inside, _ := c.sidesOfNAT()
	c.flushInMidTransfer(t, inside, nat.DropsInvalid)
	c.mendAndFinish(t)
}

// This firewall drops everything. With DropsInvalid, a HEARTBEAT from the outside
// may take the port first, and even two Linux ends then need over a minute.
func testFlushWhileBothSend(t *testing.T, c *call) {
	c.flushInMidTransfer(t, bothSend, nat.Drops)
	c.mendAndFinish(t)
}

func testFlushWhileOutsideSends(t *testing.T, c *call) {
	c.hastenInsideHeartbeats()
	_, outside := c.sidesOfNAT()
	c.flushInMidTransfer(t, outside, nat.Drops)
	c.mendAndFinish(t)
}

// Until it has a mapping again, the NAT refuses the addresses that were in use.
// Linux ignores that once an association is up.
func testFlushWhileOutsideIsRefused(t *testing.T, c *call) {
	c.hastenInsideHeartbeats()
	gateway := c.newNAT(t, nat.Rejects)
	c.establishThroughNAT(t)
	c.flow().Cut()
	c.queueLoneMessage(t)
	must(t, gateway.Flush())
	awaitRefusal(t, gateway)
	c.mendAndFinish(t)
}

// queueLoneMessage leaves one chunk of ours in flight. With many, the stack is
// slower to believe "protocol unreachable", which would hide a wrong reaction.
func (c *call) queueLoneMessage(t *testing.T) {
	t.Helper()
	c.queue(t, cable.ToPeer, 0, 100)
}

// hastenInsideHeartbeats is for an inside that only receives. It cannot notice a
// flush, so recovery takes its heartbeat interval.
func (c *call) hastenInsideHeartbeats() {
	if c.role == client {
		c.config.HeartbeatInterval = time.Second
	} else {
		c.options.Heartbeat = time.Second
	}
}

// flushInMidTransfer holds the transfer up for the flush, which it would
// otherwise outrun. It leaves the cable cut.
func (c *call) flushInMidTransfer(t *testing.T, senders traffic, f nat.Firewall) {
	t.Helper()
	gateway := c.newNAT(t, f)
	c.establishThroughNAT(t)
	c.failInMidTransfer(t, senders, loseNothing, loseEverything)
	must(t, gateway.Flush())
}

func (c *call) mendAndFinish(t *testing.T) {
	t.Helper()
	c.flow().Mend()
	c.awaitRecovery(t)
	c.exchange(t, randomSizes(20, 4000)...)
	c.finishFromClient(t)
}

func (c *call) sidesOfNAT() (inside, outside traffic) {
	if c.role == client {
		return weSend, peerSends
	}
	return peerSends, weSend
}

func (c *call) newNAT(t *testing.T, f nat.Firewall) *nat.NAT {
	t.Helper()
	gateway, err := nat.New(c.port, f)
	must(t, err)
	return gateway
}

func (c *call) establishThroughNAT(t *testing.T) {
	t.Helper()
	if c.role == client {
		c.establish(t)
		c.exchange(t, 100)
	} else {
		c.establishFromBothLinks(t)
	}
	c.wantTranslation(t)
}

// wantTranslation checks that the server sees the NAT's address.
func (c *call) wantTranslation(t *testing.T) {
	t.Helper()
	seen := c.conn.RemoteAddr().(*sctpnet.Addr).IPs
	if c.role == client {
		source, _ := c.flow().Packets()[0].Addrs()
		seen = []netip.Addr{source}
	}
	if !slices.Equal(seen, []netip.Addr{nat.PublicAddr}) {
		t.Fatalf("the server sees the client at %v, want %v", seen, nat.PublicAddr)
	}
}

func awaitRefusal(t *testing.T, gateway *nat.NAT) {
	t.Helper()
	waitFor(t, `the NAT to answer "protocol unreachable"`, func() bool {
		refusals, err := gateway.Refusals()
		must(t, err)
		return refusals > 0
	})
}
