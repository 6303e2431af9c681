//go:build linux

package peers

import (
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
)

// userAbort is the cause code of RFC 9260 3.3.10.12.
const userAbort = 12

func testRefused(t *testing.T, c *call) {
	if c.role == client {
		if _, err := c.dial(t); !errors.Is(err, sctp.ErrRefused) {
			t.Fatalf("dialling a closed port: %v, want ErrRefused", err)
		}
		return
	}
	socket := c.openPeer(t, 0)
	must(t, socket.Connect(netip.AddrPortFrom(c.ourAddr(), c.port)))
	_, err := socket.Await()
	wantEnded(t, err, foreign.Ended{Outcome: foreign.Failed})
	if c.count(cable.ToPeer, cable.Abort) == 0 {
		t.Error("the peer gave up without an ABORT from us")
	}
}

// queueBacklogs leaves each side with more to send than the other, which does
// not read yet, has room for.
func (c *call) queueBacklogs(t *testing.T) {
	t.Helper()
	c.config.ReceiveBuffer = 128 << 10
	c.shortenTimeouts()
	c.handshake(t)
	sizes := slices.Repeat([]int{10_000}, 50)
	must(t, c.write(c.peerLedger.spread(sizes)...))
	must(t, c.peer.Send(c.ourLedger.spread(sizes)...))
}

func testWeShutDown(t *testing.T, c *call) {
	c.queueBacklogs(t)
	ctx := patiently(t)
	must(t, together(
		func() error { return c.conn.Shutdown(ctx) },
		func() error {
			// Holding back makes the peer send most of its data after our SHUTDOWN.
			return errors.Join(c.peer.StartReading(), c.peerReceivesAll(), c.weReceiveAll())
		},
	))
	c.wantCleanEnd(t)
}

func testPeerShutsDown(t *testing.T, c *call) {
	c.queueBacklogs(t)
	must(t, c.peer.Shutdown())
	must(t, c.weReceiveAll())
	waitFor(t, "the peer's SHUTDOWN", func() bool { return c.count(cable.FromPeer, cable.Shutdown) > 0 })
	must(t, c.peer.StartReading())
	must(t, c.peerReceivesAll())
	c.wantCleanEnd(t)
}

func testWeClose(t *testing.T, c *call) {
	c.shortenTimeouts()
	c.handshake(t)
	must(t, c.write(c.peerLedger.spread(slices.Repeat([]int{10_000}, 50))...))
	must(t, c.conn.Close())
	must(t, c.peer.StartReading())
	must(t, c.peerReceivesAll())
	wantPeerEnd(t, c.peer, foreign.Ended{Outcome: foreign.Closed})
}

func testWeAbort(t *testing.T, c *call) {
	const reason = "disk is on fire" // needs padding
	c.establish(t)
	c.exchange(t, 100)
	must(t, c.conn.Abort(reason))
	wantPeerEnd(t, c.peer, foreign.Ended{Outcome: foreign.Lost, Cause: userAbort, Info: reason})
}

func testPeerAborts(t *testing.T, c *call) {
	const reason = "out of coffee" // needs padding
	c.establish(t)
	c.exchange(t, 100)
	must(t, c.peer.Abort(reason))

	_, err := c.read()
	var abort *sctp.AbortError
	if !errors.Is(err, sctp.ErrReset) || !errors.As(err, &abort) {
		t.Fatalf("read: %v, want an AbortError that matches ErrReset", err)
	}
	if !abort.Remote || len(abort.Causes) != 1 ||
		abort.Causes[0].Code != sctp.CauseUserAbort || string(abort.Causes[0].Info) != reason {
		t.Errorf("got %#v, want the peer's user abort with reason %q", abort, reason)
	}
	if _, err := c.conn.Write([]byte("late")); !errors.Is(err, sctp.ErrReset) {
		t.Errorf("write after the abort: %v, want ErrReset", err)
	}
}

// finish shuts the association down, which also shows that neither side has a
// message too many.
func (c *call) finish(t *testing.T) {
	t.Helper()
	must(t, c.conn.Shutdown(patiently(t)))
	c.wantCleanEnd(t)
}

// finishFromClient lets the two roles cover both sides of a shutdown.
func (c *call) finishFromClient(t *testing.T) {
	t.Helper()
	if c.role == client {
		must(t, c.conn.Shutdown(patiently(t)))
	} else {
		must(t, c.peer.Shutdown())
	}
	c.wantCleanEnd(t)
}

func (c *call) wantCleanEnd(t *testing.T) {
	t.Helper()
	if extra, err := c.read(); !errors.Is(err, io.EOF) {
		t.Errorf("read after the last message: %+v, %v; want EOF", extra, err)
	}
	if _, err := c.conn.Write([]byte("late")); !errors.Is(err, sctp.ErrShutdown) {
		t.Errorf("write after the shutdown: %v, want ErrShutdown", err)
	}
	wantPeerEnd(t, c.peer, foreign.Ended{Outcome: foreign.Closed})
}

func wantPeerEnd(t *testing.T, p peer, want foreign.Ended) {
	t.Helper()
	extra, err := p.Receive()
	if err == nil {
		t.Fatalf("the peer read one message too many: %+v", extra)
	}
	wantEnded(t, err, want)
}

func wantEnded(t *testing.T, err error, want foreign.Ended) {
	t.Helper()
	var got *foreign.Ended
	if !errors.As(err, &got) || *got != want {
		t.Fatalf("got: %v\nwant: %v", err, &want)
	}
}
