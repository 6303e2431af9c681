package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestPathThatCarriesOnlyRetransmissionsIsProbed(t *testing.T) {
	p := newPeer(t, heartbeats).established().hasInFlight(1, 100)
	for timeouts := range 4 {
		p.after(backedOff(timeouts)).want("alone and first, to reopen a NAT (RFC 9260 8.3)", heartbeat)
		p.want("RFC 9260 6.3.3", data(1))
	}
}

func TestListenerLetsThePeerProbeFirst(t *testing.T) {
	p := newPeer(t, heartbeats).accepted().hasInFlight(1, 100)
	p.after(rto).want("a probe from outside would take the NAT's entry", data(1))
	p.after(2*rto).want("but a firewall may be at our end", heartbeat)
	p.want("RFC 9260 6.3.3", data(1))
}

func TestPeersHeartbeatEndsTheWaitAfterAnOutage(t *testing.T) {
	p := newPeer(t, heartbeats).established().hasInFlight(1, 100)
	p.wait(40 * rto)
	p.takePackets()
	p.sends(heartbeat)
	probe := p.want("the way there may work again too", heartbeat).chunks[0]
	p.want("RFC 9260 8.3", heartbeatAck)
	p.sends(answerTo(probe))
	p.wantData("without waiting for T3-rtx", 1)
}

func TestLostHeartbeatOfTheOnlyPathIsRepeatedSoon(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover).established()
	p.nextHeartbeat()
	probe := p.after(rto).want("the peer may be waiting outside a NAT", heartbeat).chunks[0]
	p.sends(answerTo(probe))
	p.wantSilenceFor(heartbeatInterval/2, "it has answered")
}

func TestShutdownThatTimesOutIsLedByAProbe(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover).in(assoc.ShutdownSent)
	p.after(rto).want("a SHUTDOWN cannot reopen a NAT", heartbeat)
	p.want("RFC 9260 9.2", shutdown(0))
}

func TestListenerReopensItsFirewallEveryTime(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover).accepted()
	for _, outage := range []time.Duration{0, 0, 0, 0, 0, 0, 0, 3 * time.Minute} {
		open, upAt := false, p.now.Add(outage)
		p.userSends(1, messageOf(100))
		p.runs(outage+2*rtoMax, func(out packet) {
			open = open || (p.now >= upAt && out.chunks[0].is(wire.TypeHeartbeat))
			if open {
				p.serves(out)
			}
		})
		p.wantState("a probe has made a new entry", assoc.Established)
		equal(p, "the message has arrived", p.a.Sender().Done(), true)
	}
}

// copiesIn counts the chunks of a kind that go to a peer that answers only heartbeats.
func (p *peer) copiesIn(d time.Duration, kind wire.ChunkType) (n int) {
	p.runs(d, func(out packet) {
		for _, c := range out.chunks {
			if c.is(kind) {
				n++
			}
		}
		if out.chunks[0].is(wire.TypeHeartbeat) {
			p.serves(out)
		}
	})
	return n
}

func TestRequestBacksOffThoughProbesAreAnswered(t *testing.T) {
	p, _, _ := reconfigurable(t, heartbeats, quickFailover)
	p.userResetsStreams()
	within(p, "copies of RE-CONFIG", p.copiesIn(time.Hour, wire.TypeReconfig), 10, 70)
}

func TestShutdownKeepsANATOpenWhileProbesAreAnswered(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover).in(assoc.ShutdownSent)
	within(p, "copies of SHUTDOWN, at most 3 s apart until the guard expires", p.copiesIn(time.Hour, wire.TypeShutdown), 100, 300)
	p.wantState("RFC 9260 9.2", assoc.Closed)
}

func TestRequestIsRepeatedWhenAnOutageEnds(t *testing.T) {
	p, _, _ := reconfigurable(t, heartbeats, quickFailover)
	p.userResetsStreams()
	p.runs(20*time.Second, func(packet) {})
	p.sends(heartbeat)
	equal(p, "copies of RE-CONFIG", p.copiesIn(time.Millisecond, wire.TypeReconfig), 1)
}
