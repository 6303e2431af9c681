package assoc_test

import (
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const padType wire.ChunkType = 0x84 // RFC 4820 3

func probesMTU(p *peer) { p.cfg.ProbeMTU = true }

// wantMTUProbe returns the HEARTBEAT of an IPv4 probe of the given size.
func (p *peer) wantMTUProbe(size int) chunk {
	p.t.Helper()
	chunks := p.want("RFC 8899 6.2.1.2", heartbeat, newChunk(padType, 0)).chunks
	equal(p, "the size of the probe", 20+wire.HeaderSize+len(join(chunks...)), size)
	equal(p, "PAD's flags (RFC 4820 3)", chunks[1].flags(), 0)
	return chunks[0]
}

// outgrowsTheBaseMTU has a message cut in two, and returns the probe that this earns.
func (p *peer) outgrowsTheBaseMTU() chunk {
	p.t.Helper()
	p.userSends(1, messageOf(fullPayload))
	first := p.want("data does not wait for the search", data(1)).chunks[0]
	equal(p, "it fits 1280 bytes", len(first), 1280-20-wire.HeaderSize)
	probe := p.wantMTUProbe(1500)
	p.wantData("the rest", 2)
	p.sends(sack(2))
	return probe
}

func TestAnsweredProbeRaisesTheMTU(t *testing.T) {
	p := newPeer(t, probesMTU).established()
	p.sends(answerTo(p.outgrowsTheBaseMTU()))
	p.userSends(1, messageOf(fullPayload))
	p.wantData("one chunk holds it now", 3)
}

func TestSmallMessagesEarnNoProbe(t *testing.T) {
	p := newPeer(t, probesMTU).established().hasInFlight(3, 1000)
	p.sends(sack(3))
	p.wantSilenceFor(time.Hour, "larger packets would be of no use")
}

func TestLostProbesCountAgainstNothing(t *testing.T) {
	p := newPeer(t, probesMTU, func(p *peer) { p.cfg.MaxAssocRetransmits = 1 }).established()
	p.outgrowsTheBaseMTU()
	cwnd := p.cwnd()
	p.after(rto).wantMTUProbe(1500)
	p.after(rto).wantMTUProbe(1500)
	p.wait(time.Minute)
	p.takePackets()
	p.wantSilenceFor(time.Hour, "the search has ended")
	equal(p, "the MTU", p.path().MTU.Size(), 1280)
	equal(p, "the congestion window (RFC 8899 3)", p.cwnd(), cwnd)
	equal(p, "the RTO", p.path().RTT.RTO(), rto)
	equal(p, "the path's errors", p.path().Errors, 0)
}

func TestProbeOfThePeerIsAnsweredWithoutItsPadding(t *testing.T) {
	p := newPeer(t).established()
	p.sends(heartbeat, newChunk(padType, 0xff, pattern(1400)), data(1))
	p.wantAll("PAD is skipped in silence (RFC 4820 3)", heartbeatAck, sack(1))
}

func TestEachPathHasItsOwnMTUAndChunksFitThemAll(t *testing.T) {
	p := newTwoPathPeer(t)
	p.user(func() { p.a.PacketTooBig(p.now, localAddr, peerAddr2, 1300) })
	equal(p, "the primary's MTU (RFC 9260 7.3)", p.path().MTU.Size(), 1500)
	p.userSends(1, messageOf(2*fullPayload))
	equal(p, "AMDCS (RFC 9260 7.3)", len(p.acknowledgesAll()[0]), 1300-20-wire.HeaderSize)
}
