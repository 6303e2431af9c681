package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestInterleavedChunksWithoutAgreementAbort(t *testing.T) {
	for name, options := range map[string][]option{
		"neither offers":           nil,
		"only we offer":            {func(p *peer) { p.cfg.Interleave = true }},
		"only the peer offers":     {peerParams(param(extensionsParam, []byte{iDataType, iForwardType}))},
		"only partial reliability": {bothRFC3758},
	} {
		t.Run(name, func(t *testing.T) {
			forEach(t, map[string]func(*peer) chunk{
				"I-DATA":        func(p *peer) chunk { return p.iDataOf(1, iWhole, 0, 0, 0, 1) },
				"I-FORWARD-TSN": func(p *peer) chunk { return p.iForwardOf(1, 0, 0) },
			}, func(p *peer, unagreed func(*peer) chunk) {
				for _, o := range options {
					o(p)
				}
				p.established().sendsTagged(strangeTag, unagreed(p))
				p.wantState("a stranger cannot end it (RFC 9260 8.5)", assoc.Established)
				p.sends(unagreed(p))
				p.want("RFC 8260 2.2.3, 2.3.1", abort(justCode(wire.CauseProtocolViolation)))
				p.wantFailure("the peer is to blame", assoc.PeerAtFault)
			})
		})
	}
}
