package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

type reaction struct {
	answer []chunk
	next   assoc.State
}

// reactions leaves out the states that must stay silent and as they are.
type reactions map[assoc.State]reaction

func becomes(next assoc.State, answer ...chunk) reaction { return reaction{answer, next} }

// answers adds states that answer and stay as they are.
func (r reactions) answers(answer chunk, states ...assoc.State) reactions {
	for _, state := range states {
		r[state] = becomes(state, answer)
	}
	return r
}

func just(c chunk) func(*peer) chunk { return func(*peer) chunk { return c } }

func TestEachStateMeetsEachChunk(t *testing.T) {
	const (
		closed, wait, echoed, up = assoc.Closed, assoc.CookieWait, assoc.CookieEchoed, assoc.Established
		pending, received        = assoc.ShutdownPending, assoc.ShutdownReceived
		sent, ackSent            = assoc.ShutdownSent, assoc.ShutdownAckSent
	)
	stray := becomes(closed, reflected(abort())) // RFC 9260 8.4 rule 8
	ended := becomes(closed)
	table := []struct {
		name, section string
		chunk         func(*peer) chunk
		reactions     reactions
	}{
		{"DATA", "6, 9.2", just(data(1)),
			reactions{closed: stray, sent: becomes(sent, shutdown(1), sack(1))}.answers(sack(1), up, pending)},
		{"INIT", "5.2.1, 5.2.2, 9.2", func(p *peer) chunk { return p.init() },
			reactions{closed: becomes(closed, abort()), ackSent: becomes(ackSent, shutdownAck)}.
				answers(anyInitAck, wait, echoed, up, pending, received, sent)},
		{"INIT ACK", "5.1, 5.2.3", (*peer).initAck,
			reactions{closed: stray, wait: becomes(echoed, anyCookieEcho)}},
		{"SACK", "6, 9.2", just(sack(1)),
			reactions{closed: stray, pending: becomes(sent, shutdown(0)), received: becomes(ackSent, shutdownAck)}},
		{"HEARTBEAT", "8.3", just(heartbeat),
			reactions{closed: stray}.answers(heartbeatAck, echoed, up, pending, received, sent, ackSent)},
		{"unasked HEARTBEAT ACK", "5.4", just(heartbeatAck), reactions{}},
		{"ABORT", "9.1", just(abort()),
			reactions{wait: ended, echoed: ended, up: ended, pending: ended, received: ended, sent: ended, ackSent: ended}},
		{"SHUTDOWN", "9.2", just(shutdown(0)),
			reactions{
				closed: stray, up: becomes(ackSent, shutdownAck), pending: becomes(received),
				sent: becomes(ackSent, shutdownAck), ackSent: becomes(ackSent, shutdownAck),
			}},
		{"SHUTDOWN ACK", "8.5.1 E, 9.2", just(shutdownAck),
			reactions{sent: becomes(closed, shutdownComplete), ackSent: becomes(closed, shutdownComplete)}.
				answers(reflected(shutdownComplete), closed, wait, echoed)},
		{"ERROR", "3.3.10", just(errorChunk(justCode(wire.CauseOutOfResource))), reactions{closed: stray}},
		{"stale cookie ERROR", "5.2.6", just(staleCookieError(1)), reactions{echoed: becomes(wait, anyInit)}},
		{"forged COOKIE ECHO", "5.1.5, 5.2.4", just(cookieEcho(pattern(120))), reactions{}},
		{"COOKIE ACK", "5.1, 5.2.5", just(cookieAck), reactions{echoed: becomes(up)}},
		{"SHUTDOWN COMPLETE", "8.5.1 C", just(shutdownComplete), reactions{ackSent: ended}},
		{"unknown chunk", "3.2", just(newChunk(0x3e, 0)), reactions{closed: stray}},
	}
	for _, row := range table {
		t.Run(row.name, func(t *testing.T) {
			inEach(t, append([]assoc.State{closed}, liveStates...), func(p *peer, state assoc.State) {
				want, listed := row.reactions[state]
				if !listed {
					want = becomes(state)
				}
				why := "RFC 9260 " + row.section
				p.sends(row.chunk(p))
				p.wantAll(why, want.answer...)
				p.wantState(why, want.next)
				takesData := state == up || state == pending || state == sent
				equal(p, "data for the user", p.a.Receiver().Readable(), takesData && row.name == "DATA")
			})
		})
	}
}

func TestWritesAreTakenUntilEitherEndShutsDown(t *testing.T) {
	inEach(t, append([]assoc.State{assoc.Closed}, liveStates...), func(p *peer, state assoc.State) {
		want := assoc.ShuttingDown
		if state == assoc.CookieWait || state == assoc.CookieEchoed || state == assoc.Established {
			want = assoc.NoRefusal
		}
		equal(p, "RFC 9260 9.2", p.write(messageOf(1)), want)
	})
}

func TestCurrentEstablishedFollowsRFC3873(t *testing.T) {
	counted := map[assoc.State]int64{assoc.Established: 1, assoc.ShutdownPending: 1, assoc.ShutdownReceived: 1}
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		equal(p, "sctpCurrEstab", p.host.Stats.CurrentEstablished.Load(), counted[state])
	})
}

func TestEarlyTickDoesNothing(t *testing.T) {
	inEach(t, liveStates, func(p *peer, state assoc.State) {
		deadline := p.a.Deadline()
		p.wait(rto - 1)
		p.user(func() { p.a.Tick(p.now) })
		p.wantSilence("no timer is due")
		equal(p, "the deadline", p.a.Deadline(), deadline)
	})
}
