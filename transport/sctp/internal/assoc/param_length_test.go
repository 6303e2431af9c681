package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// badLengths are ways for a list of parameters to end.
var badLengths = map[string]item{
	"value cut off":         addrParam(peerAddr2)[:6],
	"header cut off":        addrParam(peerAddr2)[:2],
	"cookie cut off":        param(wire.ParamStateCookie, peerCookie)[:12],
	"length 0":              {0, 5, 0, 0},
	"length 3":              {0, 5, 0, 3},
	"length 65535":          {0x80, 0x77, 0xff, 0xff},
	"after one saying stop": join(param(0x0077, nil), addrParam(peerAddr2)[:6]),
}

var badLengthAbort = abort(justCode(wire.CauseProtocolViolation))

func TestBadParameterLengthIsRefused(t *testing.T) {
	for name, bad := range badLengths {
		t.Run(name, func(t *testing.T) { wantRefusalInEachRole(t, wire.CauseProtocolViolation, peerParams(bad)) })
	}
}

func TestBadParameterLengthWithoutInitiateTagIsDiscarded(t *testing.T) {
	p := newPeer(t).listening()
	p.remote.tag = 0
	p.sends(p.init(badLengths["value cut off"]))
	p.wantSilence("RFC 9260 3.3.2")
	p.wantCount("malformed packets", &p.host.Stats.Malformed, 1)
}

func TestBadParameterLengthSparesTheAssociation(t *testing.T) {
	forEach(t, badLengths, func(p *peer, bad item) {
		p.established().sends(p.init(bad))
		p.wantSilence("an ABORT under its present tag would end the peer's side")
		stranger := p.remote
		stranger.tag++
		p.sends(stranger.chunk(wire.TypeInit, bad))
		equal(p, "the tag", p.want("only the new attempt is refused (RFC 9260 5.1)", badLengthAbort).tag, stranger.tag)
		p.sends(p.remote.chunk(wire.TypeInitAck, bad))
		p.wantEvents("the user hears nothing")
		p.wantWorking("RFC 9260 5.2.2, 5.2.3")
	})
}

func TestBadParameterLengthChangesNoState(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		p.reboots()
		p.sends(p.init(badLengths["value cut off"]))
		if state == assoc.ShutdownAckSent {
			p.want("RFC 9260 9.2", shutdownAck)
		} else {
			p.want("RFC 9260 5.1", badLengthAbort)
		}
		p.wantState("RFC 9260 5.2.1, 5.2.2", state)
	})
}
