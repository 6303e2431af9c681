//go:build linux

package peers

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// A restart has one end lose its state and dial again from the same port, while
// one of our links is lost. The other end must report it (RFC 9260 5.2.4).
type restart func(c *call, t *testing.T, lostLink int)

// restartAfterFailover lets the traffic move to our second link first.
func restartAfterFailover(restart restart) func(*testing.T, *call) {
	return func(t *testing.T, c *call) {
		c.establishFromBothLinks(t)
		c.failInMidTransfer(t, bothSend, loseNothing, c.loseLink(primaryLink))
		c.awaitRecovery(t)
		restart(c, t, primaryLink)
		c.carryOnAfterRestart(t)
	}
}

// restartAtOnce leaves neither end the time to notice that the link is lost.
func restartAtOnce(restart restart, lostLink int) func(*testing.T, *call) {
	return func(t *testing.T, c *call) {
		c.establishFromBothLinks(t)
		restart(c, t, lostLink)
		c.carryOnAfterRestart(t)
	}
}

func (c *call) carryOnAfterRestart(t *testing.T) {
	t.Helper()
	c.ourLedger.renumber()
	c.peerLedger.renumber()
	c.queueTransfer(t, bothSend)
	c.awaitRecovery(t)
	c.finishFromClient(t)
}

func (c *call) restartPeer(t *testing.T, lostLink int) {
	t.Helper()
	c.hideCrash(cable.FromPeer, lostLink)
	ourPort, peerPort := c.ports()
	must(t, c.peer.Abort("a crash"))
	must(t, c.kernel().Close())

	var socket *foreign.Socket
	waitFor(t, "Linux to release its port", func() bool {
		var err error
		socket, err = c.host.Open(c.options, peerPort, c.peerAddr())
		return err == nil
	})
	t.Cleanup(func() { must(t, socket.Close()) })
	survivor := c.ourAddrOn(primaryLink + spareLink - lostLink)
	must(t, socket.Connect(netip.AddrPortFrom(survivor, ourPort)))
	c.awaitPeer(t, socket)
	c.awaitEvent(t, sctp.RestartEvent{})
	c.flow().DropIf(c.loseLink(lostLink))
}

// restartOurEnd binds both addresses again, and leaves it to the stack to find
// the one that works.
func (c *call) restartOurEnd(t *testing.T, lostLink int) {
	t.Helper()
	c.hideCrash(cable.ToPeer, lostLink)
	ourPort, peerPort := c.ports()
	must(t, c.conn.Abort("a crash"))

	ours := sctpnet.Addr{IPs: c.ourAddrs(), Port: ourPort}
	d := sctpnet.Dialer{LocalAddr: ours.String(), Config: c.config}
	var err error
	c.conn, err = d.Dial(patiently(t), c.stack, netip.AddrPortFrom(c.peerAddr(), peerPort).String())
	must(t, err)
	c.limitConn(t)
	must(t, c.kernel().AwaitRestart())
	c.flow().DropIf(c.loseLink(lostLink))
}

// hideCrash loses a link, and also the ABORTs sent in dir, which would tell the
// other end that the association is gone.
func (c *call) hideCrash(dir cable.Direction, lostLink int) {
	isOnLostLink := c.loseLink(lostLink)
	c.flow().DropIf(func(p cable.Packet) bool { return isOnLostLink(p) || p.Direction == dir && p.Has(cable.Abort) })
}

func (c *call) ports() (ours, theirs uint16) {
	return c.conn.LocalAddr().(*sctpnet.Addr).Port, c.conn.RemoteAddr().(*sctpnet.Addr).Port
}
