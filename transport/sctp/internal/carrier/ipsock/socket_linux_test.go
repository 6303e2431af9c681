package ipsock

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
)

var loopback4, loopback6 = netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()

// end is a socket, and a Receiver that keeps what it is given.
type end struct {
	*Socket
	conn    net.PacketConn
	port    uint16
	packets chan carrier.Inbound
	reports chan carrier.Report
}

// open returns an end that does not read yet.
func open(t *testing.T, network, addr string) *end {
	t.Helper()
	conn, err := net.ListenPacket(network, addr)
	want.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	e := &end{conn: conn, packets: make(chan carrier.Inbound, 1024), reports: make(chan carrier.Report, 1024)}
	e.Socket, err = Open(conn.(Conn))
	want.NoError(t, err)
	if e.isUDP {
		e.port = conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	}
	return e
}

func (e *end) serve(t *testing.T) *end {
	var reader sync.WaitGroup
	reader.Go(func() { want.Is(t, e.Serve(e), net.ErrClosed) })
	t.Cleanup(func() {
		_ = e.conn.Close()
		reader.Wait()
	})
	return e
}

func (e *end) Deliver(batch []carrier.Inbound) {
	for _, p := range batch {
		p.Header, p.Chunks = bytes.Clone(p.Header), bytes.Clone(p.Chunks)
		e.packets <- p
	}
}

func (e *end) Report(r carrier.Report) { e.reports <- r }

// fill numbers the packets in all of their bytes.
func fill(b *Batch, packets ...carrier.Packet) *Batch {
	for i, p := range packets {
		for j, room := 0, b.Reserve(p.Size); j < len(room); j++ {
			room[j] = byte(i)
		}
		b.Commit(p)
	}
	return b
}

func (e *end) send(h Header, packets ...carrier.Packet) carrier.Result {
	b := fill(e.NewBatch(h), packets...)
	defer b.Release()
	return b.Send(false)
}

// eachKind runs test in a namespace, on two sockets of each kind. A raw socket
// hears whatever is sent to its address, so the receiver has one of its own.
func eachKind(t *testing.T, test func(t *testing.T, from, to *end, h Header)) {
	if !testenv.InNamespace(t) {
		return
	}
	other4, other6 := netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("2001:db8::2")
	addr, err := netlink.ParseAddr(other6.String() + "/128")
	want.NoError(t, err)
	want.NoError(t, netlink.AddrAdd(loopback(t), addr))
	for _, c := range []struct {
		network, from, to string
		source, peer      netip.Addr
	}{
		{"udp4", ":0", ":0", loopback4, other4},
		{"udp6", ":0", ":0", loopback6, other6},
		{"udp", ":0", ":0", loopback4, other4},
		{"udp", ":0", ":0", loopback6, other6},
		{"ip4:132", "127.0.0.1", "127.0.0.2", loopback4, other4},
		{"ip6:132", "::1", "2001:db8::2", loopback6, other6},
	} {
		t.Run(c.network+" "+c.peer.String(), func(t *testing.T) {
			awaitAddr(t, c.peer)
			from, to := open(t, c.network, c.from).serve(t), open(t, c.network, c.to).serve(t)
			test(t, from, to, Header{Source: c.source, Peer: c.peer, Port: to.port})
		})
	}
}

// awaitAddr waits until the host has added its route to a new address.
func awaitAddr(t *testing.T, addr netip.Addr) {
	for t.Context().Err() == nil {
		routes, err := netlink.RouteGet(addr.AsSlice())
		if err == nil && routes[0].Type == unix.RTN_LOCAL {
			return
		}
		time.Sleep(time.Millisecond)
	}
}

func loopback(t *testing.T) netlink.Link {
	lo, err := netlink.LinkByName("lo")
	want.NoError(t, err)
	return lo
}

func TestBatchArrivesInOrder(t *testing.T) {
	eachKind(t, func(t *testing.T, from, to *end, h Header) {
		var packets []carrier.Packet
		for i := range maxPackets {
			packets = append(packets, carrier.Packet{Size: 13 + 31*i, Markable: i%2 == 1, Reachable: true})
		}
		// With ECT(1) in every packet, the markable ones look marked.
		h.TOS, h.TTL, h.HasTTL, h.NIC = 1, 7, true, carrier.NIC(loopback(t).Attrs().Index)
		want.Equal(t, "the result", from.send(h, packets...), carrier.Result{Sent: maxPackets})
		for i, sent := range packets {
			p := <-to.packets
			want.Bytes(t, append(p.Header, p.Chunks...), bytes.Repeat([]byte{byte(i)}, sent.Size))
			want.Equal(t, "the addresses", [2]netip.Addr{p.From, p.To}, [2]netip.Addr{h.Source, h.Peer})
			want.Equal(t, "the port", p.Via.Port, from.port)
			want.Equal(t, "the interface", p.NIC, h.NIC)
			want.Equal(t, "marked", p.Marked, sent.Markable)
		}
	})
}

func TestClosedPortIsReportedAndCostsNoOtherPacket(t *testing.T) {
	eachKind(t, func(t *testing.T, from, to *end, h Header) {
		want.NoError(t, to.conn.Close())
		// Each packet's ICMP error is pending when the next is sent.
		packets := []carrier.Packet{{Size: 20}, {Size: 20}, {Size: 20}}
		want.Equal(t, "the result", from.send(h, packets...), carrier.Result{Sent: len(packets)})
		for i := range packets {
			r := <-from.reports
			want.Equal(t, "the kind", r.Kind, carrier.NoSCTP)
			want.Equal(t, "the addresses", [2]netip.Addr{r.Local, r.Peer}, [2]netip.Addr{h.Source, h.Peer})
			want.Equal(t, "the port", r.Via.Port, h.Port)
			want.Bytes(t, r.Quote, bytes.Repeat([]byte{byte(i)}, 20))
		}
	})
}

func TestOnlyPacketsThatAskAreFragmented(t *testing.T) {
	eachKind(t, func(t *testing.T, from, to *end, h Header) {
		want.NoError(t, netlink.LinkSetMTU(loopback(t), 1400))
		got := from.send(h, carrier.Packet{Size: 2000, FragmentAt: 1280}, carrier.Packet{Size: 2001}, carrier.Packet{Size: 1340})
		want.Equal(t, "the result", got, carrier.Result{Sent: 2, Refused: 1})
		for _, size := range []int{2000, 1340} {
			p := <-to.packets
			want.Equal(t, "the size that arrives", len(p.Header)+len(p.Chunks), size)
		}
		r := <-from.reports
		want.Equal(t, "the kind", r.Kind, carrier.TooBig)
		want.Equal(t, "the MTU", r.MTU, 1400)
		want.Equal(t, "the quoted packet", r.Quote[0], 1)
	})
}

func TestRawIPIsFragmentedBelowTheHostsMTU(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for network, addr := range map[string]netip.Addr{"ip4:132": loopback4, "ip6:132": loopback6} {
		t.Run(network, func(t *testing.T) {
			e, before := open(t, network, addr.String()).serve(t), framesSent(t)
			h := Header{Source: addr, Peer: addr, TOS: 1}
			got := e.send(h, carrier.Packet{Size: 3000, FragmentAt: 1280, Markable: true}, carrier.Packet{Size: 2000})
			want.Equal(t, "the result", got, carrier.Result{Sent: 2})
			for i, size := range []int{3000, 2000} {
				p := <-e.packets
				want.Bytes(t, append(p.Header, p.Chunks...), bytes.Repeat([]byte{byte(i)}, size))
				want.Equal(t, "marked", p.Marked, i == 0)
			}
			want.Equal(t, "frames, of three fragments and a whole packet", framesSent(t)-before, 4)
		})
	}
}

func framesSent(t *testing.T) uint64 { return loopback(t).Attrs().Statistics.TxPackets }

func TestLostSourceMakesTheRouteStale(t *testing.T) {
	eachKind(t, func(t *testing.T, from, to *end, h Header) {
		own := h.Source
		h.Source = netip.MustParseAddr("192.0.2.9")
		if own.Is6() {
			h.Source = netip.MustParseAddr("2001:db8::9")
		}
		want.Equal(t, "the result", from.send(h, carrier.Packet{Size: 20}), carrier.Result{Refused: 1, Stale: true})
		h.AnySource = true
		want.Equal(t, "with any source", from.send(h, carrier.Packet{Size: 20}), carrier.Result{Sent: 1})
		want.Equal(t, "the destination", (<-to.packets).To, h.Peer)
	})
}

func TestClosedSocketRefusesAll(t *testing.T) {
	e := open(t, "udp4", "127.0.0.1:0")
	want.NoError(t, e.conn.Close())
	want.Equal(t, "the result", e.send(Header{Peer: loopback4, Port: e.port}, carrier.Packet{Size: 20}), carrier.Result{Refused: 1})
}

// counter is a Receiver that allocates nothing.
type counter chan int

func (c counter) Deliver(batch []carrier.Inbound) { c <- len(batch) }
func (counter) Report(carrier.Report)             {}

func TestPacketsAllocateNothing(t *testing.T) {
	e, arrived := open(t, "udp4", "127.0.0.1:0"), make(counter, maxPackets)
	var reader sync.WaitGroup
	reader.Go(func() { want.Is(t, e.Serve(arrived), net.ErrClosed) })
	// The batch is kept, since the race detector makes pools forget.
	b := e.NewBatch(Header{Source: loopback4, Peer: loopback4, Port: e.port})
	for range maxPackets {
		fill(b, carrier.Packet{Size: 1200, Markable: true})
	}
	want.Equal(t, "allocations", testing.AllocsPerRun(100, func() {
		b.next = 0
		for left := sendAll(b).Sent; left > 0; {
			left -= <-arrived
		}
	}), 0)
	want.NoError(t, e.conn.Close())
	reader.Wait()
}

// sendAll waits until the host has taken or refused every packet.
func sendAll(b *Batch) (total carrier.Result) {
	for {
		result := b.Send(true)
		total.Sent, total.Refused = total.Sent+result.Sent, total.Refused+result.Refused
		if !result.Full {
			return total
		}
	}
}
