package assoc_test

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// driver does for one engine what package core does, in virtual time, and checks
// what must hold after every call. The scripts and the fuzzers both use it.
type driver struct {
	t    *testing.T
	net  network
	cfg  assoc.Config
	host *assoc.Host
	a    *assoc.Assoc // nil until the user connects or the listener accepts
	now  mono.Time
}

// network is what lies beyond a driver.
type network interface {
	routes(assoc.RouteQuery) []path.Route
	// carry takes a packet that has chunks and a route.
	carry(*assoc.Outbound)
}

// dispatch hands a packet to the association, or else to a listener on the given
// addresses, of which there may be none.
func (d *driver) dispatch(in *assoc.Packet, listensOn []netip.Addr) assoc.Reply {
	d.host.OtherAddrs(d.now, in)
	switch {
	case d.a != nil && (d.a.State() != assoc.Closed || !in.Opens()):
		return d.a.Receive(d.now, in)
	case !in.Opens() || len(listensOn) == 0:
		return d.host.OutOfTheBlue(d.now, in)
	case in.First() == wire.TypeInit:
		others := slices.DeleteFunc(slices.Clone(listensOn), func(addr netip.Addr) bool { return addr == in.To })
		return d.host.AnswerInit(d.now, &d.cfg, append([]netip.Addr{in.To}, others...), in)
	}
	state, refusal := d.host.CheckCookie(d.now, in)
	if state != nil && d.host.CookieAuthentic(&d.cfg, state, in) {
		d.a = d.host.Accept(d.now, d.cfg, state, in)
	}
	return refusal
}

// transmit sends all that the association has to send, and then audits it.
func (d *driver) transmit() {
	d.t.Helper()
	if d.a == nil {
		return
	}
	for steps := 0; d.step(); steps++ {
		if steps > 1000 {
			d.t.Fatal("the engine does not stop sending")
		}
	}
	if d.a.TakePathsChanged() {
		d.a.PeerAddrs()
	}
	if err := d.a.Audit(); err != nil {
		d.t.Fatal(err)
	}
}

// step looks up a route or sends a packet, and reports whether there was either to do.
func (d *driver) step() bool {
	d.t.Helper()
	a := d.a
	if query, wanted := a.RouteWanted(); wanted {
		a.SetRoutes(d.now, query, d.net.routes(query))
		return true
	}
	a.Advance(d.now)
	deadline := a.Deadline()
	var out, again assoc.Outbound
	planned := a.Plan(d.now, &out)
	if planned != a.Plan(d.now, &again) || !reflect.DeepEqual(again, out) || a.Deadline() != deadline {
		d.t.Fatalf("planning %+v has changed the engine", out)
	}
	if !planned {
		a.Pause(d.now)
		return false
	}
	a.Via(&out)
	// A real driver's buffers are recycled, so padding must be written.
	a.Fill(d.now, &out, bytes.Repeat([]byte{0xa5}, out.Size))
	if len(out.Chunks) == 0 {
		return true
	}
	d.checkFitsPath(&out)
	if out.From.IsValid() {
		d.net.carry(&out)
	}
	return true
}

func (d *driver) checkFitsPath(out *assoc.Outbound) {
	d.t.Helper()
	p, count := out.Path(), 0
	for c := range out.Chunks.All() {
		if (c.Type() == wire.TypeData || c.Type() == wire.TypeIData) && p.State == path.Unconfirmed {
			d.t.Fatalf("DATA went to the unconfirmed %v", p.Addr)
		}
		if c.Type() != wire.TypeAuth {
			count++
		}
	}
	size, most := p.Overhead()-p.Reserve+len(out.Chunks), p.MTUFrom(out.From)
	if out.ProbesMTU() {
		most += p.MTU.Headroom()
	}
	// What cannot be cut may be left to IP, but must not drag new chunks along.
	if size > most && (out.FragmentAt != most || count > 1) {
		d.t.Fatalf("%d bytes went on a path of %d, to be fragmented at %d: %x", size, most, out.FragmentAt, out.Chunks)
	}
}

func (d *driver) deadline() mono.Time {
	if d.a == nil {
		return mono.Never
	}
	return d.a.Deadline()
}

// runTimers moves the clock to the next deadline, and sends what that brings.
func (d *driver) runTimers() {
	d.t.Helper()
	d.now = max(d.now, d.a.Deadline())
	d.a.Tick(d.now)
	d.transmit()
}

func (d *driver) state() assoc.State {
	if d.a == nil {
		return assoc.Closed
	}
	return d.a.State()
}
