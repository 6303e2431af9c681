//go:build linux

package peers

import (
	"context"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// role is our part in the handshake.
type role string

const (
	client role = "client"
	server role = "server"
)

var roles = []role{client, server}

const defaultStreams = 1024

// A peer is the other stack's end of an established association.
type peer interface {
	StartReading() error
	Send(...foreign.Message) error
	Receive() (foreign.Receipt, error)
	Shutdown() error
	Abort(reason string) error
}

// A call is one association between us and another stack. A test adjusts the
// settings and then establishes it.
type call struct {
	*lab
	role   role
	family foreign.Family
	port   uint16 // the server's
	flows  [foreign.Links]*cable.Flow

	// Settings.
	link     int
	wildcard bool // bind both ends to all their addresses, not the link's
	config   sctp.Config
	options  foreign.Options
	// peerRestartsLifetimes marks a peer that counts a lifetime from the latest
	// transmission, so that only one of zero ever runs out.
	peerRestartsLifetimes bool
	// peerAbandonsLate marks one that gives a message up only once all of it has left.
	peerAbandonsLate bool
	// connect, if set, replaces the handshake with the lab's host.
	connect func(*testing.T)

	// Set by establish.
	conn        *sctpnet.Conn
	peer        peer
	peerStreams foreign.Streams

	ourLedger, peerLedger ledger // what each has yet to receive
}

func (l *lab) newCall(t *testing.T, r role, f foreign.Family) *call {
	c := &call{
		lab: l, role: r, family: f,
		port:    uint16(firstPort + l.calls.Add(1)),
		options: foreign.Options{OutStreams: defaultStreams, InStreams: defaultStreams},
	}
	for link := range c.flows {
		c.flows[link] = watch(t, l.host, link, c.port)
	}
	t.Cleanup(c.countSent)
	return c
}

// countSent adds the call's packets to the lab's count. It leaves fragments out,
// since Linux does not count IPv4 packets whose header a raw socket wrote.
func (c *call) countSent() {
	for _, flow := range c.flows {
		for _, p := range flow.Packets() {
			if p.Direction == cable.ToPeer && !p.IsFragment() {
				c.sent.Add(1)
			}
		}
	}
}

func (c *call) flow() *cable.Flow    { return c.flows[c.link] }
func (c *call) ourAddr() netip.Addr  { return foreign.OurAddr(c.link, c.family).Addr() }
func (c *call) peerAddr() netip.Addr { return c.host.Addr(c.link, c.family) }

func (c *call) bindAddr(own netip.Addr) netip.Addr {
	if c.wildcard {
		return unspecified(c.family)
	}
	return own
}

func unspecified(f foreign.Family) netip.Addr {
	if f == foreign.IPv4 {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// shortenTimeouts keeps a test that relies on timers quick.
func (c *call) shortenTimeouts() {
	const rto = 50 * time.Millisecond
	c.config.RTOInitial, c.config.RTOMin, c.options.RTO = rto, rto, rto
}

func (c *call) openPeer(t *testing.T, port uint16) *foreign.Socket {
	t.Helper()
	socket := openSocket(t, c.host, c.options, port, c.bindAddr(c.peerAddr()))
	c.peer = socket
	return socket
}

func (c *call) dial(t *testing.T) (*sctpnet.Conn, error) {
	d := sctpnet.Dialer{LocalAddr: netip.AddrPortFrom(c.bindAddr(c.ourAddr()), 0).String(), Config: c.config}
	return d.Dial(patiently(t), c.stack, netip.AddrPortFrom(c.peerAddr(), c.port).String())
}

// establish completes the handshake, and has the peer read.
func (c *call) establish(t *testing.T) {
	t.Helper()
	c.handshake(t)
	must(t, c.peer.StartReading())
}

func (c *call) handshake(t *testing.T) {
	t.Helper()
	switch {
	case c.connect != nil:
		c.connect(t)
	case c.role == client:
		c.callPeer(t)
	default:
		c.answerPeer(t)
	}
	c.limitConn(t)
}

// limitConn keeps our end from outlasting the test or its patience.
func (c *call) limitConn(t *testing.T) {
	t.Helper()
	conn := c.conn
	t.Cleanup(func() { _ = conn.Close() }) // the test may have closed it
	must(t, conn.SetDeadline(time.Now().Add(patience)))
}

func (c *call) callPeer(t *testing.T) {
	t.Helper()
	socket := c.openPeer(t, c.port)
	must(t, socket.Listen())
	var err error
	c.conn, err = c.dial(t)
	must(t, err)
	c.peerStreams, err = socket.Await()
	must(t, err)
}

func (c *call) answerPeer(t *testing.T) {
	t.Helper()
	config := sctpnet.ListenConfig{Config: c.config}
	listener, err := config.Listen(c.stack, netip.AddrPortFrom(c.bindAddr(c.ourAddr()), c.port).String())
	must(t, err)
	// Closing the listener is also what bounds Accept.
	context.AfterFunc(patiently(t), func() { _ = listener.Close() })

	socket := c.openPeer(t, 0)
	must(t, socket.Connect(netip.AddrPortFrom(c.ourAddr(), c.port)))
	c.peerStreams, err = socket.Await()
	must(t, err)
	c.conn, err = listener.AcceptSCTP()
	must(t, err)
}

// awaitEvent takes events until the wanted one.
func (c *call) awaitEvent(t *testing.T, want sctp.Event) {
	t.Helper()
	var others []sctp.Event
	for ctx := patiently(t); ; {
		event, err := c.conn.NextEvent(ctx)
		if err != nil {
			t.Fatalf("waiting for %#v after %+v: %v", want, others, err)
		}
		if reflect.DeepEqual(event, want) {
			return
		}
		others = append(others, event)
	}
}

// count returns how many packets so far held a chunk of one type.
func (c *call) count(dir cable.Direction, chunk cable.ChunkType) int {
	return c.countIf(func(p cable.Packet) bool { return p.Direction == dir && p.Has(chunk) })
}

func (c *call) countIf(match func(cable.Packet) bool) int {
	n := 0
	for _, p := range c.flow().Packets() {
		if match(p) {
			n++
		}
	}
	return n
}

// patiently returns a context that ends with the test or its patience.
func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}
