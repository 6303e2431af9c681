package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
)

func offersECN(p *peer) { p.cfg.ECN = true }

func bothECN(p *peer) {
	offersECN(p)
	peerParams(param(0x8000, nil))(p)
}

// ecne and cwr take a TSN that counts from 1 at the Initial TSN of the data's sender.
func ecne(sender side, tsn int) chunk { return newChunk(12, 0, u32(sender.tsn+uint32(tsn)-1)) }
func cwr(sender side, tsn int) chunk  { return newChunk(13, 0, u32(sender.tsn+uint32(tsn)-1)) }

func (p *peer) sendsMarked(chunks ...chunk) {
	p.t.Helper()
	in := p.packetOf(chunks...)
	in.ce = true
	p.delivers(in)
}

func (p *peer) wantEcho(why string, marked int, report chunk) {
	p.t.Helper()
	echo := ecne(p.remote, marked)
	p.wantBytes(why, p.want(why, echo, report).chunks[0], echo)
}

func TestOnlyNewDataIsMarkable(t *testing.T) {
	p := newPeer(t, bothECN).established()
	p.userSends(1, messageOf(100))
	equal(p, "RFC 3168 6.1.2", p.want("new", data(1)).markable, true)
	equal(p, "RFC 3168 6.1.5", p.after(rto).want("again", data(1)).markable, false)
	p.sends(sack(1).offering(0), data(1))
	equal(p, "RFC 3168 6.1.4", p.want("no DATA", sack(1)).markable, false)
	p.userSends(1, messageOf(100))
	p.waitForOutput()
	equal(p, "RFC 3168 6.1.6", p.want("a window probe", data(2)).markable, false)
}

func TestECNNeedsBothEnds(t *testing.T) {
	for _, one := range []option{offersECN, peerParams(param(0x8000, nil))} {
		inEachRole(t, func(p *peer, shake handshake) {
			shake(p)
			equal(p, "RFC 2960 appendix A", p.a.Agreed().Has(assoc.ECN), false)
			p.userSends(1, messageOf(100))
			equal(p, "not markable", p.want("new", data(1)).markable, false)
			p.sendsMarked(data(1))
			p.want("no ECNE", sack(1))
		}, one)
	}
}

func TestMarkIsEchoedUntilCWR(t *testing.T) {
	p := newPeer(t, bothECN).established()
	p.sendsEach(data(1))
	p.sendsMarked(data(2), data(3))
	p.wantEcho("the packet's lowest TSN, at once (RFC 2960 appendix A)", 2, sack(3))
	p.sends(data(4))
	p.after(sackDelay).wantEcho("RFC 3168 6.1.3", 2, sack(4))
	p.sendsMarked(data(5))
	p.wantEcho("a later mark", 5, sack(5))
	p.sends(cwr(p.remote, 2), data(6))
	p.after(sackDelay).wantEcho("that CWR was for the earlier one", 5, sack(6))
	p.sends(cwr(p.remote, 5), data(7))
	p.after(sackDelay).want("the peer has reacted", sack(7))
	p.wantCount("marks", &p.host.Stats.CongestionMarks, 2)
}

func TestEchoesReduceTheWindowOncePerRoundTrip(t *testing.T) {
	for name, mode := range map[string]option{"classic": func(*peer) {}, "timed": timed} {
		t.Run(name, func(t *testing.T) {
			p := newPeer(t, bothECN, mode).establishedOver(pathDelay)
			echoes := func(why string, tsn int, reductions uint64) {
				t.Helper()
				p.sends(ecne(p.local, tsn))
				p.wantExactly(why, cwr(p.local, tsn))
				p.wantCount("reductions: "+why, &p.host.Stats.CongestionEchoes, reductions)
			}
			before := p.hasInFlight(3, 100).path().CC.Threshold()
			echoes("a TSN that was never sent", 4, 0)
			echoes("RFC 3168 6.1.2", 1, 1)
			within(p, "ssthresh", p.path().CC.Threshold(), segment, min(before-1, 4*segment))
			reduced := p.cwnd()
			echoes("the same again", 1, 1)
			echoes("the same flight", 3, 1)
			equal(p, "cwnd", p.cwnd(), reduced)

			p.answers(sack(3))
			p.userSends(2, messageOf(100))
			p.wantData("the next flight", 4, 5)
			p.after(pathDelay)
			echoes("a late echo", 3, 1)
			echoes("the first packet of a new round trip", 4, 2)
		})
	}
}

func TestLossInAMarkedFlightDoesNotReduceTheWindowAgain(t *testing.T) {
	p := newPeer(t, bothECN).established()
	acked := p.growsWindowTo(20)
	p.sends(ecne(p.local, acked+2))
	p.want("RFC 2960 appendix A", cwr(p.local, acked+2))
	for last := range uint16(3) {
		p.sends(sack(acked, gap(2, 2+last)))
	}
	p.wantData("fast retransmit", acked+1)
	equal(p, "RFC 3168 6.1.2", p.path().CC.Threshold(), 10*segment)
}

func TestEchoAfterATimeoutDoesNotOpenTheWindow(t *testing.T) {
	p := newPeer(t, bothECN).established().hasInFlight(1, 100)
	p.after(rto).wantData("RFC 9260 6.3.3", 1)
	p.sends(ecne(p.local, 1))
	p.want("RFC 2960 appendix A", cwr(p.local, 1))
	equal(p, "RFC 3168 6.1.2", p.cwnd(), segment)
}

func TestMarksReduceCubicToOneSegment(t *testing.T) {
	p := newRACKPeer(t, bothECN)
	for _, tsn := range span(1, 6) {
		p.wantNewDataTo(peerAddr, "one message in each round trip", tsn)
		p.after(pathDelay).sends(ecne(p.local, tsn), sack(tsn))
		p.takePackets()
	}
	p.wantCount("echoes", &p.host.Stats.CongestionEchoes, 6)
	equal(p, "RFC 9438 4.6", p.cwnd(), segment)
}
