package assoc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// Audit checks what must hold after Pause. It takes
// time in proportion to the data held, and is for simulators and fuzzers.
func (a *Assoc) Audit() error {
	return errors.Join(a.tx.Audit(), a.rx.Audit(), a.auditPaths(), a.auditTimers())
}

func (a *Assoc) auditPaths() error {
	all := a.paths.All
	if len(all) > path.Max || !slices.Contains(all, a.paths.Primary) {
		return fmt.Errorf("assoc: the paths are %v, and the primary is %v", a.paths.Addrs(), a.paths.Primary.Addr)
	}
	for _, p := range all {
		if p.State == path.Removed || a.paths.Find(p.Addr) != p {
			return fmt.Errorf("assoc: the path to %v is removed or listed twice", p.Addr)
		}
	}
	inUse := []*path.Path{a.retry.path, a.acks.path, nil, nil}
	if c := a.changes; c != nil {
		inUse[2], inUse[3] = c.addrs.path, c.streams.path
	}
	for _, p := range inUse {
		if p != nil && !slices.Contains(all, p) {
			return fmt.Errorf("assoc: a chunk would go to %v, which is no path", p.Addr)
		}
	}
	return nil
}

// auditTimers wants a timer of its own for each thing that is outstanding. Any
// deadline would not do, since there is nearly always a heartbeat's.
func (a *Assoc) auditTimers() error {
	var unguarded string
	switch c := a.changes; {
	case a.state == Closed:
		if !a.tx.Done() || c.changing() {
			unguarded = "a message or a request"
		}
	case a.paths.NoneConfirmed():
		if !slices.ContainsFunc(a.paths.All, func(p *path.Path) bool { return p.Heartbeat.At != mono.Never }) {
			unguarded = "the verification of an address"
		}
	case a.acks.due:
		unguarded = "a SACK"
	case !a.state.sendsData():
		if a.retry.at == mono.Never || (a.state == ShutdownSent && a.closing.guard == mono.Never) {
			unguarded = "the handshake or the shutdown"
		}
	case a.state != Established && a.tx.Done() && !c.changing():
		unguarded = "the next step of the shutdown"
	case c != nil && len(c.addrs.queue) > 0 && c.addrs.at == mono.Never:
		unguarded = "an ASCONF"
	case c != nil && len(c.streams.queue) > 0 && c.streams.at == mono.Never && (c.streams.value != nil || a.tx.Done()):
		unguarded = "a RE-CONFIG request"
	case a.lookup == nil:
		return a.tx.AuditTimers(c.deadline() != mono.Never)
	}
	if unguarded != "" {
		return fmt.Errorf("assoc: %s waits without a timer in state %d", unguarded, a.state)
	}
	return nil
}
