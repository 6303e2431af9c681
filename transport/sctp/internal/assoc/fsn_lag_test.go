package assoc_test

import "testing"

func TestPeerWithoutPartialReliabilityShowsHowItNumbersFragments(t *testing.T) {
	forEach(t, map[string]uint32{"Linux": 0, "RFC 8260": 1}, func(p *peer, second uint32) {
		p.cfg.Interleave = true
		peerParams(param(extensionsParam, []byte{iDataType}))(p)
		p.established().sends(p.iDataOf(1, iFirst, 0, 0, 0, 1), p.iDataOf(2, 0, 0, 0, second, 1), p.iDataOf(3, iLast, 0, 0, second+1, 1))
		p.want("the fragments fit together", sack(3))
		p.wantRead("the message is whole", "123")
		p.userSends(1, messageOf(1500))
		p.wantBytes("our second fragment has the same FSN", p.takeChunks()[1][16:20], u32(second))
	})
}
