package sctpudp_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// wantOthersServed calls holdUp, which has the host keep packets of s for longer
// than the test lasts. Peers that s knows and peers that it does not must then be
// reached, over loopback and over a link on which packets queue for a moment.
func wantOthersServed(t *testing.T, holdUp func(s *sctpudp.Stack, ln *sctpnet.Listener) (release func())) {
	busy, unused := newMirror(t, "198.51.100.2", pass), newMirror(t, "203.0.113.2", pass)
	busy.limitRate(t, 100e6)
	unused.limitRate(t, 100e6)
	_, ln := listen(t, "udp4")
	s := start(t, open(t, "udp4", ":0"), sctpudp.Options{})
	var pairs [][2]*sctpnet.Conn
	connect := func(hosts ...string) {
		for _, host := range hosts {
			client, server := call(t, s, sctp.Config{}, ln, host)
			pairs = append(pairs, [2]*sctpnet.Conn{client, server})
		}
	}
	connect("127.0.0.1", busy.far)
	defer holdUp(s, ln)()
	connect("127.0.0.2", unused.far)
	for _, p := range pairs {
		transfer(t, p[0], p[1], 300_000)
		transfer(t, p[1], p[0], 300_000)
	}
}

func TestDeadHostsDelayNoOthers(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	wantOthersServed(t, func(s *sctpudp.Stack, _ *sctpnet.Listener) func() {
		lan := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "lan"}, PeerName: "nobody"}
		want.NoError(t, netlink.LinkAdd(lan))
		want.NoError(t, netlink.LinkSetUp(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: lan.PeerName}}))
		bringUp(t, lan, netip.MustParsePrefix("192.0.2.254/24"))
		err := os.WriteFile("/proc/sys/net/ipv4/neigh/lan/retrans_time_ms", []byte("100000"), 0)
		if err != nil {
			testenv.Missing(t, "the namespace's own sysctls: "+err.Error())
		}

		const hosts, calls = 150, 600
		ctx, cancel := context.WithCancel(t.Context())
		var dialers sync.WaitGroup
		before := sctp.StackStats(s.Netstack()).OutPackets
		for i := range calls {
			dialers.Go(func() {
				_, _ = sctpnet.Dial(ctx, s.Netstack(), fmt.Sprintf("192.0.2.%d:5000", 1+i%hosts)) // until it is cancelled
			})
		}
		await(t, "the INITs", func() bool { return sctp.StackStats(s.Netstack()).OutPackets >= before+calls }, pause)
		return func() {
			cancel()
			dialers.Wait()
			want.NoError(t, netlink.LinkDel(lan))
		}
	})
}

func TestSlowInterfaceDelaysNoOthers(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	slow := newMirror(t, far4, pass)
	wantOthersServed(t, func(s *sctpudp.Stack, ln *sctpnet.Listener) func() {
		// Their first windows together are more than any send buffer that the stack asks for.
		clients := make([]*sctpnet.Conn, 200)
		for i := range clients {
			clients[i], _ = call(t, s, sctp.Config{}, ln, slow.far)
		}
		lift := slow.limitRate(t, 8000)
		before := sctp.StackStats(s.Netstack()).OutPackets
		for _, c := range clients {
			want.NoError(t, c.SetWriteDeadline(time.Now().Add(20*time.Second)))
			_, err := c.Write(make([]byte, 20_000))
			want.NoError(t, err)
		}
		await(t, "the DATA", func() bool { return sctp.StackStats(s.Netstack()).OutPackets >= before+uint64(len(clients)) }, pause)
		return lift
	})
}
