package assoc_test

import (
	"math"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func reconfigurable(t *testing.T, options ...option) (p *peer, engine, remote reconfigEnd) {
	t.Helper()
	p = newPeer(t, append(options, bothReconfig)...).established()
	engine, remote = p.reconfigEnds()
	return p, engine, remote
}

func TestMessagesWaitForTheAnswerToAReset(t *testing.T) {
	for name, c := range map[string]struct {
		result  uint32
		outcome assoc.Outcome
		ssn     uint16
	}{"granted": {resultPerformed, assoc.Granted, 0}, "denied": {resultDenied, assoc.Denied, 1}} {
		t.Run(name, func(t *testing.T) {
			p, engine, remote := reconfigurable(t)
			outcomes := p.hasInFlight(1, 100).userResetsStreams(0)
			p.wantReconfig("the request names the last TSN (RFC 6525 5.1.2 A3)", engine.resetOut(1, 0, 1, 0))
			p.userSendsTogether(messageOf(100), messageOf(100).on(1))
			equal(p, "only other streams go on (A1)", p.wantData("one message", 2)[0].stream(), 1)
			p.sends(sack(2), reconfigChunk(remote.response(1, c.result)))
			equal(p, "the next sequence number", p.wantData("the answer ends the wait", 3)[0].ssn(), c.ssn)
			p.sends(reconfigChunk(remote.response(1, resultPerformed)))
			equalSlices(p, "the request ends once", *outcomes, c.outcome)
		})
	}
}

func TestResetCompletesAfterAnAbandonedMessage(t *testing.T) {
	p, engine, remote := reconfigurable(t, bothRFC3758)
	p.userSends(1, oneShot)
	p.wantData("the message goes out", 1)
	p.wait(rto / 2)
	outcomes := p.userResetsStreams(0)
	p.wantReconfig("the request", engine.resetOut(1, 0, 1, 0))
	p.sends(reconfigChunk(remote.response(1, resultInProgress)))
	p.after(rto/2).want("the message is given up", forwardTSN(1, skip(0, 0)))
	p.sends(sack(1))
	p.wantReconfig("the peer can do it now, so it is asked at once", engine.resetOut(1, 0, 1, 0))
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	equalSlices(p, "the outcome", *outcomes, assoc.Granted)
	p.wantSenderEmpty("nothing is left")
}

func TestUnansweredResetIsRepeatedWithBackOff(t *testing.T) {
	p, engine, _ := reconfigurable(t)
	outcomes := p.userResetsStreams()
	p.wantReconfig("the request", engine.resetOut(1, 0, 0))
	for timeouts := range maxAssocRetransmits {
		p.after(backedOff(timeouts)).wantReconfig("the same again (RFC 6525 5.1.1)", engine.resetOut(1, 0, 0))
	}
	p.after(rtoMax).wantTimeout("each timeout counts")
	equalSlices(p, "the outcome", *outcomes, assoc.Ended)
}

func TestRepeatedResetTakesEffectOnce(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.sendsEach(data(1))
	for tsn := 2; tsn <= 3; tsn++ {
		p.sends(reconfigChunk(remote.resetOut(1, 0, 1, 0)))
		p.wantReconfig("the same answer each time (RFC 6525 5.2.1)", engine.response(1, resultPerformed))
		p.sendsEach(data(tsn).on(0, uint16(tsn-2)))
	}
	p.wantRead("numbers started over once", "1", "2", "3")
	equalSlices(p, "the streams", p.wantEvents("one reset", assoc.IncomingReset)[0].Streams, 0)
}

func TestResetIsDeferredUntilItsDataHasCome(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.sends(reconfigChunk(remote.resetOut(1, 0, 1, 0)))
	p.wantReconfig("TSN 1 is missing (RFC 6525 5.2.2 E2)", engine.response(1, resultInProgress))
	p.sendsEach(data(2).on(0, 0), data(3).on(1, 0))
	p.wantRead("only the other stream goes on", "3")
	p.sends(data(1))
	others := p.wantReconfig("the reset follows (E5)", engine.response(1, resultPerformed))
	equal(p, "all is acknowledged", others[0].String(), sack(3).String())
	p.wantRead("old before new (E4)", "1", "2")
}

func TestRefusedReconfigChangesNothing(t *testing.T) {
	_, _, remote := reconfigurable(t)
	for name, c := range map[string]struct {
		request        item
		serial, result uint32
		consent        bool
	}{
		"serial ahead":          {remote.resetOut(2, 0, 1), 2, resultBadSerial, true},
		"serial behind":         {remote.resetOut(0, 0, 1), 0, resultBadSerial, true},
		"no such inbound":       {remote.resetOut(1, 0, 1, 0, 16), 1, resultDenied, true},
		"no such outbound":      {remote.resetIn(1, 0, 16), 1, resultDenied, true},
		"reset in, no consent":  {remote.resetIn(1), 1, resultDenied, false},
		"reset TSN, no consent": {remote.resetTSN(1), 1, resultDenied, false},
		"add out, no consent":   {remote.addOut(1, 1), 1, resultDenied, false},
		"add in, no consent":    {remote.addIn(1, 1), 1, resultDenied, false},
		"add out, too many":     {remote.addOut(1, 5), 1, resultDenied, true},
		"add in, too many":      {remote.addIn(1, 5), 1, resultDenied, true},
		"add out, overflow":     {remote.addOut(1, math.MaxUint16), 1, resultDenied, true},
		"add none":              {remote.addOut(1, 0), 1, resultNothing, true},
	} {
		t.Run(name, func(t *testing.T) {
			var options []option
			if c.consent {
				options = append(options, reconfigConsent)
			}
			p, engine, _ := reconfigurable(t, options...)
			p.wantWorking("before")
			p.sends(reconfigChunk(c.request))
			want := engine.response(c.serial, c.result)
			if name == "reset TSN, no consent" {
				want = engine.notRebased(c.serial, c.result)
			}
			p.wantReconfig("the refusal", want)
			p.wantEvents("nothing happened")
			p.wantStreamCounts("the streams", 16, 16)
			p.sendsEach(data(2))
			p.wantRead("inbound numbers go on", "2")
			p.userSends(1, messageOf(100))
			chunks := p.takeChunks()
			equal(p, "outbound numbers go on", chunks[len(chunks)-1].ssn(), 1)
		})
	}
}

func TestMalformedReconfigIsReported(t *testing.T) {
	p, _, remote := reconfigurable(t, reconfigConsent)
	for _, params := range [][]item{
		nil, {param(13, u32(0))}, {param(99, u32(0))}, {remote.resetTSN(1), remote.addOut(2, 1)},
		{remote.resetOut(1, 0, 0), remote.resetIn(2), remote.resetIn(3)},
	} {
		p.sends(reconfigChunk(params...))
		p.want("RFC 6525 3.1 does not allow it", errorChunk(justCode(13)))
	}
	p.wantEvents("nothing happened")
}

func TestPeerHasOurStreamsResetAndAddsStreams(t *testing.T) {
	p, engine, remote := reconfigurable(t, reconfigConsent)
	p.sends(reconfigChunk(remote.resetIn(1, 3)))
	p.wantReconfig("we ask in return (RFC 6525 5.2.3)", engine.response(1, resultPerformed), engine.resetOut(1, 1, 0, 3))
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	p.sends(reconfigChunk(remote.addOut(2, 3), remote.addIn(3, 2)))
	p.wantReconfig("both are answered (5.2.5, 5.2.6)", engine.response(2, resultPerformed), engine.response(3, resultPerformed), engine.addOut(2, 2))
	p.wantStreamCounts("ours need the peer's answer", 16, 19)
	p.sends(reconfigChunk(remote.response(2, resultPerformed)))
	p.wantStreamCounts("both are there", 18, 19)
	p.wantEvents("the user is told", assoc.OutgoingReset, assoc.StreamsAdded, assoc.StreamsAdded)
	p.sendsEach(data(1).on(18, 0))
	p.wantRead("a new stream works", "1")
	p.sends(reconfigChunk(remote.addOut(4, 2)))
	p.wantReconfig("the limit is on the total", engine.response(4, resultDenied))
}

// Linux answers these with nothing but a request of its own.
func TestPeersRequestAnswersOurs(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	reset := p.userReconfigures(wire.Reconfig{Type: wire.ParamResetIncoming, Streams: []uint16{2}})
	add := p.userReconfigures(wire.Reconfig{Type: wire.ParamAddIncoming, Count: 2})
	p.wantReconfig("one at a time (RFC 6525 5.1.1)", engine.resetIn(1, 2))
	p.sends(reconfigChunk(remote.resetOut(1, 1, 0, 2)))
	p.wantReconfig("that is an answer (5.2.2 E1)", engine.response(1, resultPerformed), engine.addIn(2, 2))
	p.sends(reconfigChunk(remote.addOut(2, 2)))
	p.wantReconfig("invited streams need no consent", engine.response(2, resultPerformed))
	equalSlices(p, "the outcomes", append(*reset, *add...), assoc.Granted, assoc.Granted)
	p.wantStreamCounts("the streams", 16, 18)
	p.wantSilenceFor(rtoMax, "no timer is left")
}

func TestSerialIsNotReusedAfterACoincidence(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamAddIncoming, Count: 2})
	outcomes := p.userResetsStreams(0)
	p.wantReconfig("this one is delayed", engine.addIn(1, 2))
	p.sends(reconfigChunk(remote.addOut(1, 2)))
	p.wantReconfig("the peer's own wish looks like an answer", engine.response(1, resultPerformed), engine.resetOut(2, 1, 0, 0))
	p.sends(reconfigChunk(remote.response(2, resultBadSerial)))
	p.wantReconfig("the serial that the peer missed keeps its meaning", engine.addIn(1, 2))
	p.sends(reconfigChunk(remote.response(1, resultDenied)))
	p.wantReconfig("the reset is next", engine.resetOut(2, 1, 0, 0))
	p.sends(reconfigChunk(remote.response(2, resultBadSerial)))
	equalSlices(p, "a copy of the old refusal is no answer", *outcomes)
	p.sends(reconfigChunk(remote.response(2, resultPerformed)))
	equalSlices(p, "the outcome", *outcomes, assoc.Granted)
}

func TestUserAddsOutboundStreams(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamAddOutgoing, Count: 1})
	p.wantReconfig("the request", engine.addOut(1, 1))
	equal(p, "not before the answer (RFC 6525 5.1.5)", p.write(messageOf(1).on(16)), assoc.NoSuchStream)
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	p.userSends(1, messageOf(1).on(16))
	p.wantData("the new stream works", 1)
}

func TestPeerResetsTSNs(t *testing.T) {
	p, engine, remote := reconfigurable(t, reconfigConsent, bothRFC3758)
	p.hasInFlight(1, 100).sendsEach(data(1), data(2).with(wire.FlagImmediate))
	p.sends(reconfigChunk(remote.resetTSN(1)))
	p.wantReconfig("our DATA must arrive first", engine.notRebased(1, resultInProgress))
	p.userSends(1, messageOf(100))
	p.sends(sack(1))
	others := p.wantReconfig("both ends move on (RFC 6525 5.2.4)", engine.rebased(1, 2+1<<30, 3+1<<31))
	equal(p, "the held message", others[0].String(), data(2+1<<30).String())
	equal(p, "its number", others[0].ssn(), 0)
	p.sendsEach(forwardTSN(1, skip(0, 0)), data(1))
	p.sendsEach(data(3+math.MinInt32).on(0, 0).carrying([]byte("new")))
	p.wantRead("stragglers from before change nothing", "1", "2", "new")
}

func TestUserResetsTSNs(t *testing.T) {
	p, engine, remote := reconfigurable(t, bothRFC3758)
	p.sendsEach(data(1))
	request := wire.Reconfig{Type: wire.ParamResetTSN}
	outcomes := p.hasInFlight(1, 100).userReconfigures(request)
	p.userSends(1, messageOf(100))
	p.sends(sack(1))
	p.wantReconfig("nothing is outstanding (RFC 6525 5.1.4 C2)", engine.resetTSN(1))
	p.sends(data(2).on(0, 0))
	p.sends(reconfigChunk(remote.rebased(1, 2, 1000)))
	chunks := p.takeChunks()
	equal(p, "the held message", chunks[len(chunks)-1].String(), data(1000).String())
	p.wantRead("DATA that overtook the answer is kept", "1", "2")
	equalSlices(p, "the outcome", *outcomes, assoc.Granted)
	equal(p, "one in 30 s", p.a.Reconfigure(p.now, request, outcomes.add), assoc.TooSoon)
}

func TestSkipThatOvertakesATSNResetIsIgnored(t *testing.T) {
	const next = 1 + 1<<30
	p, engine, remote := reconfigurable(t, bothRFC3758)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.sends(reconfigChunk(remote.response(1, resultInProgress)))
	p.sends(forwardTSN(next, skip(0, 0)), data(next+1).on(1, 0))
	p.want("neither is taken under the old numbers", sack(0))
	p.sends(reconfigChunk(remote.rebased(1, next, 1000)))
	p.sendsEach(data(next+1).on(1, 0).carrying([]byte("once")))
	p.wantRead("it arrives", "once")
}

func TestBusyPeerIsAskedAgain(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	outcomes := p.userResetsStreams()
	for serial := uint32(1); serial <= 6; serial++ {
		p.waitForOutput()
		p.wantReconfig("a new request each time", engine.resetOut(serial, 0, 0))
		p.sends(reconfigChunk(remote.response(serial, resultBusy)))
	}
	equalSlices(p, "but not for ever", *outcomes, assoc.PeerBusy)
}

func TestPeerWithoutReconfig(t *testing.T) {
	p := newPeer(t, func(p *peer) { p.cfg.Reconfig = true }).established()
	equal(p, "no request is sent (RFC 6525 5.1.1)", p.a.Reconfigure(p.now, wire.Reconfig{Type: wire.ParamResetOutgoing}, nil), assoc.NotAgreed)
	_, remote := p.reconfigEnds()
	p.sends(reconfigChunk(remote.resetOut(1, 0, 0)))
	p.wantEvents("and none is taken")
	p.wantWorking("the association is of use")
}

func TestRestartEndsRequestsAndAddedStreams(t *testing.T) {
	p, engine, remote := reconfigurable(t, reconfigConsent)
	p.sends(reconfigChunk(remote.addOut(1, 2)))
	outcomes := p.userResetsStreams()
	p.wantReconfig("both ends ask", engine.response(1, resultPerformed), engine.resetOut(1, 1, 0))
	p.reboots()
	p.sends(p.fetchesCookie())
	p.want("the peer restarts (RFC 9260 5.2.4 A)", cookieAck)
	equalSlices(p, "the outcome", *outcomes, assoc.PeerRestarted)
	p.wantStreamCounts("as in the new handshake", 16, 16)
	p.wantWorking("nothing is held")
}

func TestShutdownWaitsForTheAnswerToARequest(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	outcomes := p.userResetsStreams(0)
	p.wantReconfig("the request", engine.resetOut(1, 0, 0, 0))
	p.userShutsDown()
	p.wantSilence("a lost request could not be repeated after the SHUTDOWN")
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	p.want("RFC 9260 9.2", shutdown(0))
	equalSlices(p, "the outcome", *outcomes, assoc.Granted)
}

func TestPostponedDataCountsAgainstTheBufferUntilItIsTaken(t *testing.T) {
	p, _, remote := reconfigurable(t)
	p.sends(reconfigChunk(remote.resetOut(1, 0, 1, 0)), data(2).on(0, 0).sized(1000))
	p.takePackets()
	within(p, "memory", p.a.Memory(), 1000, 1200)
	p.sends(data(1))
	p.takePackets()
	p.userReads(largeBuffer)
	p.userReads(largeBuffer)
	within(p, "memory, which is now that of the stream", p.a.Memory(), 0, 100)
}

func TestTSNResetInProgressIsRepeatedForDataBeyondIt(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.after(rto).wantReconfig("its timer backs off", engine.resetTSN(1))
	p.sends(reconfigChunk(remote.notRebased(1, resultInProgress)))
	p.after(rto).sends(data(1 << 30))
	p.wantReconfig("the last answer must have been lost", engine.resetTSN(1))
}

func TestDataThatWaitsForATSNResetRepeatsTheRequest(t *testing.T) {
	p, engine, _ := reconfigurable(t)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.after(rto).wantReconfig("it was lost", engine.resetTSN(1))
	p.sends(data(1))
	p.wantSilence("the answer may be on its way")
	p.wantSilenceFor(rto, "the timer has backed off")
	p.sends(data(1))
	p.wantReconfig("the peer gets no SACK, and would give up first", engine.resetTSN(1))
}

func TestTSNResetIsRepeatedDespiteAnEarlierBackOff(t *testing.T) {
	p, engine, _ := reconfigurable(t)
	p.path().RTT.BackOff()
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.wantSilenceFor(rto, "its first timeout is long already")
	p.sends(data(1))
	p.wantReconfig("DATA waits for the answer", engine.resetTSN(1))
}

// After two TSN resets, the last TSN of a stream reset that was lost until then
// would lie ahead of the peer for good.
func TestTSNResetWaitsForOurStreamReset(t *testing.T) {
	p, engine, remote := reconfigurable(t, reconfigConsent)
	p.userResetsStreams()
	p.wantReconfig("our request", engine.resetOut(1, 0, 0))
	p.sends(reconfigChunk(remote.resetTSN(1)))
	p.wantReconfig("it is still out", engine.notRebased(1, resultBusy))
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	p.sends(reconfigChunk(remote.resetTSN(2)))
	p.wantReconfig("it has ended", engine.rebased(2, 1+1<<30, 1+1<<31))
}
