package load

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// A chunk that is dropped here comes again only after a timeout.
func TestHolesAreFilledAfterTheBufferShrinks(t *testing.T) {
	for _, interleaved := range []bool{false, true} {
		t.Run(fmt.Sprint("interleaved=", interleaved), func(t *testing.T) {
			withSite(t, sctp.Options{MaxMemory: smallMemory}, sctp.Config{Interleave: interleaved}, func(t *testing.T, s *site) {
				const chunks, size, holeEvery = 200, 1000, 10
				p, deaf := s.newStranger(), s.newStranger().associate()
				p.interleaved = interleaved
				p.associate()
				send := func(i int) { p.send(piece{tsn: firstTSN + i, seq: i, flags: wholeMessage, size: size}) }
				for i := range chunks {
					if i%holeEvery != 0 {
						send(i)
					}
					if i == chunks-holeEvery {
						testnet.Send(t, deaf.conn, make([]byte, smallMemory))
					}
				}
				want.Equal(t, "the receive buffer", p.conn.Status().ReceiveBuffer, 4<<10)

				before := s.server.Stats()
				for i := 0; i < chunks-holeEvery; i += holeEvery {
					send(i)
				}
				synctest.Wait()
				after := s.server.Stats()
				want.Equal(t, "retransmissions dropped", after.DroppedChunks-before.DroppedChunks, 0)
				want.Equal(t, "chunks reneged on", after.RenegedChunks, 0)
			})
		})
	}
}
