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
	for _, way := range append(a.ways(), &a.acks.returnPath) {
		if p := way.path; p != nil && !slices.Contains(all, p) {
			return fmt.Errorf("assoc: a chunk would go to %v, which is no path", p.Addr)
		}
	}
	return nil
}

// auditTimers wants a timer of its own for each thing that is outstanding. Any
// deadline would not do, since there is nearly always a heartbeat's.
func (a *Assoc) auditTimers() error {
	var unguarded string
	switch {
	case a.state.Handshaking() != (a.handshake != nil):
		return fmt.Errorf("assoc: the handshake's state is %v in state %d", a.handshake, a.state)
	case a.state == Closed:
		if !a.tx.Done() || a.requesting() {
			unguarded = "a message or a request"
		}
	case a.paths.NoneConfirmed():
		if !slices.ContainsFunc(a.paths.All, func(p *path.Path) bool { return p.Heartbeat.At != mono.Never }) {
			unguarded = "the verification of an address"
		}
	case a.acks.due:
		unguarded = "a SACK"
	case !a.state.sendsData():
		if a.stateTimer().deadline() == mono.Never || (a.state == ShutdownSent && a.shutdown.guard == mono.Never) {
			unguarded = "the handshake or the shutdown"
		}
	case a.state != Established && a.tx.Done() && !a.requesting():
		unguarded = "the next step of the shutdown"
	case a.addrs.changing() && a.addrs.at == mono.Never:
		unguarded = "an ASCONF"
	case a.streams != nil && len(a.streams.queue) > 0 && a.streams.at == mono.Never && (a.streams.value != nil || a.tx.Done()):
		unguarded = "a RE-CONFIG request"
	case a.lookup == nil:
		return a.tx.AuditTimers(a.requestDeadline() != mono.Never)
	}
	if unguarded != "" {
		return fmt.Errorf("assoc: %s waits without a timer in state %d", unguarded, a.state)
	}
	return nil
}
