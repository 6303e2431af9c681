package assoc_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestAddingPreferringAndDeletingOurAddress(t *testing.T) {
	s := newMover(t)
	s.locals = []netip.Addr{localAddr, localAddr2}
	added := s.userChanges(addIP, localAddr2)
	from, _ := s.wantAsconf("RFC 5061 5.1 A2", 1, localAddr, addIP, localAddr2)
	equal(s.peer, "RFC 5061 5.3 F1", from, localAddr)
	preferred, deleted := s.userChanges(setPrimaryIP, localAddr2), s.userChanges(deleteIP, localAddr)
	s.wantSilence("one request at a time (RFC 5061 5.1.1 C1)")
	equalSlices(s.peer, "the peer may use it at once", s.a.Destinations(), localAddr, localAddr2)

	s.sends(s.asconfAck(1))
	s.signs(s.asconfAck(0))
	equalSlices(s.peer, "neither is the answer", *added)
	s.signs(s.asconfAck(1))
	s.wantAsconf("the next in line", 2, localAddr, setPrimaryIP, localAddr2)
	s.signs(s.asconfAck(2, param(successIndication, u32(s.local.tsn+1))))
	probe := s.wantFrom(localAddr2, "the new source is probed", heartbeat).chunks[0]
	from, _ = s.wantAsconf("the last", 3, localAddr2, deleteIP, localAddr)
	equal(s.peer, "RFC 5061 5.3 F6", from, localAddr2)

	s.sends(data(1))
	equal(s.peer, "RFC 5061 5.3 F4", s.want("the old address still receives", sack(1)).from, localAddr2)
	s.sendsTagged(s.remote.tag, reflected(abort()))
	s.wantState("but no ABORT (RFC 5061 5.3.1)", assoc.Established)
	s.signs(s.asconfAck(3))
	for _, outcome := range []*[]assoc.Outcome{added, preferred, deleted} {
		equalSlices(s.peer, "each is answered once", *outcome, assoc.Granted)
	}
	equalSlices(s.peer, "what is left", s.a.Destinations(), localAddr2)
	s.sendsTo(localAddr2, answerTo(probe))
	s.wantSilenceFor(rtoMax, "T4 has stopped (RFC 5061 5.1 A5)")
}

func TestAddressThatIsToComeAndGoIsPossible(t *testing.T) {
	s := newMover(t)
	s.userChanges(setPrimaryIP, localAddr)
	s.userChanges(addIP, localAddr2)
	s.userChanges(deleteIP, localAddr2)
	s.wantSigned("the first request", anyAsconf)
	equalSlices(s.peer, "it will be gone again", s.a.PlannedAddrs(), localAddr)
	equalSlices(s.peer, "but the peer may send to it meanwhile", s.a.PossibleAddrs(), localAddr, localAddr2)
}

func TestAddressBeingAddedCarriesOnlyItsRequest(t *testing.T) {
	s := newMover(t)
	s.locals = []netip.Addr{localAddr2}
	s.userChanges(addIP, localAddr2)
	from, _ := s.wantAsconf("the old address has gone (RFC 5061 5.3.2)", 1, localAddr, addIP, localAddr2)
	equal(s.peer, "so the new one is used", from, localAddr2)
	s.sends(heartbeat)
	s.wantSilence("RFC 5061 5.3 F1")

	s.now = s.now.Add(rto)
	s.a.Tick(s.now)
	s.sends(heartbeat)
	s.wantSigned("nor does anything share the packet of the ASCONF", anyAsconf)
}

func TestAddressBeingAddedIsNoSourceForProbes(t *testing.T) {
	s := newMover(t)
	s.userChanges(addIP, localAddr2)
	s.wantSigned("the request", anyAsconf)
	s.locals = []netip.Addr{localAddr2, localAddr}
	in := s.packetOf(s.signed(s.asconf(1, addrRequest(addIP, 1, peerAddr2)))...)
	in.to = localAddr
	s.delivers(in)
	s.wantAsconfAck("the peer moves too", peerAddr, 1)
	s.wait(0)
	equal(s.peer, "RFC 5061 5.3 F1", s.wantTo(peerAddr2, "RFC 5061 5.3 F14", heartbeat).from, localAddr)
}

func TestStrayAbortToAnAddressBeingAddedIsIgnored(t *testing.T) {
	s := newMover(t)
	s.userChanges(addIP, localAddr2)
	s.wantSigned("the request", anyAsconf)
	stray := s.packetOf(reflected(abort()))
	stray.to, stray.tag = localAddr2, s.remote.tag
	s.delivers(stray)
	s.wantState("the address may have been deleted a moment ago (RFC 5061 5.3.1)", assoc.Established)
}

func TestAsconfNamesAnAddressOfThePeersFamily(t *testing.T) {
	s := newMover(t, localAddrs(localAddr6, localAddr))
	s.userChanges(addIP, localAddr2)
	s.wantAsconf("the peer may have ignored the other", 1, localAddr, addIP, localAddr2)
}

func TestAsconfIsRepeatedUntilTheAssociationFails(t *testing.T) {
	s := newMover(t)
	outcome := s.userChanges(addIP, localAddr2)
	for timeouts := range maxAssocRetransmits + 1 {
		s.wantAsconf("unchanged (RFC 5061 5.1 B4)", 1, localAddr, addIP, localAddr2)
		s.after(backedOff(timeouts))
	}
	s.wantTimeout("RFC 5061 5.1 B2")
	equalSlices(s.peer, "the user is told", *outcome, assoc.Ended)
}

func TestAsconfIsRepeatedOnAnotherPath(t *testing.T) {
	s := newMover(t).withSecondAddr()
	s.userChanges(addIP, localAddr2)
	s.wantTo(peerAddr, "RFC 5061 5.1 A4", anyAuth, anyAsconf)
	s.after(rto).wantTo(peerAddr2, "RFC 5061 5.1 B4", anyAuth, anyAsconf)
}

func TestAnswerToNoRequestAborts(t *testing.T) {
	s := newMover(t)
	s.sends(s.asconfAck(1))
	s.signs(s.asconfAck(0))
	s.wantSilence("one is not authentic, and the other is old")
	s.signs(s.asconfAck(1))
	s.want("RFC 5061 5.3 F0", abort(justCode(illegalAck)))
	s.wantFailure("RFC 5061 5.3 F0", assoc.PeerAtFault)
}

func TestDeniedAdditionKeepsTheLastAddress(t *testing.T) {
	s := newMover(t)
	equal(s.peer, "RFC 5061 5.3 F5", s.a.ChangeAddr(deleteIP, localAddr, nil), assoc.LastAddr)
	added, deleted := s.userChanges(addIP, localAddr2), s.userChanges(deleteIP, localAddr)
	_, request := s.wantAsconf("the addition", 1, localAddr, addIP, localAddr2)
	s.signs(s.asconfAck(1, refusalOf(request, shortage)))
	equalSlices(s.peer, "RFC 5061 5.3 F10", append(*added, *deleted...), assoc.Denied, assoc.Denied)
	equalSlices(s.peer, "nothing has changed", s.a.Destinations(), localAddr)
}

func TestDeletingTheOnlyWayToThePeerIsTakenBack(t *testing.T) {
	s := newMover(t, localAddrs(localAddr, localAddr6))
	equalSlices(s.peer, "IPv6 cannot reach it", *s.userChanges(deleteIP, localAddr), assoc.NoRoute)
	s.userChanges(setPrimaryIP, localAddr)
	s.wantAsconf("no sequence number was used up", 1, localAddr, setPrimaryIP, localAddr)
}

func TestRequestThatThePeerDoesNotKnowIsNotSentAgain(t *testing.T) {
	for kind, addr := range map[wire.ParamType]netip.Addr{addIP: localAddr2, setPrimaryIP: localAddr} {
		s := newMover(t)
		s.userChanges(kind, addr)
		_, request := s.wantAsconf("the first try", 1, localAddr, kind, addr)
		s.signs(s.asconfAck(1, refusalOf(request, wire.CauseUnrecognizedParams)))
		equal(s.peer, "RFC 5061 5.3 F3a, F3b", s.a.ChangeAddr(kind, addr, nil), assoc.NotAgreed)
	}
}

func TestPeerThatDoesNotKnowAsconf(t *testing.T) {
	s := newMover(t)
	outcome := s.userChanges(addIP, localAddr2)
	s.sends(errorChunk(cause(wire.CauseUnrecognizedChunk, s.wantSigned("the request", anyAsconf).chunks[0])))
	equalSlices(s.peer, "the user is told", *outcome, assoc.Denied)
	s.wantSilenceFor(rtoMax, "RFC 5061 5.1 A9")
}

func TestDeletionThatCrossesOursIsDeniedIfNoRouteWouldBeLeft(t *testing.T) {
	s := newMover(t, localAddrs(localAddr, localAddr6), peerParams(addrParam(peerAddr6)))
	s.answersProbe(peerAddr6)
	s.userChanges(deleteIP, localAddr)
	s.wantSigned("our request can only go over IPv6", anyAsconf)
	request := addrRequest(deleteIP, 1, peerAddr6)
	s.signs(s.asconf(1, request))
	s.wantAsconfAck("the ends would share no version of IP", peerAddr, 1, refusalOf(request, wire.CauseDeleteLastAddr))
	s.wantPeerAddrs("both stay", peerAddr, peerAddr6)
}

func TestAbortFromBeforeAnAddressCameBackIsIgnored(t *testing.T) {
	s := newMover(t).withSecondAddr()
	s.signs(s.asconf(2, addrRequest(deleteIP, 1, peerAddr2)))
	s.wantAsconfAck("it goes", peerAddr, 2)
	s.signs(s.asconf(3, addrRequest(addIP, 1, peerAddr2)))
	s.wantAsconfAck("and comes back", peerAddr, 3)
	s.wait(rto)
	s.answersProbe(peerAddr2)
	stray := s.packetOf(reflected(abort()))
	stray.from, stray.tag = peerAddr2, s.remote.tag
	s.delivers(stray)
	s.wantState("it answers a packet that arrived in between (RFC 5061 5.3 F13)", assoc.Established)
	s.after(rtoMax).delivers(stray)
	s.wantFailure("no packet lives that long", assoc.Reset)
}

func TestEndMovesToAFamilyThatItLackedInTheHandshake(t *testing.T) {
	s := newMover(t, peerParams(addrParam(peerAddr6)))
	s.wantPeerAddrs("the peer counts on both", peerAddr, peerAddr6)
	s.wantSilenceFor(time.Hour, "there is no route to verify it by")
	s.locals = []netip.Addr{localAddr, localAddr6}
	s.userChanges(addIP, localAddr6)
	s.wantSigned("RFC 5061 5.1", anyAsconf)
	s.signs(s.asconfAck(1))
	s.answersProbe(peerAddr6)
	s.userChanges(deleteIP, localAddr)
	equal(s.peer, "the way that is left", s.wantSigned("RFC 5061 5.1", anyAsconf).to, peerAddr6)
}

func TestRoutesFromOldAddressesAreAskedForAgain(t *testing.T) {
	s := newMover(t)
	s.a.RouteFailed(peerAddr)
	old, _ := s.a.RouteWanted()
	s.a.ChangeAddr(addIP, localAddr2, func(assoc.Outcome, wire.Causes) {})
	s.a.RouteWanted() // which must not make the old query good again
	s.a.SetRoutes(s.now, old, nil)
	equal(s.peer, "the answer to the old query is ignored", s.path().Source, localAddr)
	fresh, wanted := s.a.RouteWanted()
	equal(s.peer, "the look-up is still wanted", wanted, true)
	equalSlices(s.peer, "from both addresses", fresh.Sources, localAddr, localAddr2)
}
