package assoc_test

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestPeerAddsPrefersAndDeletesAnAddress(t *testing.T) {
	s := newMover(t).withSecondAddr()
	s.wantEvents("added, then confirmed", assoc.PathChanged, assoc.PathChanged)
	s.signs(s.asconf(2, addrRequest(setPrimaryIP, 2, peerAddr2)))
	s.wantAsconfAck("RFC 5061 5.4", peerAddr, 2)
	s.wantNewDataTo(peerAddr2, "the new primary", 1)

	s.signs(s.asconf(3, addrRequest(deleteIP, 3, peerAddr2)))
	s.wantAsconfAck("RFC 5061 5.3 F12", peerAddr, 3)
	s.wantTo(peerAddr, "what was in flight goes again at once", data(1))
	s.wantPeerAddrs("RFC 5061 5.3 F13", peerAddr)
	s.sends(sack(1))
	equal(s.peer, "nothing is outstanding", s.path().Outstanding, 0)
	s.wantSilenceFor(rtoMax, "no timer is left of the path")
}

func TestWildcardStandsForTheSource(t *testing.T) {
	s, wildcard := newMover(t), netip.IPv4Unspecified()
	s.signsFrom(peerAddr2, s.asconf(1, addrRequest(addIP, 1, wildcard), addrRequest(setPrimaryIP, 2, wildcard)))
	s.wantAsconfAck("RFC 5061 4.2.1, 4.2.4", peerAddr2, 1)
	s.answersProbe(peerAddr2)
	s.wantNewDataTo(peerAddr2, "the source is the primary", 1)
	s.signsFrom(peerAddr2, s.asconf(2, addrRequest(deleteIP, 3, wildcard)))
	s.wantAsconfAck("RFC 5061 4.2.2", peerAddr2, 2)
	s.wantPeerAddrs("all others are deleted", peerAddr2)
}

// renumbers replaces the peer's only address in one chunk (RFC 5061 5.3.2).
func (s *signer) renumbers() (probe chunk) {
	s.t.Helper()
	s.signsFrom(peerAddr2, s.asconf(1, addrRequest(addIP, 1, peerAddr2), addrRequest(deleteIP, 2, peerAddr)))
	s.wantAsconfAck("RFC 5061 5.3.2", peerAddr2, 1)
	s.addr = peerAddr2
	s.wait(0)
	return s.wantTo(peerAddr2, "RFC 5061 5.3 F14", heartbeat).chunks[0]
}

func TestRenumberedPeerGetsNothingUntilItIsConfirmed(t *testing.T) {
	s := newMover(t)
	s.hasInFlight(2, 100)
	probe := s.renumbers()
	s.sends(sack(1), data(1))
	s.wantSilence("a SACK does not show that the peer owns the address (RFC 9260 5.4)")
	s.sends(answerTo(probe))
	s.wantAll("all that has waited", sack(1), data(2))
}

func TestRenegingDoesNotStopTheProbingOfANewAddress(t *testing.T) {
	s := newMover(t)
	s.hasInFlight(2, 100).sends(sack(0, gap(2, 2)))
	s.renumbers()
	s.after(rto / 2).sends(sack(0))
	s.after(rto/2).want("TSN 2 counts as in flight there, but nothing has left", heartbeat)
}

func TestDataWrittenForARenumberedPeerLeavesOnceItIsConfirmed(t *testing.T) {
	s := newMover(t)
	probe := s.renumbers()
	s.userSends(1, messageOf(100))
	s.sends(answerTo(probe))
	s.wantData("no SACK will come to set it off", 1)
}

func TestRenumberedPeerThatNeverAnswersTimesOut(t *testing.T) {
	s := newMover(t)
	s.renumbers()
	s.wantRepeated("RFC 9260 5.4", maxPathRetransmits, heartbeat)
	s.now = s.a.Deadline()
	s.a.Tick(s.now)
	s.wantFailure("no address is left", assoc.TimedOut)
}

func TestAddressThatWasGivenUpIsProbedAgainWhenItIsTheLast(t *testing.T) {
	s := newMover(t)
	s.signs(s.asconf(1, addrRequest(addIP, 1, peerAddr2)))
	s.wait(10 * rtoMax)
	s.takePackets()
	s.signsFrom(peerAddr2, s.asconf(2, addrRequest(deleteIP, 2, peerAddr)))
	s.wantAsconfAck("it is not the source", peerAddr2, 2)
	s.answersProbe(peerAddr2)
	s.wantNewDataTo(peerAddr2, "the association goes on", 1)
}

func TestPeerRenumbersDuringOurShutdown(t *testing.T) {
	s := newMover(t)
	s.userShutsDown()
	s.want("RFC 9260 9.2", shutdown(0))
	s.sends(answerTo(s.renumbers()))
	s.after(rto).wantTo(peerAddr2, "RFC 5061 5.1.1 C4", shutdown(0))
}

func TestPeerShutsDownBeforeItsNewAddressIsConfirmed(t *testing.T) {
	s := newMover(t)
	s.renumbers()
	s.sends(shutdown(0))
	s.sends(answerTo(s.after(rto).want("the first probe was lost", heartbeat).chunks[0]))
	s.wantTo(peerAddr2, "RFC 9260 9.2", shutdownAck)
}

func TestRefusedAddressRequestsChangeNothing(t *testing.T) {
	for name, c := range map[string]struct {
		request item
		cause   wire.CauseCode
	}{
		"F7, the last address": {addrRequest(deleteIP, 7, peerAddr), lastAddr},
		"unknown primary":      {addrRequest(setPrimaryIP, 7, peerAddr2), wire.CauseUnresolvableAddress},
		"multicast":            {addrRequest(addIP, 7, netip.MustParseAddr("224.0.0.1")), wire.CauseUnresolvableAddress},
		"loopback":             {addrRequest(addIP, 7, netip.MustParseAddr("127.0.0.1")), wire.CauseUnresolvableAddress},
		"no address":           {param(addIP, u32(7)), wire.CauseUnresolvableAddress},
		"unknown, stop":        {param(0x4abc, u32(7)), wire.CauseUnrecognizedParams},
	} {
		t.Run(name, func(t *testing.T) {
			s := newMover(t)
			s.signs(s.asconf(1, c.request, addrRequest(addIP, 8, peerAddr2)))
			s.wantAsconfAck("RFC 5061 5.2 V2, V3", peerAddr, 1, refusalOf(c.request, c.cause))
			s.wantPeerAddrs("what follows fails too (RFC 5061 5.3 F11)", peerAddr)
		})
	}
}

func TestSuccessAfterASkippedRequestIsSpelledOut(t *testing.T) {
	s, unknown := newMover(t), param(0xcabc, u32(7))
	s.signs(s.asconf(1, unknown, addrRequest(addIP, 8, peerAddr2)))
	s.wantAsconfAck("RFC 5061 5.1 A7", peerAddr, 1, refusalOf(unknown, wire.CauseUnrecognizedParams), param(successIndication, u32(8)))
}

func TestPeerCannotDeleteTheSourceAddress(t *testing.T) {
	s, request := newMover(t).withSecondAddr(), addrRequest(deleteIP, 2, peerAddr)
	s.signs(s.asconf(2, request))
	s.wantAsconfAck("RFC 5061 5.3 F8", peerAddr, 2, refusalOf(request, sourceAddr))
	s.wantPeerAddrs("nothing changes", peerAddr, peerAddr2)
}

func TestPeerCannotAddMoreAddressesThanTheLimit(t *testing.T) {
	s := newMover(t)
	var requests []item
	for i := range byte(path.Max) {
		requests = append(requests, addrRequest(addIP, uint32(i), netip.AddrFrom4([4]byte{203, 0, 113, 1 + i})))
	}
	s.signs(s.asconf(1, append(requests, addrRequest(deleteIP, 99, netip.MustParseAddr("203.0.113.1")))...))
	s.wantAsconfAck("RFC 5061 5.3 F9", peerAddr, 1, refusalOf(requests[path.Max-1], shortage))
	equal(s.peer, "the deletion is not carried out (F11)", len(s.a.Paths().All), path.Max)
}

func TestAsconfOutOfTurnChangesNothing(t *testing.T) {
	s := newMover(t).withSecondAddr()
	s.signs(s.asconf(2, addrRequest(deleteIP, 2, peerAddr2)))
	s.wantAsconfAck("the address goes again", peerAddr, 2)
	add := addrRequest(addIP, 1, peerAddr2)
	s.signs(s.asconf(1, add))
	s.wantAsconfAck("a replay gets the old answer (RFC 5061 5.2 E2)", peerAddr, 1)
	s.signs(s.asconf(0, add))
	s.signs(s.asconf(4, add))
	s.wantSilence("RFC 5061 5.2 E2, E5")
	s.sends(s.asconf(3, add), heartbeat)
	s.wantSilence("without AUTH the rest of the packet goes too (RFC 5061 5.2 D5)")
	s.wantPeerAddrs("nothing has changed", peerAddr)
}

func TestBundledAsconfsAreAnsweredTogether(t *testing.T) {
	s, ack := newMover(t), newChunk(asconfAckType, 0)
	s.signs(s.asconf(1, addrRequest(addIP, 1, peerAddr2)), s.asconf(2, addrRequest(deleteIP, 2, peerAddr2)))
	s.wantSigned("RFC 5061 5.2 E6", ack, ack)
	s.wantPeerAddrs("in order", peerAddr)
}

func TestAsconfNamesItsSenderWhereverItIsInThePacket(t *testing.T) {
	s := newMover(t)
	in := s.packetOf(append([]chunk{heartbeat}, s.signed(s.asconf(1))...)...)
	body := s.encode(in.chunks...)
	parsed, _ := s.host.Parse(peerAddr2, localAddr, headerFor(in, body), body, false)
	equalSlices(s.peer, "RFC 5061 5.2 D2", s.host.OtherAddrs(s.now, &parsed), peerAddr)
}
