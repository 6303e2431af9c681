package assoc_test

import (
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/auth"
	"github.com/netsctp/netsctp/transport/sctp/internal/tx"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func (s *fuzzScript) stream() uint16 {
	return fuzzPick[uint16](s, 0, 1, 0, 1, 2, 3, 0, 1, 2, 3, 4, 65535)
}

func (s *fuzzScript) envelope() tx.Envelope {
	return tx.Envelope{Stream: s.stream(), Unordered: s.oneIn(4), Immediate: s.oneIn(8), Policy: fuzzPick(s,
		tx.Policy{}, tx.Policy{}, tx.Policy{Kind: tx.Retransmits}, tx.Policy{Kind: tx.Retransmits, Value: 1},
		tx.Policy{Kind: tx.Lifetime, Value: int64(time.Millisecond)}, tx.Policy{Kind: tx.Lifetime, Value: int64(2 * time.Second)},
		tx.Policy{Kind: tx.Priority, Value: 1}, tx.Policy{Kind: tx.Priority, Value: 2})}
}

func (e *fuzzEnd) write(size int, envelope tx.Envelope) {
	e.enqueue(size, envelope)
	e.settle()
}

// writeTiny puts many chunks in flight, for SACKs with many gaps.
func (e *fuzzEnd) writeTiny(count int, envelope tx.Envelope) {
	for range count {
		e.enqueue(1, envelope)
	}
	e.settle()
}

func (e *fuzzEnd) enqueue(size int, envelope tx.Envelope) {
	refusal := e.a.Admit(size, &envelope)
	e.w.logf("  end %d writes %d bytes %+v: refusal %d", e.id, size, envelope, refusal)
	if refusal == assoc.NoRefusal {
		m := tx.NewMessage(size)
		m.Envelope, m.Written = envelope, e.now
		e.a.Send(m, true)
	}
}

func (e *fuzzEnd) read(size, times int) {
	a, buf := e.a, make([]byte, size)
	for ; times > 0 && a.Receiver().Readable(); times-- {
		if parts := a.Receiver().Peek(); times == 3 && len(parts) > 0 {
			a.Consume(min(size, len(parts[0])))
		} else if n, info := a.Read(buf); (n == 0) != info.Interrupted {
			e.t.Fatalf("end %d read %d bytes of %+v", e.id, n, info)
		}
	}
	for a.HasEvent() {
		a.NextEvent()
	}
	e.settle()
}

func (s *fuzzScript) reconfig() (r wire.Reconfig) {
	r.Type = fuzzPick(s, wire.ParamResetOutgoing, wire.ParamResetIncoming, wire.ParamResetTSN, wire.ParamAddOutgoing, wire.ParamAddIncoming)
	switch r.Type {
	case wire.ParamResetOutgoing, wire.ParamResetIncoming:
		for range s.below(3) {
			r.Streams = append(r.Streams, s.stream())
		}
	case wire.ParamAddOutgoing, wire.ParamAddIncoming:
		r.Count = fuzzPick[uint16](s, 1, 1, 2, 65531, 65535)
	}
	return r
}

func (s *fuzzScript) addrRequest() wire.ParamType {
	return fuzzPick(s, wire.ParamAddAddr, wire.ParamDeleteAddr, wire.ParamSetPrimary)
}

// addr favours those that an end starts with.
func (s *fuzzScript) addr(end int) netip.Addr {
	return fuzzAddrs[end][fuzzPick(s, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 7, 8, 9)]
}

func (e *fuzzEnd) request(s *fuzzScript) {
	var refusal assoc.Refusal
	answer := func(assoc.Outcome, wire.Causes) { e.unanswered-- }
	if s.oneIn(2) {
		refusal = e.a.ChangeAddr(s.addrRequest(), s.addr(e.id), answer)
	} else {
		refusal = e.a.Reconfigure(e.now, s.reconfig(), answer)
	}
	if refusal == assoc.NoRefusal {
		e.unanswered++
	}
	e.settle()
}

// meddle makes one of the rarer calls of a user or a driver.
func (e *fuzzEnd) meddle(s *fuzzScript) {
	a, now, addr := e.a, e.now, s.addr(1-e.id)
	// ICMP has to quote our tag, so the driver passes on none after the end.
	local, peer := a.InitHeaders()
	header := make(wire.Header, wire.HeaderSize)
	wire.CRC32c.Encode(header, fuzzPort, fuzzPort, peer.Tag, nil)
	believed := a.Quoted(local.Append(append(header, byte(wire.TypeInit), 0, 0, 0)))
	call := s.below(28)
	e.w.logf("  end %d makes call %d, on %v", e.id, call, addr)
	switch {
	case call == 24:
		a.SetBufferCeiling(fuzzPick(s, 0, 4<<10, 16<<10))
	case call == 25:
		a.SendHeartbeat(now, addr)
	case call == 26:
		a.SetPathParams(now, addr, assoc.PathParams{MaxRetransmits: s.below(3), HeartbeatInterval: fuzzPick(s, 0, -1, time.Second)})
	case call == 27:
		cfg := e.cfg
		cfg.RTO.Max, cfg.SACKDelay, cfg.MaxBurst = cfg.RTO.Initial, fuzzPick(s, 0, time.Millisecond), 1+s.below(4)
		a.SetParams(now, cfg, assoc.PathParams{})
	case call < 2:
		a.SetPrimary(addr)
	case call < 4:
		a.SetShare(e.cfg.Scheduler, s.stream(), fuzzPick[uint16](s, 1, 5, 65535))
	case call < 5:
		a.SetSendBuffer(fuzzPick(s, 4<<10, 64<<10))
	case call < 7:
		a.SetReceiveBuffer(fuzzPick(s, 4<<10, 64<<10))
	case call < 8:
		a.ResetCongestion()
	case call < 9:
		a.SetAuthKeys([]auth.Key{{ID: uint16(s.below(2))}, {}})
	case call < 12:
		e.mtu, e.unroutable = fuzzPick(s, 1500, 9000, 1280, 577), fuzzPick(s, netip.Addr{}, addr)
		e.lastSource = s.oneIn(2)
		a.RouteFailed(addr)
	case call < 14 && believed:
		a.PacketTooBig(now, fuzzPick(s, e.addrs()...), addr, fuzzPick(s, 0, 68, 600, 1280, 1400, 65535))
	case call < 16 && believed:
		a.Unreachable(now, fuzzPick(s, e.addrs()...), addr)
	case call < 17 && believed:
		a.ProtocolUnreachable(now, fuzzPick(s, e.addrs()...), addr, nil)
	case call < 18 && a.NameInLookup() != "":
		a.Resolved(now, a.NameInLookup(), fuzzAddrs[1-e.id][:s.below(len(fuzzAddrs[0]))])
	case call < 19:
		a.CloseRead()
	case call < 21:
		a.Shutdown(now)
	case call < 22:
		a.Close(now, fuzzPick(s, 0, time.Second))
	case call < 23:
		a.Abort(make([]byte, fuzzPick(s, 0, 2000)))
	default:
		e.connect()
	}
	e.settle()
}
