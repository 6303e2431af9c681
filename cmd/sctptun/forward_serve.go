package main

import (
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// forwarder is the forward command at work.
type forwarder struct {
	*process
	network network
	forwarding
	// target is nil unless FROM is SCTP.
	target *target
}

func newForwarder(p *process, n network, asked forwarding) *forwarder {
	f := &forwarder{process: p, network: n, forwarding: asked}
	if asked.fromSCTP {
		f.target = newTarget(asked.socket, asked.timeout)
	}
	return f
}

// run serves until it is interrupted, and then shuts every connection down.
func (f *forwarder) run() error {
	ln, where, err := f.listen()
	if err != nil {
		return err
	}
	closing := startTask(func() error {
		<-f.stop.Done()
		return ln.Close()
	})
	f.log.Printf("listening on %s", where)
	defer f.watchDrops(f.network.sawOtherChecksum, f.network.checksumRemedy())()

	all, gate := sessions{process: f.process}, newAdmission(f.process, ln, f.maxConnections)
	for caller := gate.next(); caller != nil; caller = gate.next() {
		name := callerName(caller)
		all.start(func() error { return f.serve(caller) }, func(err error) {
			defer gate.leave()
			if err != nil {
				f.log.Printf("%s failed: %s", name, oneLine(err))
			}
		})
	}
	<-closing.done
	return all.wait(errors.New("not every connection ended gracefully"))
}

// listen opens FROM, and says where that is.
func (f *forwarder) listen() (net.Listener, string, error) {
	if f.fromSCTP {
		ln, err := f.network.listen(f.local)
		if err != nil {
			return nil, "", err
		}
		f.warnIfLocalOnly(f.network, f.local)
		return ln, f.network.listeningOn(ln, f.local), nil
	}
	ln, err := f.socket.listen(f.stop, "FROM")
	if err != nil {
		return nil, "", err
	}
	return ln, ln.Addr().String(), nil
}

func callerName(caller net.Conn) string {
	// A Unix caller has no name, or one of its own choosing.
	if _, ok := caller.(*net.UnixConn); ok {
		return "a connection"
	}
	return fmt.Sprintf("the connection from %v", caller.RemoteAddr())
}

func (f *forwarder) serve(caller net.Conn) error {
	conn, socket, err := f.dialFor(caller)
	if err != nil {
		return err
	}
	pair := gateway.Pair{
		Conn:   conn,
		Socket: socket.(gateway.Socket),
		Plain:  f.network.inputInfo(),
		Wait:   f.wait,
		Follow: func(restarted func()) { _ = f.followEvents(conn, restarted) }, // Join knows how it ended.
	}
	if f.framed {
		fromSocket, fromPeer := f.memory.newShare(), f.memory.newShare()
		defer fromSocket.release()
		defer fromPeer.release()
		pair.Framing = &gateway.Framing{
			Hold:        fromSocket.resize,
			Limit:       maxMessageSize,
			SendInfo:    f.network.sendInfo,
			NewGatherer: func(r gateway.PieceReader) gateway.Gatherer { return newGatherer(r, fromPeer).next },
		}
	}
	return pair.Join(f.stop, f.abort)
}

// dialFor returns the caller and a new connection to TO, or resets the caller.
func (f *forwarder) dialFor(caller net.Conn) (conn *sctpnet.Conn, socket net.Conn, err error) {
	conn, fromSCTP := caller.(*sctpnet.Conn)
	if !fromSCTP {
		if conn, err = f.network.connect(f.stop, f.sctpAddr, f.timeout); err != nil {
			gateway.Reset(caller)
		}
		return conn, caller, err
	}
	socket, err = f.target.dial(f.stop, conn.Endpoint().Err)
	if err != nil {
		_ = conn.Abort("the gateway cannot reach its target")
	}
	return conn, socket, err
}

func shortageRemedy(err error) string {
	if errors.Is(err, syscall.EMFILE) {
		return "raise 'ulimit -n', or lower --max-connections"
	}
	return ""
}
