package sctp_test

import (
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestStatusOfAnAssociation(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{InStreams: 10, ReceiveBuffer: 100_000, SACKDelay: -1}))
		client.send("unread")
		status := server.Status()
		want.Elements(t, "streams", []uint16{status.OutStreams, status.InStreams}, 10, 10)
		want.Equal(t, "Unread", status.Unread, len("unread"))
		want.Equal(t, "PeerWindow", status.PeerWindow, 100_000)
		want.Between(t, "ReceiveWindow", status.ReceiveWindow, 99_000, 100_000-len("unread"))

		want.Equal(t, "paths", len(client.Status().Paths), 1)
		path := client.Status().Paths[0]
		want.Between(t, "CongestionWindow", path.CongestionWindow, 2*1460, 4*testnet.MTU)
		want.Some(t, "SlowStartThreshold", path.SlowStartThreshold)
		path.CongestionWindow, path.SlowStartThreshold = 0, 0
		want.Equal(t, "path", path, sctp.PathStatus{
			Addr: l.Server.IPv4, Source: l.Client.IPv4, State: sctp.PathActive, Primary: true,
			MTU: 1280, RTT: 2 * testnet.Delay, RTO: time.Second,
		})

		l.Cut()
		client.send("lost")
		time.Sleep(time.Second)
		status = client.Status()
		want.Equal(t, "Retransmissions", status.Retransmissions, 3) // two probes and a timeout
		want.Some(t, "Unacknowledged", status.Unacknowledged)
		want.Some(t, "InFlight", status.Paths[0].InFlight)
		want.Equal(t, "RTO", status.Paths[0].RTO, 2*time.Second)
	})
}

func TestStackStatsAgreeWithTheWire(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		calls, answers := l.Client.Out.Capture(), l.Server.Out.Capture()
		client, server := associate(t, l)
		client.send("one chunk", string(make([]byte, 4000)))
		_, err := client.WriteMsg([]byte("unordered"), sctp.SendInfo{Unordered: true})
		want.NoError(t, err)
		want.Elements(t, "established", []uint64{l.Client.Stats().CurrentEstablished, l.Server.Stats().CurrentEstablished}, 1, 1)
		client.Close()
		server.await(waiter.EventHUp)
		testnet.Settle()

		callPackets, callControl := countPacketsAndControlChunks(calls)
		answerPackets, answerControl := countPacketsAndControlChunks(answers)
		ordered := uint64(len(calls.Chunks(testnet.Data)) - 1)
		want.Equal(t, "client", l.Client.Stats(), sctp.Stats{
			ActiveEstablished: 1, Shutdowns: 1, FragmentedMessages: 1, OutOrderedChunks: ordered, OutUnorderedChunks: 1,
			OutPackets: callPackets, OutControlChunks: callControl, InPackets: answerPackets, InControlChunks: answerControl,
		})
		want.Equal(t, "server", l.Server.Stats(), sctp.Stats{
			InPackets: callPackets, InControlChunks: callControl, InOrderedChunks: ordered, InUnorderedChunks: 1,
			OutPackets: answerPackets, OutControlChunks: answerControl, PassiveEstablished: 1, Shutdowns: 1, ReassembledMessages: 1,
		})
	})
}

func countPacketsAndControlChunks(c *testnet.Capture) (packets, control uint64) {
	for _, p := range c.Packets() {
		packets++
		control += uint64(len(p.Chunks))
	}
	return packets, control - uint64(len(c.Chunks(testnet.Data)))
}

func TestStackStatsCountRecoveryAndAborts(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{Congestion: sctp.CongestionRFC9260}))
		l.Server.Out.Cut()
		client.send("acknowledged too late")
		l.Restore()
		time.Sleep(time.Second)
		client.Abort()
		server.await(waiter.EventHUp)
		c, s := l.Client.Stats(), l.Server.Stats()
		want.Elements(t, "client's timeouts, retransmissions, ordered chunks, aborts and associations",
			[]uint64{c.Timeouts, c.RetransmittedChunks, c.OutOrderedChunks, c.Aborted, c.CurrentEstablished}, 1, 1, 1, 1, 0)
		want.Elements(t, "server's duplicates, ordered chunks, aborts and associations",
			[]uint64{s.DuplicateChunks, s.InOrderedChunks, s.Aborted, s.CurrentEstablished}, 1, 1, 1, 0)
	})
}

func TestStackStatsWithoutSCTPAreZero(t *testing.T) {
	want.Equal(t, "counters", testnet.New(t).Host(testnet.HostOptions{WithoutSCTP: true}).Stats(), sctp.Stats{})
}
