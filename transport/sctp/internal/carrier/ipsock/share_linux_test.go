package ipsock

import (
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

// withDeadLAN has the host keep what is sent to 192.0.2.0/24, until it is removed.
func withDeadLAN(t *testing.T) (remove func()) {
	lan := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "lan"}, PeerName: "nobody"}
	want.NoError(t, netlink.LinkAdd(lan))
	want.NoError(t, netlink.LinkSetUp(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: lan.PeerName}}))
	want.NoError(t, netlink.LinkSetUp(lan))
	addr, err := netlink.ParseAddr("192.0.2.254/24")
	want.NoError(t, err)
	want.NoError(t, netlink.AddrAdd(lan, addr))
	err = os.WriteFile("/proc/sys/net/ipv4/neigh/lan/retrans_time_ms", []byte("100000"), 0)
	if err != nil {
		testenv.Missing(t, "the namespace's own sysctls: "+err.Error())
	}
	return func() { want.NoError(t, netlink.LinkDel(lan)) }
}

func deadHost(i int) Header {
	return Header{Peer: netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + i)}), Port: 9}
}

// crowd sends to dead hosts until none may send more.
func (e *end) crowd(hosts int, p carrier.Packet) {
	for i := range hosts {
		for e.send(deadHost(i), p).Sent > 0 {
		}
	}
}

// withSmallBuffer returns an end whose send buffer a few hosts can fill.
func withSmallBuffer(t *testing.T) *end {
	e := open(t, "udp4", ":0")
	want.NoError(t, e.conn.(*net.UDPConn).SetWriteBuffer(8<<10))
	var err error
	e.Socket, err = Open(e.conn.(Conn))
	want.NoError(t, err)
	return e.serve(t)
}

func TestReserveIsForPeersThatAnswer(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	defer withDeadLAN(t)()
	e, closed := withSmallBuffer(t), open(t, "udp4", "127.0.0.1:0")
	want.NoError(t, closed.conn.Close())
	e.crowd(100, carrier.Packet{Size: 1200})

	self := Header{Peer: loopback4, Port: e.port}
	want.Equal(t, "to a stranger", e.send(self, carrier.Packet{Size: 20}), carrier.Result{Full: true})
	want.Equal(t, "once it has answered", e.send(self, carrier.Packet{Size: 20, Reachable: true}), carrier.Result{Sent: 1})
	<-e.packets

	// With the buffer this full, an ICMP error is an event that Go's poller balks at.
	for range 20 {
		want.Equal(t, "to a closed port", e.send(Header{Peer: loopback4, Port: closed.port}, carrier.Packet{Size: 20}), carrier.Result{Sent: 1})
		want.Equal(t, "the report", (<-e.reports).Kind, carrier.NoSCTP)
		want.Equal(t, "afterwards", e.send(self, carrier.Packet{Size: 20}), carrier.Result{Sent: 1})
		<-e.packets
	}
}

func TestWaitingSendEnds(t *testing.T) {
	for name, p := range map[string]carrier.Packet{"silent": {Size: 1200}, "answered": {Size: 1200, Reachable: true}} {
		for _, closing := range []bool{false, true} {
			t.Run(name+map[bool]string{false: " room", true: " close"}[closing], func(t *testing.T) {
				if !testenv.InNamespace(t) {
					return
				}
				remove, e := withDeadLAN(t), withSmallBuffer(t)
				e.crowd(1, p)
				b := fill(e.NewBatch(deadHost(0)), p)
				defer b.Release()
				want.Equal(t, "without waiting", b.Send(false), carrier.Result{Full: true})
				done := make(chan carrier.Result)
				go func() { done <- sendAll(b) }()
				want.Equal(t, "another peer meanwhile", e.send(Header{Peer: loopback4, Port: e.port}, p), carrier.Result{Sent: 1})
				if closing {
					want.NoError(t, e.conn.Close())
					want.Equal(t, "the result", <-done, carrier.Result{Refused: 1})
					return
				}
				remove()
				got := <-done
				want.Equal(t, "packets dealt with", got.Sent+got.Refused, 1)
			})
		}
	}
}

func TestLedgerGuessesWhosePacketsHaveLeft(t *testing.T) {
	dead, slow, fast := deadHost(0).Peer, deadHost(1).Peer, deadHost(2).Peer
	var l ledger
	wantDebts := func(what string, debts ...int) {
		t.Helper()
		want.Elements(t, what, []int{l.debts[dead].amount, l.debts[slow].amount, l.debts[fast].amount}, debts...)
	}
	now := time.Unix(0, 0)
	l.charge(now, 90, slow, true)
	for range 2 * longWait / waitGap {
		now = now.Add(waitGap)
		l.refuse(now, slow)
	}
	l.charge(now, 140, fast, true)
	l.charge(now, 150, slow, true)
	l.charge(now, 170, dead, false)
	wantDebts("what has stayed", 20, 100, 50)
	l.settle(now, 110)
	wantDebts("a peer that has not been waiting is first", 20, 90, 0)
	l.settle(now.Add(2*neighbourTimeout), 100)
	wantDebts("unless the host has given up on another", 10, 90, 0)
	l.settle(now, 0)
	want.Equal(t, "what is kept", len(l.debts)+len(l.answered)+len(l.silent), 0)
}

func TestWaitPausesWhenTheBufferIsFullBelowTheMark(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	defer withDeadLAN(t)()
	e, p := open(t, "udp4", ":0"), carrier.Packet{Size: 1200, Reachable: true}
	want.NoError(t, e.conn.(*net.UDPConn).SetWriteBuffer(8<<10))
	e.crowd(1, p)
	b := fill(e.NewBatch(deadHost(0)), p)
	defer b.Release()
	start := time.Now()
	for range 10 {
		want.Equal(t, "the result", b.Send(true), carrier.Result{Full: true})
	}
	want.Between(t, "the time spent waiting", time.Since(start), 20*time.Millisecond, time.Hour)
}
