package assoc_test

import (
	"testing"
	"time"
)

const (
	grownBuffer = 3 * smallBuffer
	shrinkAfter = 5 * time.Second
)

func growingBuffers(p *peer) {
	p.cfg.SendBuffer, p.cfg.MaxSendBuffer = smallBuffer, grownBuffer
	p.cfg.ReceiveBuffer, p.cfg.MaxReceiveBuffer = smallBuffer, grownBuffer
	p.cfg.ShrinkAfter = shrinkAfter
}

// streams sends some kilobytes each round trip, which the user reads at once.
// It returns the next TSN.
func (p *peer) streams(kilobytes, rounds int) (tsn int) {
	p.t.Helper()
	for tsn = 1; tsn <= kilobytes*rounds; tsn++ {
		p.sendsEach(data(tsn).sized(1000))
		p.userReads(1000)
		p.wait(pathDelay / time.Duration(kilobytes))
		p.takePackets()
	}
	return tsn
}

func (p *peer) receiveBufferAfter(d time.Duration) int {
	p.t.Helper()
	p.wait(d)
	p.takePackets()
	return p.a.Receiver().Buffer()
}

func TestReceiveBufferFollowsTheReader(t *testing.T) {
	for kilobytes, want := range map[int]int{1: smallBuffer, 4: 16_000, 8: grownBuffer} {
		p := newRACKPeer(t, growingBuffers)
		p.streams(kilobytes, 5)
		equal(p, "four round trips of reading, within the limits", p.a.Receiver().Buffer(), want)
		equal(p, "when idle", p.receiveBufferAfter(2*shrinkAfter), smallBuffer)
	}
}

func TestFixedReceiveBufferStays(t *testing.T) {
	p := newRACKPeer(t, growingBuffers)
	p.user(func() { p.a.SetReceiveBuffer(10_000) })
	p.streams(8, 5)
	equal(p, "when busy", p.a.Receiver().Buffer(), 10_000)
	equal(p, "when idle", p.receiveBufferAfter(2*shrinkAfter), 10_000)
}

func TestReceiveBufferShrinksAfterALateRead(t *testing.T) {
	p := newRACKPeer(t, growingBuffers)
	p.sendsEach(data(p.streams(8, 5)))
	equal(p, "while a message waits", p.receiveBufferAfter(3*shrinkAfter), grownBuffer)
	p.userReads(1000)
	equal(p, "once it is read", p.receiveBufferAfter(2*shrinkAfter), smallBuffer)
}

func TestOldReadingDoesNotGrowAShrunkBuffer(t *testing.T) {
	p := newRACKPeer(t, growingBuffers)
	next := p.streams(8, 1000)
	equal(p, "when idle", p.receiveBufferAfter(2*shrinkAfter), smallBuffer)
	p.sendsEach(data(next))
	equal(p, "after one small message", p.a.Receiver().Buffer(), smallBuffer)
}

func TestSendBufferFollowsTheWindow(t *testing.T) {
	p := newRACKPeer(t, growingBuffers).hasInFlight(3, fullPayload)
	p.answers(sack(3))
	equal(p, "two windows", p.a.Sender().Buffer(), 2*p.cwnd())
	p.userSends(7, messageOf(fullPayload))
	p.wait(pathDelay)
	p.wantData("the window", span(4, 9)...)
	p.sends(sack(9))
	p.wantData("the rest", 10)
	p.answers(sack(10))
	equal(p, "up to the limit", p.a.Sender().Buffer(), grownBuffer)
	p.wait(2 * shrinkAfter)
	equal(p, "when idle", p.a.Sender().Buffer(), smallBuffer)
}

func TestBufferCeilingOutlastsARestart(t *testing.T) {
	const ceiling = 4 << 10
	p := newPeer(t).established()
	p.user(func() { p.a.SetBufferCeiling(ceiling) })
	p.reboots()
	p.sends(p.fetchesCookie())
	p.want("RFC 9260 5.2.4 A", cookieAck)
	equalSlices(p, "the buffers", []int{p.a.Sender().Buffer(), p.a.Receiver().Buffer()}, ceiling, ceiling)
}
