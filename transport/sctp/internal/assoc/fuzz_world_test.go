package assoc_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// fuzzSettings chooses among the things that exclude each other. Every other
// extension is on.
type fuzzSettings uint16

const (
	fuzzDraft fuzzSettings = 1 << iota
	fuzzInterleaved
	fuzzUntimed
	fuzzSmallBuffers
	fuzzSignsAll
	fuzzNoProbing
	fuzzPermanentFailover
	fuzzOverUDP
	fuzzRequires
	fuzzScheduler // and the next bit
	_
	// fuzzUnusual means host names together with fuzzSignsAll, and otherwise no AUTH.
	fuzzUnusual fuzzSettings = 3 << iota
)

func (s fuzzSettings) config() assoc.Config {
	on := func(bits fuzzSettings) bool { return s&bits == bits }
	cfg := assoc.Config{
		OutStreams: 4, InStreams: 4, MaxMessageSize: 20_000,
		SendBuffer: 32 << 10, ReceiveBuffer: 32 << 10, MaxSendBuffer: 64 << 10, MaxReceiveBuffer: 64 << 10, ShrinkAfter: 10 * time.Second,
		RTO:                path.RTOLimits{Initial: time.Second, Min: time.Second, Max: time.Minute},
		MaxInitRetransmits: 4, MaxAssocRetransmits: 6, MaxPathRetransmits: 2, MaxBurst: 4,
		HeartbeatInterval: 30 * time.Second, SACKDelay: 200 * time.Millisecond, CookieLife: time.Minute, ResolveTimeout: 5 * time.Second,
		Timed: !on(fuzzUntimed), Cubic: !on(fuzzUntimed), ProbeMTU: !on(fuzzNoProbing),
		QuickFailover: !on(fuzzUntimed | fuzzNoProbing), PermanentFailover: on(fuzzPermanentFailover),
		Partial: assoc.RFC3758, RequirePartial: on(fuzzRequires), UnreliableStreams: wire.StreamRanges{{First: 1, Last: 2}},
		Reconfig: true, Consent: assoc.Consent{ResetStreams: true, ResetTSN: true, AddStreams: 8},
		Interleave: on(fuzzInterleaved), Scheduler: tx.FirstCome + tx.Scheduler(s/fuzzScheduler%4),
		Auth: &assoc.AuthConfig{Keys: []auth.Key{{}}, Required: on(fuzzRequires)}, DynamicAddrs: true, Adaptation: 1, ECN: true,
	}
	if on(fuzzDraft) && !cfg.Interleave {
		cfg.Partial = assoc.Draft
	}
	if on(fuzzSmallBuffers) {
		cfg.SendBuffer, cfg.ReceiveBuffer, cfg.MaxSendBuffer, cfg.MaxReceiveBuffer = 4<<10, 4<<10, 0, 0
	}
	switch {
	case on(fuzzSignsAll):
		cfg.Auth.Chunks = []wire.ChunkType{wire.TypeData, wire.TypeIData, wire.TypeSack, wire.TypeHeartbeat, wire.TypeReconfig, wire.TypeForwardTSN, wire.TypeAbort, wire.TypeCookieEcho}
		if on(fuzzUnusual) {
			cfg.HostName = "peer.example"
		}
	case on(fuzzUnusual):
		cfg.Auth, cfg.DynamicAddrs = nil, false
	}
	return cfg
}

// fuzzAddrs are those that each end may come to have. It starts with three.
var fuzzAddrs = func() (addrs [2][]netip.Addr) {
	for end := range addrs {
		for i := range byte(path.Max + 2) {
			addr := netip.AddrFrom4([4]byte{192, 0, 2, byte(end)<<4 + i + 1})
			if i%3 == 2 {
				addr = netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: byte(end), 15: i})
			}
			addrs[end] = append(addrs[end], addr)
		}
	}
	return addrs
}()

// fuzzRandom starts TSNs just before they wrap.
type fuzzRandom struct{ *rand.PCG }

func (r fuzzRandom) InitialTSN() wire.TSN { return wire.TSN(0).Add(-1 - int(r.Uint64()%8)) }

type fuzzWorld struct {
	t    *testing.T
	ends [2]*fuzzEnd
}

func newFuzzWorld(t *testing.T, settings fuzzSettings) *fuzzWorld {
	w := &fuzzWorld{t: t}
	for i := range w.ends {
		e := &fuzzEnd{w: w, id: i, mtu: 1500}
		e.driver = driver{t: t, net: e, host: assoc.NewHost(fuzzRandom{rand.NewPCG(uint64(i), 1)}), cfg: settings.config(), now: 1}
		w.ends[i] = e
		if settings&fuzzOverUDP != 0 {
			e.host.UDPPort = 9899
		}
	}
	return w
}

// now is what the clocks of both ends show.
func (w *fuzzWorld) now() mono.Time { return w.ends[0].now }

func (w *fuzzWorld) setTime(now mono.Time) { w.ends[0].now, w.ends[1].now = now, now }

func (w *fuzzWorld) logf(format string, args ...any) {
	if *fuzzTrace {
		w.t.Logf(format, args...)
	}
}

// open leaves the client in each state in turn, with the server to match. The
// openings beyond those end with both established.
func (w *fuzzWorld) open(opening uint8) {
	client, server := w.ends[0], w.ends[1]
	state := assoc.CookieWait + assoc.State(opening%14)
	client.connect()
	if state == assoc.CookieWait {
		return
	}
	client.deliver(0)
	server.deliver(0)
	if state == assoc.CookieEchoed {
		return
	}
	w.exchange(8)
	for range 3 { // which confirms the other addresses
		w.wait(time.Second)
		w.exchange(8)
	}
	if client.state() != assoc.Established || server.state() != assoc.Established {
		w.t.Fatalf("the handshake ended in states %d and %d", client.state(), server.state())
	}
	if state < assoc.ShutdownSent || state > assoc.ShutdownAckSent+1 {
		for _, e := range w.ends {
			e.write(100, tx.Envelope{})
			e.write(3000, tx.Envelope{Stream: 1})
			e.write(2000, tx.Envelope{})
		}
	}
	switch state {
	case assoc.ShutdownPending, assoc.ShutdownSent:
		client.a.Shutdown(w.now())
		client.settle()
	case assoc.ShutdownReceived, assoc.ShutdownAckSent:
		client.receive(client.address(fuzzTSNChunk(wire.TypeShutdown, client.acked)))
	}
	if state <= assoc.ShutdownAckSent && client.state() != state {
		w.t.Fatalf("the opening ended in state %d, want %d", client.state(), state)
	}
}

func (w *fuzzWorld) step(s *fuzzScript) {
	b := s.byte()
	e, action := w.ends[b&1], b>>1%32
	w.logf("%v: end %d, action %d", time.Duration(w.now()), e.id, action)
	switch {
	case action < 3:
		e.deliver(0)
	case action < 4:
		e.deliver(int(s.byte()))
	case action < 5:
		e.sent = e.sent[min(len(e.sent), 1+s.below(3)):]
	case action < 8:
		w.exchange(1 + s.below(8))
	case action < 11:
		w.wait(fuzzPick(s, time.Microsecond, time.Millisecond, 10*time.Millisecond, 50*time.Millisecond, 200*time.Millisecond,
			time.Second, time.Second, 3*time.Second, 31*time.Second, 70*time.Second))
	case action < 13:
		e.tamper(s)
	case e.a == nil || (e.state() == assoc.Closed && action >= 30):
		e.connect()
	case action < 22:
		e.forge(s)
	case action < 23 && s.oneIn(4):
		e.writeTiny(300, s.envelope())
	case action < 26:
		for range fuzzPick(s, 1, 1, 2, 6) {
			e.write(fuzzPick(s, 1, 100, 1000, 1200, 3000, 10_000, 0, 20_001), s.envelope())
		}
	case action < 27:
		e.read(fuzzPick(s, 1, 500, 20_000), fuzzPick(s, 1, 3, 100))
	case action < 30:
		e.request(s)
	default:
		e.meddle(s)
	}
}

// exchange lets the network work for some turns.
func (w *fuzzWorld) exchange(turns int) {
	for range turns {
		for _, e := range w.ends {
			for range min(len(e.sent), 8) {
				e.deliver(0)
			}
		}
	}
}

func (w *fuzzWorld) wait(d time.Duration) {
	end := w.now().Add(d)
	for ticks := 0; ; ticks++ {
		next := mono.Earliest(w.ends[0].deadline(), w.ends[1].deadline())
		if !next.Due(end) {
			w.setTime(end)
			return
		}
		if ticks > 10_000 {
			w.t.Fatalf("timers keep firing at %v", time.Duration(next))
		}
		w.setTime(max(w.now(), next))
		for _, e := range w.ends {
			if e.deadline().Due(w.now()) {
				e.runTimers()
			}
		}
	}
}

// fallSilent wants both ends to give up by their own timers, and to have ended
// every request.
func (w *fuzzWorld) fallSilent() {
	w.logf("silence")
	live := func(e *fuzzEnd) bool { return e.state() != assoc.Closed }
	for _, e := range w.ends {
		if live(e) { // and may have had a path's heartbeats turned off
			e.a.SetParams(w.now(), e.a.Config(), assoc.PathParams{HeartbeatInterval: e.cfg.HeartbeatInterval})
			e.settle()
		}
	}
	for minutes := 0; slices.ContainsFunc(w.ends[:], live); minutes++ {
		if minutes > 120 {
			w.t.Fatalf("end %d outlives its peer", slices.IndexFunc(w.ends[:], live))
		}
		w.wait(time.Minute)
	}
	for _, e := range w.ends {
		if e.a != nil {
			e.read(20_000, 1<<20)
		}
		if e.unanswered != 0 {
			w.t.Fatalf("%d requests of end %d never ended", e.unanswered, e.id)
		}
	}
}
