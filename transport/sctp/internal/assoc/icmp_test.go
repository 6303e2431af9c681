package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func (p *peer) hasNoSCTP() { p.user(func() { p.a.ProtocolUnreachable(p.now, localAddr, p.addr, nil) }) }

func (p *peer) isUnreachableAt(addr netip.Addr) {
	p.user(func() { p.a.Unreachable(p.now, localAddr, addr) })
}

// noSCTPGrace is how long an end that has dialled doubts a protocol unreachable.
const noSCTPGrace = 8 * rto

func TestDialerWithDataDoubtsAProtocolUnreachable(t *testing.T) {
	t.Run("the peer answers", func(t *testing.T) {
		p := newPeer(t, heartbeats).established().hasInFlight(1, 100)
		p.hasNoSCTP()
		probe := p.want("a port forwarder may have lost its table", heartbeat).chunks[0]
		p.sends(answerTo(probe), sack(1))
		p.wantSilenceFor(2*noSCTPGrace, "or a raw socket had overflowed")
		p.wantState("the association stands", assoc.Established)
	})
	inEach(t, []assoc.State{assoc.ShutdownPending, assoc.ShutdownReceived, assoc.ShutdownSent}, func(p *peer, state assoc.State) {
		p.hasNoSCTP()
		p.wait(noSCTPGrace - 1)
		p.hasNoSCTP()
		p.takePackets()
		p.wantState("until then", state)
		p.wait(1)
		equal(p, "the user learns why", p.wantFailure("more reports buy no time", assoc.Reset).NoSCTP, true)
	})
}

func TestIdleDialerDoubtsTheRefusalOfASack(t *testing.T) {
	p := newPeer(t).established()
	quote := append(make([]byte, wire.HeaderSize), sack(0)...)
	p.user(func() { p.a.ProtocolUnreachable(p.now, localAddr, p.addr, quote) })
	p.sends(answerTo(p.want("only a HEARTBEAT could have passed", heartbeat).chunks[0]))
	p.wait(2 * noSCTPGrace)
	p.wantWorking("the peer lives")
}

func TestListenerGivesAPeerBehindNATAllItsRetries(t *testing.T) {
	p := newPeer(t, heartbeats, quickFailover).accepted().hasInFlight(1, 100)
	for timeouts := range maxAssocRetransmits {
		p.hasNoSCTP()
		p.after(backedOff(timeouts)).wantData("a probe would take the entry that the peer's needs", 1)
	}
	p.wait(rtoMax)
	equal(p, "the user learns why", p.wantFailure("RFC 9260 10, ICMP8", assoc.Reset).NoSCTP, true)
}

func TestUnreachableMovesTrafficAtOnceButNeverEndsIt(t *testing.T) {
	p := newTwoPathPeer(t, quickFailover).hasInFlight(1, 100)
	p.isUnreachableAt(peerAddr)
	p.wantTo(peerAddr2, "RFC 9260 10, ICMP9", data(1))
	p.wantPathEvent("ICMP9", peerAddr, path.Suspect)
	for range 2 * maxAssocRetransmits {
		p.isUnreachableAt(peerAddr2)
	}
	p.wantEvents("the last path is left to its timer")
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
}

func TestPacketTooBigResendsAtOnceAndIsNotCongestion(t *testing.T) {
	p := newPeer(t).established().hasInFlight(1, fullPayload)
	cwnd := p.cwnd()
	report := func() { p.a.PacketTooBig(p.now, localAddr, p.addr, 1400) }
	p.user(func() {
		report()
		p.mayFragment, p.mtu = true, 1400
	})
	p.wantData("RFC 9260 10, ICMP7", 1)
	equal(p, "the congestion window", p.cwnd(), cwnd)
	p.user(report)
	p.wantSilence("the same report again is no news")
}

func TestProtocolUnreachableFailsOnlyItsPathWhileAnotherWorks(t *testing.T) {
	p := newPeer(t, quickFailover, peerParams(addrParam(peerAddr2))).established()
	probe, _ := p.nextHeartbeat()
	p.confirms(peerAddr2, probe)
	p.hasNoSCTP()
	p.wantPathEvent("a NAT on that path may have lost its table", peerAddr, path.Suspect)
	p.wantSilenceFor(time.Hour, "the other path is not on trial")
	p.wantState("the association stands", assoc.Established)
}

// A peer in user space that has finished and exited leaves its host to answer.
func TestProtocolUnreachableInShutdownAckSentIsAGracefulEnd(t *testing.T) {
	p := newPeer(t).in(assoc.ShutdownAckSent)
	p.after(rto).want("the SHUTDOWN COMPLETE was lost", shutdownAck)
	p.hasNoSCTP()
	p.wantGracefulEnd("as for an ABORT with the T bit (RFC 9260 10, ICMP8)")
}

func TestProtocolUnreachableCountsAsAnAbort(t *testing.T) {
	inEach(t, []assoc.State{assoc.CookieWait, assoc.CookieEchoed, assoc.Established}, func(p *peer, state assoc.State) {
		reason := assoc.Reset
		if state.Handshaking() {
			reason = assoc.Refused
		}
		p.hasNoSCTP()
		p.wantSilence("an ABORT is never answered (RFC 9260 9.1)")
		equal(p, "the user learns why", p.wantFailure("RFC 9260 10, ICMP8", reason).NoSCTP, true)
	})
}
