package assoc_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

var eventNames = map[assoc.EventKind]string{
	assoc.PathChanged: "<path>", assoc.Restarted: "<restart>", assoc.PeerError: "<error>",
	assoc.Undelivered: "<undelivered>", assoc.Abandoned: "<abandoned>", assoc.IncomingReset: "<reset>",
}

// takeInOrder names the next event, or what one read returns: a short message by
// its text, and anything else by its size.
func (p *peer) takeInOrder() string {
	if p.a.Upcoming() == assoc.EventItem {
		e, _ := p.a.TakeOldestEvent()
		return eventNames[e.Kind]
	}
	buf := make([]byte, p.a.Receiver().Unread()+1)
	switch n, info := p.a.ReadInOrder(buf); {
	case info.Interrupted:
		return "interrupted"
	case !info.End:
		return fmt.Sprintf("%d bytes...", n)
	case n > 10:
		return fmt.Sprintf("%d bytes", n)
	default:
		return string(buf[:n])
	}
}

// wantInOrder takes all that the ordered view has, and ignores the window updates.
func (p *peer) wantInOrder(why string, items ...string) {
	p.t.Helper()
	var got []string
	for p.a.Upcoming() != assoc.NoItem {
		got = append(got, p.takeInOrder())
	}
	equalSlices(p, why, got, items...)
	p.transmit()
	p.takePackets()
}

func (p *peer) reportsError() {
	p.t.Helper()
	p.sends(errorChunk(justCode(wire.CauseOutOfResource)))
}

// abandons lets the user's first message time out.
func (p *peer) abandons() {
	p.t.Helper()
	p.userSends(1, oneShot)
	p.wantData("its only transmission", 1)
	p.after(rto).want("it is given up", forwardTSN(1, skip(0, 0)))
	p.sends(sack(1))
}

func TestRestartAndUndeliveredComeBetweenMessages(t *testing.T) {
	p := newPeer(t).established().hasInFlight(2, 100)
	p.sendsEach(data(1), data(2))
	p.restarts()
	p.sendsEach(data(1))
	p.wantInOrder("each peer's data is on its side", "1", "2", "<restart>", "<undelivered>", "<undelivered>", "1")
}

func TestStreamResetComesBetweenMessages(t *testing.T) {
	p, engine, remote := reconfigurable(t)
	p.sends(reconfigChunk(remote.resetOut(1, 0, 1, 0)))
	p.wantReconfig("TSN 1 is missing", engine.response(1, resultInProgress))
	p.sendsEach(data(2).on(0, 0))
	p.sends(data(1))
	p.wantReconfig("one packet ends the wait of the reset and of TSN 2", engine.response(1, resultPerformed))
	p.wantInOrder("RFC 6525 5.2.2 E3, E4", "1", "<reset>", "2")
}

func TestPathChangeComesBetweenMessages(t *testing.T) {
	p, probe := newDualHomedPeer(t)
	p.sendsEach(data(1))
	p.sendsFrom(peerAddr2, answerTo(probe))
	p.sendsEach(data(2))
	p.wantInOrder("the address was confirmed in between", "1", "<path>", "2")
}

// newPeerWithEachClass has left an event of each class between its messages.
func newPeerWithEachClass(t *testing.T) *peer {
	t.Helper()
	p := newPeer(t, bothRFC3758).established()
	p.sendsEach(data(1))
	p.abandons()
	p.userSends(1, reliableMessage)
	p.wantData("this one is never acknowledged", 2)
	p.sendsEach(data(2))
	p.restarts()
	p.sendsEach(data(1))
	p.reportsError()
	return p
}

func TestClassesOfEventsShareOneOrder(t *testing.T) {
	newPeerWithEachClass(t).wantInOrder("as it happened", "1", "<abandoned>", "2", "<restart>", "<undelivered>", "1", "<error>")

	p := newPeerWithEachClass(t)
	p.wantEvents("NextEvent goes by class", assoc.Restarted, assoc.PeerError, assoc.Abandoned, assoc.Undelivered)
	p.wantInOrder("and leaves the data", "1", "2", "1")

	p = newPeerWithEachClass(t)
	var kinds []assoc.EventKind
	for e, ok := p.a.TakeOldestEvent(); ok; e, ok = p.a.TakeOldestEvent() {
		kinds = append(kinds, e.Kind)
	}
	equalSlices(p, "TakeOldestEvent goes by age", kinds, assoc.Abandoned, assoc.Restarted, assoc.Undelivered, assoc.PeerError)
	equal(p, "the memory of undelivered messages", p.a.UndeliveredMemory(), 0)
}

func TestViewsOfTheInboxMayBeMixed(t *testing.T) {
	p := newPeerWithEachClass(t)
	p.userReads(10)
	p.a.Consume(len(p.a.Receiver().Peek()[0]))
	equal(p, "an event that plain reads have passed is next", p.takeInOrder(), "<abandoned>")
	e, _ := p.a.NextEvent()
	equal(p, "the first general event", e.Kind, assoc.Restarted)
	p.wantInOrder("the rest keeps its order", "<undelivered>", "1", "<error>")
}

func TestDroppedEventsLeaveNoPlaceInTheOrder(t *testing.T) {
	const kept = 64
	p := newPeer(t).established()
	p.reportsError()
	p.sendsEach(data(1))
	for range kept {
		p.reportsError()
	}
	p.sendsEach(data(2))
	equal(p, "dropped events", p.a.DroppedEvents(), 1)
	p.wantInOrder("the oldest has gone", slices.Concat([]string{"1"}, slices.Repeat([]string{"<error>"}, kept), []string{"2"})...)
}

func TestShortReadsOfAWholeMessageAreNotSplitByAnEvent(t *testing.T) {
	p := newPeer(t).established()
	p.sendsEach(data(1).sized(3000).fragments(1000)...)
	p.a.ReadInOrder(make([]byte, 1000))
	p.reportsError()
	p.wantInOrder("the message was there first", "2000 bytes", "<error>")
}

func TestEventWaitsForTheEndOfAMessageInPieces(t *testing.T) {
	p := newPeer(t, receiveBuffer(smallBuffer)).established()
	for round := range 2 {
		tsn := 1 + 11*round
		pieces := data(tsn).on(0, uint16(round)).sized(9000).fragments(1000)
		p.sendsEach(pieces[:7]...)
		p.wantInOrder("the buffer is nearly full", "7000 bytes...")
		p.sendsEach(data(tsn+9).on(1, uint16(2*round)).carrying([]byte("before")))
		p.reportsError()
		p.sendsEach(data(tsn+10).on(1, uint16(2*round+1)).carrying([]byte("after")), pieces[7])
		p.wantInOrder("RFC 6458 8.1.20 level 0", "1000 bytes...")
		equal(p, "NextEvent need not wait", p.a.HasEvent(), true)
		p.sendsEach(pieces[8])
		p.wantInOrder("what waited keeps its order", "1000 bytes", "before", "<error>", "after")
	}
}

func TestEventsFollowTheInterruptionOfAMessage(t *testing.T) {
	p := newPeer(t, receiveBuffer(smallBuffer)).established().hasInFlight(1, 100)
	p.sendsEach(data(1).sized(20_000).fragments(1000)[:7]...)
	p.reportsError()
	p.sends(abort())
	p.wantInOrder("the end lets them go", "7000 bytes...", "interrupted", "<error>", "<undelivered>")
}

func TestEventComesBetweenPiecesOfAnInterleavedMessage(t *testing.T) {
	p := newPeer(t, bothInterleave, receiveBuffer(smallBuffer)).established()
	p.sendsEach(p.iDataOf(1, iFirst, 0, 0, 0, 1000))
	for tsn := 2; tsn <= 6; tsn++ {
		p.sendsEach(p.iDataOf(tsn, 0, 0, 0, uint32(tsn-1), 1000))
	}
	p.reportsError()
	p.sendsEach(p.iDataOf(7, 0, 0, 0, 6, 500), p.iDataOf(8, iWhole|wire.FlagUnordered, 0, 0, 0, 1))
	p.wantInOrder("RFC 6458 8.1.20 level 2", "6000 bytes...", "<error>", "500 bytes...")
	p.restarts()
	p.wantInOrder("all of the old peer's data comes before its restart", "interrupted", "8", "<restart>")
}

func TestEventsDoNotWaitForDataThatIsThrownAway(t *testing.T) {
	p := newPeer(t, receiveBuffer(smallBuffer)).established()
	p.sendsEach(data(1).sized(20_000).fragments(1000)[:7]...)
	p.reportsError()
	p.a.CloseRead()
	p.wantInOrder("the message will not be read", "<error>")
}
