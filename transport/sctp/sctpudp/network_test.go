package sctpudp_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func TestMain(m *testing.M) { testnet.Main(m) }

// network carries datagrams in memory, and records them.
type network struct {
	mu    sync.Mutex
	conns []*conn
	sent  []datagram
	limit int // on payloads, unless 0
}

type datagram struct {
	from, to netip.AddrPort
	payload  []byte
}

type conn struct {
	net.PacketConn // nil, for the methods that are never called
	network        *network
	addr           netip.AddrPort // guarded by network.mu, as is stuck
	stuck          bool
	inbox          chan datagram
	closed         chan struct{}
	closeOnce      sync.Once
}

func (n *network) open(addr string) *conn {
	c := &conn{network: n, addr: netip.MustParseAddrPort(addr), inbox: make(chan datagram, 4096), closed: make(chan struct{})}
	n.change(func() { n.conns = append(n.conns, c) })
	return c
}

func (n *network) change(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *network) history() (sent []datagram) {
	n.change(func() { sent = slices.Clone(n.sent) })
	return sent
}

func (c *conn) WriteTo(b []byte, to net.Addr) (int, error) {
	n, stuck := c.network, false
	n.change(func() {
		d := datagram{c.addr, to.(*net.UDPAddr).AddrPort(), bytes.Clone(b)}
		n.sent, stuck = append(n.sent, d), c.stuck
		for _, other := range n.conns {
			if other.addr == d.to && !stuck && len(other.inbox) < cap(other.inbox) && (n.limit == 0 || len(b) <= n.limit) {
				other.inbox <- d
			}
		}
	})
	if stuck {
		<-c.closed
		return 0, net.ErrClosed
	}
	return len(b), nil
}

func (c *conn) ReadFrom(b []byte) (int, net.Addr, error) {
	select {
	case d := <-c.inbox:
		return copy(b, d.payload), net.UDPAddrFromAddrPort(d.from), nil
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

func (c *conn) LocalAddr() net.Addr       { return net.UDPAddrFromAddrPort(c.addr) }
func (*conn) SetDeadline(time.Time) error { return nil }

func (c *conn) Close() error {
	c.closeOnce.Do(func() { close(c.closed) })
	return nil
}

func start(t *testing.T, c net.PacketConn, options sctpudp.Options) *sctpudp.Stack {
	t.Helper()
	s, err := sctpudp.New(c, options)
	want.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() }) // the tests of Close check its result
	return s
}

// associate connects from SCTP port 4000 to port 5000 of host.
func associate(t *testing.T, from, to *sctpudp.Stack, host string) (client, server *sctpnet.Conn) {
	t.Helper()
	ln, err := sctpnet.Listen(to.Netstack(), ":5000")
	want.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	client, err = (&sctpnet.Dialer{LocalAddr: ":4000"}).Dial(ctx, from.Netstack(), net.JoinHostPort(host, "5000"))
	want.NoError(t, err)
	server, err = ln.AcceptSCTP()
	want.NoError(t, err)
	return client, server
}

func transfer(t *testing.T, from, to *sctpnet.Conn, size int) {
	t.Helper()
	message := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(message) // it cannot fail
	_, err := from.Write(message)
	want.NoError(t, err)
	want.NoError(t, to.SetReadDeadline(time.Now().Add(30*time.Second)))
	got, _, err := to.ReadWholeMsg(size)
	want.NoError(t, err)
	want.Bytes(t, got, message)
}
