package assoc_test

import (
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func heartbeatOfSize(size int) chunk {
	return newChunk(wire.TypeHeartbeat, 0, param(wire.ParamHeartbeatInfo, pattern(size-8)))
}

func TestHeartbeatThatFillsAPacketIsAnsweredInOne(t *testing.T) {
	p := newPeer(t).receiving()
	p.sends(heartbeatOfSize(segment), data(2).with(wire.FlagImmediate))
	p.wantAll("it leaves no room for the SACK", heartbeatAck, sack(2))
}

func TestHeartbeatLargerThanThePathIsAnswered(t *testing.T) {
	for _, size := range []int{segment + 1, 9000, wire.MaxChunks - 16} {
		p := newPeer(t).established()
		p.mayFragment = true
		large := heartbeatOfSize(size)
		p.sends(heartbeat, large)
		p.wantExactly("a small answer needs no IP fragments", heartbeatAck)
		p.wantExactly("the large one is whole (RFC 9260 8.3)", answerTo(large))
	}
}

func TestHeartbeatTooLargeForIPHoldsUpNoOther(t *testing.T) {
	p := newPeer(t, overIPv6).established()
	p.sends(heartbeatOfSize(wire.MaxChunks+1), heartbeat)
	p.wantExactly("only the small one is answered", heartbeatAck)
}

func TestReportsDoNotCrowdOutAHeartbeatAck(t *testing.T) {
	p := newPeer(t).established()
	p.sends(append(slices.Repeat([]chunk{newChunk(0xfd, 0)}, 100), heartbeat)...)
	answers := p.takeChunks()
	equal(p, "16 reports and the answer", len(answers), 17)
	p.wantBytes("RFC 9260 8.3", answers[16], heartbeatAck)
}
