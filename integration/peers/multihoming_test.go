//go:build linux

package peers

import (
	"context"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const primaryLink, spareLink = 0, 1

// quickRTO is long enough that a busy machine seldom looks like a cut.
const quickRTO = 200 * time.Millisecond

// linkFamilies says which of its addresses each link gives an association.
type linkFamilies [foreign.Links]foreign.Family

func TestLinuxFailover(t *testing.T)     { testLinuxFailover(t, onTUN) }
func TestHostLinuxFailover(t *testing.T) { testLinuxFailover(t, onHost) }

func testLinuxFailover(t *testing.T, attach attachment) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, attach, foreign.Linux)
	for _, r := range roles {
		for _, primary := range foreign.Families {
			for _, spare := range foreign.Families {
				t.Run(string(r)+"/"+primary.String()+"+"+spare.String(), func(t *testing.T) {
					t.Parallel()
					testFailover(t, l.newCall(t, r, primary), linkFamilies{primary, spare})
				})
			}
		}
		t.Run(string(r)+"/"+sctp.CongestionRFC9260.String(), func(t *testing.T) {
			t.Parallel()
			c := l.newCall(t, r, foreign.IPv4)
			c.config.Congestion = sctp.CongestionRFC9260
			testFailover(t, c, linkFamilies{foreign.IPv4, foreign.IPv4})
		})
	}
}

func testFailover(t *testing.T, c *call, families linkFamilies) {
	c.beatFast()
	c.config.RTOInitial, c.config.RTOMin, c.options.RTO = quickRTO, quickRTO, quickRTO
	c.establishOnBothLinks(t, families)
	primary, spare := c.flows[primaryLink], c.flows[spareLink]
	awaitConfirmation(t, spare)

	isCut := cutInMidTransfer(primary)
	c.exchangeUntil(t, "the cut", isCut.Load)
	// From here on, whatever arrives has come over the spare link.
	c.exchange(t, randomSizes(200, 4000)...)
	c.awaitPrimary(t, sctp.PathSuspect)

	primary.Mend()
	c.awaitPrimary(t, sctp.PathActive)
	c.exchangeUntil(t, "all DATA to return to the primary link", func() bool {
		before := len(spare.Packets())
		c.exchange(t, randomSizes(20, 4000)...)
		return !slices.ContainsFunc(spare.Packets()[before:], func(p cable.Packet) bool { return p.Has(cable.Data) })
	})
	c.finishFromClient(t)
}

func awaitConfirmation(t *testing.T, spare *cable.Flow) {
	t.Helper()
	for _, dir := range directions {
		waitFor(t, "the spare path "+dir.String()+" to be confirmed", func() bool {
			return answeredHeartbeats(spare.Packets(), dir) > 0
		})
	}
}

// cutInMidTransfer silences a flow from a packet of DATA on, once DATA is
// moving both ways.
func cutInMidTransfer(flow *cable.Flow) (isCut *atomic.Bool) {
	const packetsEachWay = 50
	isCut = new(atomic.Bool)
	carried := map[cable.Direction]int{}
	flow.DropIf(func(p cable.Packet) bool {
		if p.Has(cable.Data) {
			carried[p.Direction]++
			if min(carried[cable.ToPeer], carried[cable.FromPeer]) > packetsEachWay {
				isCut.Store(true)
			}
		}
		return isCut.Load()
	})
	return isCut
}

func (c *call) exchangeUntil(t *testing.T, what string, happened func() bool) {
	t.Helper()
	waitFor(t, what, func() bool {
		c.exchange(t, randomSizes(200, 4000)...)
		return happened()
	})
}

// awaitPrimary takes events until the primary path is reported in a state.
func (c *call) awaitPrimary(t *testing.T, state sctp.PathState) {
	t.Helper()
	c.awaitEvent(t, sctp.PathEvent{Addr: c.peerAddr(), State: state, Primary: true})
}

// establishOnBothLinks gives the client only the server's first address, so
// each end learns the other's second from the handshake.
func (c *call) establishOnBothLinks(t *testing.T, families linkFamilies) {
	t.Helper()
	var ours, theirs []netip.Addr
	for link, f := range families {
		ours = append(ours, foreign.OurAddr(link, f).Addr())
		theirs = append(theirs, c.host.Addr(link, f))
	}
	if theirs[0].Is4() && theirs[1].Is6() {
		slices.Reverse(theirs) // The first decides the socket's family.
	}
	c.establishBetween(t, ours, theirs)
}

// establishBetween binds each end to its addresses, and has the peer read.
func (c *call) establishBetween(t *testing.T, ourAddrs, theirs []netip.Addr) {
	t.Helper()
	ours := sctpnet.Addr{IPs: ourAddrs}
	var socket *foreign.Socket
	var err error
	if c.role == client {
		socket = openSocket(t, c.host, c.options, c.port, theirs...)
		must(t, socket.Listen())
		d := sctpnet.Dialer{LocalAddr: ours.String(), Config: c.config}
		c.conn, err = d.Dial(patiently(t), c.stack, netip.AddrPortFrom(c.peerAddr(), c.port).String())
	} else {
		ours.Port = c.port
		listener, listenErr := (&sctpnet.ListenConfig{Config: c.config}).Listen(c.stack, ours.String())
		must(t, listenErr)
		context.AfterFunc(patiently(t), func() { _ = listener.Close() })
		socket = openSocket(t, c.host, c.options, 0, theirs...)
		must(t, socket.Connect(netip.AddrPortFrom(c.ourAddr(), c.port)))
		c.conn, err = listener.AcceptSCTP()
	}
	must(t, err)
	c.limitConn(t)
	c.awaitPeer(t, socket)
}

// awaitPeer makes a socket the call's peer once its handshake is over, and has it read.
func (c *call) awaitPeer(t *testing.T, socket *foreign.Socket) {
	t.Helper()
	c.peer = socket
	_, err := socket.Await()
	must(t, err)
	must(t, c.peer.StartReading())
}
