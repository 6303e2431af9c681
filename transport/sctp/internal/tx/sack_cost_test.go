package tx

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	costLoss    = 0.01
	costRTT     = 100 * time.Millisecond
	costPayload = 100
	costMTU     = 1500
	firstTSN    = wire.TSN(1)
)

// newUnlimitedSender returns a sender with one path that no buffer holds back.
func newUnlimitedSender() (*Sender, *path.Path) {
	limits := path.RTOLimits{Initial: time.Second, Min: time.Second, Max: time.Minute}
	p := path.New(netip.MustParseAddr("192.0.2.2"), path.Active, 0, path.Options{RTO: limits})
	p.SetRoutes([]path.Route{{Source: netip.MustParseAddr("192.0.2.1"), MTU: costMTU}})
	s := New(firstTSN, Config{Buffer: math.MaxInt32, MaxBurst: 4, Timed: true}, &path.Set{All: []*path.Path{p}, Primary: p}, new(mib.Counters))
	s.SetPeerWindow(math.MaxInt32)
	return &s, p
}

// liftCongestionControl undoes the response to loss, since no congestion
// control would keep thousands of chunks in flight at 1% of it.
func liftCongestionControl(p *path.Path) { p.CC, p.PacedTo = cc.NewReno(1<<28, false), 0 }

// BenchmarkSackCost times a SACK and the retransmissions that it releases, on a
// path that is kept full and loses 1% of first transmissions. It also reports
// the flight that the sender reached, which maxChunks may hold below the aim.
func BenchmarkSackCost(b *testing.B) {
	for _, flight := range []int{2000, 20000} {
		b.Run(fmt.Sprint(flight), func(b *testing.B) {
			l := newLossyPath(flight)
			for range 5 * flight {
				l.step(b)
			}
			l.totals = totals{}
			for b.Loop() {
				l.step(b)
			}
			sacks := float64(b.N)
			b.ReportMetric(0, "ns/op") // it includes the peer's work
			b.ReportMetric(float64(l.spent)/sacks, "ns/SACK")
			b.ReportMetric(float64(l.gapBlocks)/sacks, "gaps/SACK")
			b.ReportMetric(float64(l.inFlight)/sacks, "in-flight")
		})
	}
}

// lossyPath carries a sender's chunks to a peer that acknowledges each one.
type lossyPath struct {
	sender *Sender
	path   *path.Path
	peer   gapReporter
	now    mono.Time
	dice   *rand.Rand

	flight     int
	travelling []wire.TSN
	packet     [costMTU]byte
	totals
}

// totals are sums over the SACKs.
type totals struct {
	spent               time.Duration
	gapBlocks, inFlight int
}

func newLossyPath(flight int) *lossyPath {
	l := &lossyPath{flight: flight, now: 1, dice: rand.New(rand.NewPCG(1, 1)), peer: gapReporter{next: firstTSN}}
	l.sender, l.path = newUnlimitedSender()
	return l
}

// step tops up the flight, and has the sender process one SACK.
func (l *lossyPath) step(b *testing.B) {
	liftCongestionControl(l.path)
	for len(l.travelling) < l.flight {
		if l.sender.queue.empty() {
			l.sender.Enqueue(NewMessage(costPayload))
		}
		if !l.carry(l.fill()) {
			break
		}
	}
	for arrived := false; !arrived; l.travelling = l.travelling[1:] {
		if len(l.travelling) == 0 {
			b.Fatal("the sender has stalled")
		}
		l.now = l.now.Add(costRTT / time.Duration(len(l.travelling)))
		tsn := l.travelling[0]
		if arrived = tsn.Before(l.peer.next) || l.dice.Float64() >= costLoss; arrived {
			l.peer.receive(tsn)
		}
	}
	sack := l.peer.sack()

	// From idle to start is the cost of reading the clock.
	origin := time.Now()
	idle, start := time.Since(origin), time.Since(origin)
	outcome := l.sender.Sack(l.now, sack)
	var resent wire.Chunks
	if l.sender.lostChunks > 0 {
		liftCongestionControl(l.path)
		resent = l.fill()
	}
	l.spent += time.Since(origin) - start - (start - idle)

	if outcome != Progress {
		b.Fatalf("a SACK of new data had outcome %d", outcome)
	}
	l.carry(resent)
	l.gapBlocks += sack.Gaps()
	l.inFlight += len(l.travelling)
}

func (l *lossyPath) fill() wire.Chunks {
	w := wire.NewWriter(l.packet[:], l.path.Room())
	l.sender.Fill(l.now, &w, l.path)
	return w.Chunks()
}

// carry puts a packet's chunks on the path, and reports whether it had any.
func (l *lossyPath) carry(chunks wire.Chunks) bool {
	for chunk := range slices.Chunk(chunks, wire.DataSize(costPayload)) {
		l.travelling = append(l.travelling, wire.Data(chunk).Header().TSN)
	}
	return len(chunks) > 0
}

// gapReporter is as much of a receiver as it takes to write SACKs.
type gapReporter struct {
	next    wire.TSN   // after the highest received
	missing []wire.TSN // ascending
	gaps    []wire.TSNRange
	packet  [costMTU - 32]byte
}

func (r *gapReporter) receive(tsn wire.TSN) {
	if tsn.Before(r.next) {
		r.missing = slices.DeleteFunc(r.missing, func(m wire.TSN) bool { return m == tsn })
		return
	}
	for ; r.next != tsn; r.next++ {
		r.missing = append(r.missing, r.next)
	}
	r.next++
}

func (r *gapReporter) sack() wire.Sack {
	r.gaps = r.gaps[:0]
	cumulative := r.next - 1
	for _, hole := range slices.Backward(r.missing) {
		if hole != cumulative {
			r.gaps = append(r.gaps, wire.TSNRange{First: hole + 1, Last: cumulative})
		}
		cumulative = hole - 1
	}
	slices.Reverse(r.gaps)
	w := wire.NewWriter(r.packet[:], len(r.packet))
	w.Sack(cumulative, math.MaxInt32, r.gaps, nil)
	return wire.Sack(w.Chunks())
}
