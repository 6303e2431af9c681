package sim

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
	"github.com/netsctp/netsctp/transport/sctp/internal/mib"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// node is one end: an app with at most one association, and the host that it runs on.
type node struct {
	w     *world
	name  string
	port  uint16
	owned []netip.Addr
	addrs []netip.Addr // those that it binds
	peer  *node

	machine machine
	cfg     assoc.Config
	host    *host
	hoard   hoard

	socket *socket
	// assoc is the socket's engine, which checks only read. They cannot ask for it each
	// time, since the core holds its lock while it fills packets and answers requests.
	assoc *assoc.Assoc

	app app
}

// socket is a core.User.
type socket struct {
	*core.Association
	app      *app // to wake, or nil
	finished bool
}

// user returns the socket as the core sees it.
func (s *socket) user() core.User { return (*user)(s) }

type user socket

func (u *user) Notify(news assoc.Ready) {
	u.finished = u.finished || news&core.Finished != 0
	if u.app != nil && u.app.node.socket == (*socket)(u) {
		u.app.notify(news)
	}
}

func (*user) Abort()                        { panic("no stack is closed while it listens") }
func (*user) IPOptions() *carrier.IPOptions { return &carrier.DefaultIPOptions }
func (*user) CountReceived(int)             {}
func (*user) CountSent(int, int)            {}

func newNode(w *world, name string, port uint16) *node {
	n := &node{w: w, name: name, port: port, cfg: assoc.Config{
		OutStreams: 1024, InStreams: 1024,
		MaxMessageSize: 64 << 20, SendBuffer: 1 << 20, ReceiveBuffer: 1 << 20,
		RTO:                path.RTOLimits{Initial: time.Second, Min: time.Second, Max: time.Minute},
		MaxInitRetransmits: 8, MaxAssocRetransmits: 10, MaxPathRetransmits: 5,
		HeartbeatInterval: 30 * time.Second, SACKDelay: 200 * time.Millisecond,
		CookieLife: time.Minute, MaxBurst: 4,
		Timed: true, Cubic: true, MaxSendBuffer: 32 << 20, MaxReceiveBuffer: 32 << 20, ShrinkAfter: 10 * time.Second,
		Partial: assoc.RFC3758, QuickFailover: true, ProbeMTU: true,
	}}
	n.app.node = n
	return n
}

func (n *node) String() string {
	if n.assoc == nil {
		return n.name + ": no association"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s: state %d, failure %+v, wrote %d of %d, read %d, buffered %d, peer window %d, own window %d",
		n.name, n.assoc.State(), n.assoc.Failure(), n.app.written, len(n.app.plan), n.app.delivered,
		n.assoc.Sender().Buffered(), n.assoc.Sender().PeerWindow(), n.assoc.Receiver().Window())
	for _, p := range n.assoc.Paths().All {
		fmt.Fprintf(&b, "\n  %v from %v: state %d, errors %d, flight %d, cwnd %d, RTO %v, MTU %d",
			p.Addr, p.Source, p.State, p.Errors, p.Flight, p.CC.Window(), p.RTT.RTO(), p.MTU.Size())
	}
	return b.String()
}

// dial has the client open an association with the server.
func (w *world) dial() {
	w.client.boot()
	w.server.boot()
	w.server.listen()
	w.step(w.client.connect)
}

func (n *node) listen() {
	if h := n.host; h.listener == nil {
		var err error
		h.listener, err = h.binding.Listen(new(socket).user(), n, false)
		n.w.must(err)
	}
}

func (n *node) connect() {
	n.listen() // or a late copy of a COOKIE ECHO would be refused
	n.w.must(n.open(func(u core.User) (*core.Association, error) {
		return n.host.binding.Connect(u, n.Settings(), 0, n.peer.addrs, n.peer.port)
	}))
}

func (n *node) Settings() core.Settings { return core.Settings{Config: n.cfg} }

// Admit takes one peer in a host's life.
func (n *node) Admit(c *core.Candidate) error {
	if n.socket != nil {
		return core.ErrAcceptQueueFull
	}
	return n.open(func(u core.User) (*core.Association, error) { return c.Accept(u, n.Settings()) })
}

// open gives the app a new association.
func (n *node) open(create func(core.User) (*core.Association, error)) (err error) {
	s := &socket{app: &n.app}
	s.Association, err = create(s.user())
	if err != nil {
		return err
	}
	n.socket = s
	s.View(func(engine *assoc.Assoc) { n.assoc = engine })
	n.app.asleep, n.app.witnessed, n.app.due = sleepers{}, 0, nil
	n.app.wake()
	s.Update()
	return nil
}

// do is a step in which a test calls the engine.
func (n *node) do(change func(mono.Time, *assoc.Assoc)) { n.w.step(func() { n.socket.Do(change) }) }

// shutDown is a step in which a test starts the shutdown.
func (n *node) shutDown() { n.w.step(func() { n.socket.Shutdown(false, true) }) }

// step has the app look at what a test has changed.
func (n *node) step() { n.w.step(n.app.wake) }

func (n *node) stats() *mib.Counters { return n.host.Counters() }

func (n *node) closed() bool { return n.assoc != nil && n.assoc.State() == assoc.Closed }

func (n *node) finished() bool {
	return n.socket != nil && n.socket.finished && !n.app.running && !n.assoc.Receiver().Readable() && !n.assoc.HasEvent()
}

// reportAfter hands the node an ICMP error about a packet that it has sent.
func (n *node) reportAfter(d time.Duration, quoted datagram, kind carrier.ReportKind, mtu int) {
	n.w.after(d, func() {
		n.host.Report(carrier.Report{Kind: kind, Local: quoted.from, Peer: quoted.to, Quote: quoted.packet, MTU: mtu})
	})
}

// audit follows every step in which the node has done something.
func (n *node) audit() {
	if n.socket == nil || !n.host.scheduler.used {
		return
	}
	n.host.scheduler.used = false
	n.socket.View(func(a *assoc.Assoc) {
		n.app.witness()
		n.app.checkSleepers()
		n.auditHost(a)
		switch {
		case n.w.largeWindows && n.w.serial%1009 != 0:
		case n.host.scheduler.held > 0: // what has yet to be sent needs no timer
			n.must(errors.Join(a.Sender().Audit(), a.Receiver().Audit()))
		default:
			n.must(a.Audit())
		}
	})
}

// auditHost checks that the core has done what the engine asks of it.
func (n *node) auditHost(a *assoc.Assoc) {
	h := n.host
	deadline, timer := a.Deadline(), h.scheduler.nextTimer()
	if deadline != mono.Never && (timer == mono.Never || timer > max(deadline, n.w.now)) {
		n.w.failf("%s has a deadline at %d, and a timer at %d\n%v", n.name, deadline, timer, n)
	}
	if a.State() == assoc.Closed {
		return
	}
	for _, addr := range a.Destinations() {
		if !slices.Contains(h.device.claims, carrier.Claim{Addr: addr, Port: n.port}) {
			n.w.failf("%s has not claimed %v", n.name, addr)
		}
	}
}

func (n *node) must(err error) {
	if err != nil {
		n.w.failf("%v\n%v", err, n)
	}
}
