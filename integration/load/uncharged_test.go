package load

import (
	"io"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// wantCharged wants the budget to know of the heap that load leaves behind.
func (s *site) wantCharged(load func()) {
	s.t.Helper()
	const slack = 128 << 10
	before := testnet.LiveHeap()
	load()
	synctest.Wait()
	growth := testnet.LiveHeap() - before
	want.Between(s.t, "heap that is not charged", max(growth-int(s.server.Stats().CurrentMemory), 0), 0, slack)
}

func TestResetEventsAreCharged(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		const reconfig, paramResetOutgoing, listed = 0x82, 13, 32000
		p := s.newStranger().associate(param(paramExtensions, []byte{reconfig})...)
		s.wantCharged(func() {
			for i := range 64 {
				request := be.AppendUint32(be.AppendUint32(be.AppendUint32(nil, uint32(firstTSN+i)), 0), firstTSN-1)
				request = append(request, make([]byte, 2*listed)...) // stream 0, again and again
				s.outside.Send(p.header.With(testnet.Chunk{Type: reconfig, Value: param(paramResetOutgoing, request)}))
			}
		})
	})
}

func TestUndeliveredMessagesAreCharged(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		p := s.newStranger().associate()
		s.wantCharged(func() {
			testnet.Send(t, p.conn, make([]byte, 1<<20))
			s.outside.Send(p.header.With(testnet.Chunk{Type: testnet.Abort}))
		})
		runtime.KeepAlive(p)
	})
}

func TestStreamsInPartialDeliveryAreCharged(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{Interleave: true, InStreams: allStreams, ReceiveBuffer: 4 << 10}, func(t *testing.T, s *site) {
		p := s.newStranger()
		p.interleaved = true
		p.associate()
		read := testnet.Go(func() error {
			_, err := io.Copy(io.Discard, p.conn)
			return err
		})
		s.wantCharged(func() {
			for i := range 5000 {
				p.send(piece{tsn: firstTSN + i, stream: i, flags: flagBegin, size: 1})
				synctest.Wait()
			}
		})
		want.NoError(t, p.conn.Abort(""))
		<-read
	})
}
