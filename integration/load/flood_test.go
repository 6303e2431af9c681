package load

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

type floodResult struct {
	heapGrowth, replies, clients int
	// The sizes are of IP packets.
	plainReply, largestReply int
	took                     time.Duration
}

// flood sends each INIT from a new address, and now and then has a real client connect.
func flood(s *site, inits int) (r floodResult) {
	// Each of these asks to be quoted in the answer.
	unknown := bytes.Repeat(param(0xc123, nil), 350)
	visit := func() {
		client, server := s.connect(0)
		testnet.Exchange(s.t, client, server)
		want.NoError(s.t, client.Shutdown(s.t.Context()))
		want.NoError(s.t, errors.Join(client.Close(), server.Close()))
	}
	visit()
	before := testnet.LiveHeap()
	s.outside.Watch(func(p testnet.Packet) {
		if r.replies++; r.replies == 1 {
			r.plainReply = p.Size
		}
		r.largestReply = max(r.largestReply, p.Size)
	})
	began := time.Now()
	for i := range inits {
		if i%1000 < 999 {
			s.outside.Send(s.newStranger().init())
			continue
		}
		s.outside.Send(s.newStranger().init(unknown...))
		visit()
		r.clients++
	}
	r.took = time.Since(began)
	s.outside.Watch(nil)
	r.heapGrowth = testnet.LiveHeap() - before
	return r
}

func TestInitFloodLeavesNothing(t *testing.T) {
	withSite(t, sctp.Options{}, sctp.Config{}, func(t *testing.T, s *site) {
		const inits = 10_000
		r := flood(s, inits)
		want.Equal(t, "replies", r.replies, inits)
		want.Between(t, "the largest reply", r.largestReply, r.plainReply+1, 1280)
		want.Equal(t, "the heap grew by under 8 bytes an INIT", r.heapGrowth < 8*inits, true)
	})
}

func BenchmarkInitFlood(b *testing.B) {
	const inits = 1_000_000
	r := flood(newSite(b, sctp.Options{}, sctp.Config{}), inits)
	report(b, metrics{
		"ns/INIT": float64(r.took) / inits, "B-heap-growth": float64(r.heapGrowth), "real-clients": float64(r.clients),
		"replies": float64(r.replies), "B-plain-reply": float64(r.plainReply), "B-largest-reply": float64(r.largestReply),
	})
}

func TestRepliesToOneAddressAreLimited(t *testing.T) {
	const rate = 50
	stray := func(p *stranger) testnet.Packet {
		p.header.Tag = 1
		return p.header.With(testnet.Chunk{Type: testnet.ShutdownAck})
	}
	roam := func(p *stranger) testnet.Packet {
		p.header.To = netip.AddrPortFrom(p.outside.Interface.IPv6, testnet.Port)
		if p.header.From.Addr().Is4() {
			p.header.From = netip.MustParseAddrPort("[2001:db8:1::]:4000")
		}
		p.header.From = netip.AddrPortFrom(p.header.From.Addr().Next(), 4000)
		return p.init()
	}
	for name, packet := range map[string]func(*stranger) testnet.Packet{
		"INIT": func(p *stranger) testnet.Packet { return p.init() }, "out of the blue": stray, "one IPv6 subnet": roam,
	} {
		t.Run(name, func(t *testing.T) {
			withSite(t, sctp.Options{MaxReplyRate: rate}, sctp.Config{}, func(t *testing.T, s *site) {
				victim := s.newStranger()
				replies := func() (count int) {
					for range 3 * rate {
						count += len(s.outside.Ask(packet(victim)))
					}
					return count
				}
				want.Equal(t, "replies at once", replies(), rate)
				want.Equal(t, "suppressed replies", s.server.Stats().SuppressedReplies, 2*rate)
				want.Equal(t, "packets counted as sent", s.server.Stats().OutPackets, rate)

				// One in 1,024 addresses shares the victim's allowance.
				others := 0
				for range 8 {
					others += len(s.outside.Ask(s.newStranger().init()))
				}
				want.Some(t, "replies to others", others)

				time.Sleep(time.Hour)
				want.Equal(t, "replies after a long pause", replies(), rate)
				time.Sleep(time.Second / 5)
				want.Equal(t, "replies after a fifth of a second", replies(), rate/5)
			})
		})
	}
}

func TestReplyLimitCanBeLifted(t *testing.T) {
	withSite(t, sctp.Options{MaxReplyRate: -1}, sctp.Config{}, func(t *testing.T, s *site) {
		init := s.newStranger().init()
		for range 10_001 {
			want.Equal(t, "replies", len(s.outside.Ask(init)), 1)
		}
	})
}

func TestAnswersToTheRealPeerAreNotLimited(t *testing.T) {
	config := sctp.Config{Auth: &sctp.AuthConfig{}, DynamicAddrs: true}
	withSite(t, sctp.Options{MaxReplyRate: 1}, config, func(t *testing.T, s *site) {
		link := s.links[0]
		client, _ := link.Connect(s.listener, testnet.Both(config))
		for range 3 {
			want.NoError(t, client.SetPeerPrimary(t.Context(), link.Client.IPv4))
		}
		want.Equal(t, "suppressed replies", s.server.Stats().SuppressedReplies, 0)
	})
}
