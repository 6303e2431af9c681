package load

import (
	"fmt"
	"io"
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestShutdownAfterAnAbandonedTailIsGraceful(t *testing.T) {
	for _, interleaved := range []bool{false, true} {
		t.Run(fmt.Sprint("interleaved=", interleaved), func(t *testing.T) {
			withSite(t, sctp.Options{}, sctp.Config{Interleave: interleaved}, func(t *testing.T, s *site) {
				const paramForwardTSN = 0xc000
				p := s.newStranger()
				p.interleaved = interleaved
				p.associate(param(paramForwardTSN, nil)...)
				p.send(piece{tsn: firstTSN, flags: flagBegin, size: 10})
				s.outside.Send(p.header.With(testnet.Chunk{Type: testnet.Shutdown, Value: be.AppendUint32(nil, p.peerTSN-1)}))
				synctest.Wait()
				s.outside.Send(p.header.With(testnet.Chunk{Type: testnet.ShutdownComplete}))
				want.Is(t, testnet.ReadError(p.conn), io.EOF)
			})
		})
	}
}
