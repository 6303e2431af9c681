package assoc_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/rx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func equal[T comparable](p *peer, why string, got, want T) {
	if got != want {
		p.t.Helper()
		p.t.Fatalf("%s: got %v, want %v", why, got, want)
	}
}

func equalSlices[T comparable](p *peer, why string, got []T, want ...T) {
	p.t.Helper()
	if !slices.Equal(got, want) {
		p.t.Fatalf("%s: got %v, want %v", why, got, want)
	}
}

func within[T int | time.Duration](p *peer, why string, got, lowest, highest T) {
	p.t.Helper()
	if got < lowest || got > highest {
		p.t.Fatalf("%s: got %v, want %v to %v", why, got, lowest, highest)
	}
}

func (p *peer) wantBytes(why string, got, want []byte) {
	p.t.Helper()
	if !bytes.Equal(got, want) {
		p.t.Fatalf("%s:\n got %d bytes: % .64x\nwant %d bytes: % .64x", why, len(got), got, len(want), want)
	}
}

func (p *peer) takePackets() (packets []packet) {
	packets, p.output = p.output, nil
	return packets
}

func (p *peer) takeChunks() (chunks []chunk) {
	for _, out := range p.takePackets() {
		chunks = append(chunks, out.chunks...)
	}
	return chunks
}

// want takes the next packet, which must hold just these chunks. They are
// compared as chunk.String shows them.
func (p *peer) want(why string, chunks ...chunk) packet {
	p.t.Helper()
	if len(p.output) == 0 {
		p.t.Fatalf("%s: got silence, want %v", why, chunks)
	}
	out := p.output[0]
	p.output = p.output[1:]
	equal(p, why, fmt.Sprint(out.chunks), fmt.Sprint(chunks))
	return out
}

// wantTo is want for a packet to a given address.
func (p *peer) wantTo(to netip.Addr, why string, chunks ...chunk) packet {
	p.t.Helper()
	out := p.want(why, chunks...)
	equal(p, why, out.to, to)
	return out
}

// wantFrom is want for a packet from a given address.
func (p *peer) wantFrom(source netip.Addr, why string, chunks ...chunk) packet {
	p.t.Helper()
	out := p.want(why, chunks...)
	equal(p, why, out.from, source)
	return out
}

// wantExactly is want for one chunk, byte for byte.
func (p *peer) wantExactly(why string, c chunk) {
	p.t.Helper()
	p.wantBytes(why, p.want(why, c).chunks[0], c)
}

// wantAll takes all packets. Together they must hold these chunks, in any order.
func (p *peer) wantAll(why string, chunks ...chunk) {
	p.t.Helper()
	sorted := func(chunks []chunk) string {
		order := func(a, b chunk) int { return strings.Compare(a.String(), b.String()) }
		return fmt.Sprint(slices.SortedFunc(slices.Values(chunks), order))
	}
	equal(p, why, sorted(p.takeChunks()), sorted(chunks))
}

// wantData takes all packets. They must hold these TSNs, in order, and no more.
func (p *peer) wantData(why string, tsns ...int) []chunk {
	p.t.Helper()
	var want []chunk
	for _, tsn := range tsns {
		want = append(want, data(tsn))
	}
	got := p.takeChunks()
	equal(p, why, fmt.Sprint(got), fmt.Sprint(want))
	return got
}

// wantRepeated expects a chunk again at each of count timeouts in a row.
func (p *peer) wantRepeated(why string, count int, c chunk) {
	p.t.Helper()
	for timeouts := range count {
		p.after(backedOff(timeouts)).want(why, c)
	}
}

func (p *peer) wantSilence(why string) {
	if len(p.output) > 0 {
		p.t.Helper()
		p.t.Fatalf("%s: got %v, want silence", why, p.takeChunks())
	}
}

func (p *peer) wantSilenceFor(d time.Duration, why string) {
	p.t.Helper()
	p.wait(d)
	p.wantSilence(why)
}

func (p *peer) wantState(why string, state assoc.State) {
	p.t.Helper()
	equal(p, why, stateNames[p.state()], stateNames[state])
}

func (p *peer) wantCount(name string, counter *atomic.Uint64, want uint64) {
	p.t.Helper()
	equal(p, "the count of "+name, counter.Load(), want)
}

func (p *peer) wantClosed(why string) {
	p.t.Helper()
	p.wantState(why, assoc.Closed)
	equal(p, "a closed association has no timer", p.a.Deadline(), mono.Never)
	equal(p, "sctpCurrEstab (RFC 3873)", p.host.Stats.CurrentEstablished.Load(), 0)
}

func (p *peer) wantGracefulEnd(why string) {
	p.t.Helper()
	p.wantClosed(why)
	equal(p, why, p.a.Failure(), nil)
	p.wantCount("shutdowns", &p.host.Stats.Shutdowns, 1)
}

func (p *peer) wantFailure(why string, reason assoc.Reason) *assoc.Failure {
	p.t.Helper()
	p.wantClosed(why)
	failure := p.a.Failure()
	if failure == nil {
		p.t.Fatalf("%s: the association ended gracefully", why)
	}
	equal(p, why, failure.Reason, reason)
	p.wantCount("aborts", &p.host.Stats.Aborted, 1)
	return failure
}

// wantTimeout expects the ABORT with which the engine gives up on the peer.
func (p *peer) wantTimeout(why string) *assoc.Failure {
	p.t.Helper()
	p.want(why, abort())
	return p.wantFailure(why, assoc.TimedOut)
}

// wantWorking exchanges each end's first message.
func (p *peer) wantWorking(why string) {
	p.t.Helper()
	p.wantState(why, assoc.Established)
	p.sends(data(1))
	p.want(why, sack(1))
	p.wantRead(why, "1")
	p.userSends(1, messageOf(100))
	equal(p, "stream sequence numbers start at 0 (RFC 9260 6.5)", p.wantData(why, 1)[0].ssn(), 0)
	p.sends(sack(1))
	equal(p, why, p.a.Sender().Done(), true)
}

// userReads makes one read of at most size bytes.
func (p *peer) userReads(size int) ([]byte, rx.Info) {
	p.t.Helper()
	equal(p, "there is something to read", p.a.Receiver().Readable(), true)
	buf := make([]byte, min(size, p.a.Receiver().Unread()+1))
	n, info := p.a.Read(buf)
	p.transmit()
	return buf[:n], info
}

// wantRead reads all that is ready, which must be these whole messages.
func (p *peer) wantRead(why string, messages ...string) {
	p.t.Helper()
	var got []string
	for p.a.Receiver().Readable() {
		b, info := p.userReads(largeBuffer)
		equal(p, why+": the message is whole", info.End, true)
		got = append(got, string(b))
	}
	equalSlices(p, why, got, messages...)
}

// wantEvents takes all events, which must be of these kinds.
func (p *peer) wantEvents(why string, kinds ...assoc.EventKind) (events []assoc.Event) {
	p.t.Helper()
	var got []assoc.EventKind
	for e, ok := p.a.NextEvent(); ok; e, ok = p.a.NextEvent() {
		events, got = append(events, e), append(got, e.Kind)
	}
	equalSlices(p, why, got, kinds...)
	return events
}

func (p *peer) wantPathEvent(why string, addr netip.Addr, state path.State) {
	p.t.Helper()
	e := p.wantEvents(why, assoc.PathChanged)[0]
	equal(p, why, e.Addr, addr)
	equal(p, why, e.PathState, state)
}

func (p *peer) pathTo(addr netip.Addr) *path.Path {
	found := p.a.Paths().Find(addr)
	if found == nil {
		p.t.Helper()
		p.t.Fatalf("no path to %v", addr)
	}
	return found
}

// path returns the path to the peer's usual address.
func (p *peer) path() *path.Path { return p.pathTo(p.addr) }

func (p *peer) cwnd() int { return p.path().CC.Window() }

// justCode is a cause for an expectation, which compares only the code.
func justCode(code wire.CauseCode) item { return cause(code, nil) }
