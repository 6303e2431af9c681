package tx

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// A standby path may rest while another sends for hours.
func TestPathRestsWhilePacketNumbersWrap(t *testing.T) {
	const roundTrip = 10 * time.Millisecond
	p := path.New(netip.MustParseAddr("192.0.2.2"), path.Active, 0, path.Options{RTO: path.RTOLimits{Initial: time.Second, Min: time.Second, Max: time.Minute}})
	p.SetRoutes([]path.Route{{Source: netip.MustParseAddr("192.0.2.1"), MTU: 1500}})
	s := New(1, Config{Buffer: 1 << 20, MaxBurst: 4, Timed: true}, &path.Set{All: []*path.Path{p}, Primary: p}, new(mib.Counters))
	s.SetPeerWindow(1 << 20)
	now := mono.Time(time.Second)
	send := func() {
		w := wire.NewWriter(make([]byte, p.Room()), p.Room())
		s.Enqueue(NewMessage(100))
		s.Fill(now, &w, p)
	}
	send()
	now = now.Add(roundTrip)
	for range 6 {
		s.Shutdown(now, 1) // any acknowledgement
		s.packets += 1 << 29
	}
	send()
	send()
	now = now.Add(roundTrip)
	s.Shutdown(now, 2)
	if s.TickPath(now.Add(roundTrip), p); s.lostChunks > 0 {
		t.Error("a chunk that nothing overtook is taken for lost")
	}
}
