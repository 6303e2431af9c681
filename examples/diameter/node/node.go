// Package node is the Diameter application of the example. It is plain
// go-diameter, and the same on any SCTP.
package node

import (
	"context"
	"fmt"
	"log"
	"net"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/sm"
	"github.com/fiorix/go-diameter/v4/diam/sm/smpeer"
)

const (
	realm          = datatype.DiameterIdentity("example")
	baseAccounting = datatype.Unsigned32(3) // RFC 6733 2.4
	watchdogStream = 5
	answerTimeout  = 30 * time.Second
)

// A Node is either a server or one client.
type Node struct {
	machine *sm.StateMachine
	log     *log.Logger
}

// New returns a node with an Origin-Host.
func New(identity string, log *log.Logger) *Node {
	settings := &sm.Settings{OriginHost: datatype.DiameterIdentity(identity), OriginRealm: realm, ProductName: "example"}
	return &Node{machine: sm.New(settings), log: log}
}

// Serve answers capabilities exchanges and watchdogs until ctx ends.
func (n *Node) Serve(ctx context.Context, ln net.Listener) error {
	defer func() { _ = ln.Close() }()
	server := &diam.Server{Handler: n.machine}
	defer func() { _ = server.Close() }()
	n.log.Print("listening on ", ln.Addr())
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(ln) }()
	for {
		select {
		case c := <-n.machine.HandshakeNotify():
			n.logPeer(c)
		case report := <-n.machine.ErrorReports():
			n.log.Printf("error: %q", report.Error)
		case err := <-failed:
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

// Call exchanges capabilities on the connection that dial makes, and then sends
// one watchdog on another stream. It leaves the connection open.
func (n *Node) Call(ctx context.Context, dial func(*sm.Client) (diam.Conn, error)) error {
	answers := make(chan *diam.Message, 1)
	n.machine.HandleFunc("DWA", func(_ diam.Conn, m *diam.Message) {
		select {
		case answers <- m:
		default: // The peer has answered twice.
		}
	})
	c, err := dial(&sm.Client{
		Handler:            n.machine,
		RetransmitInterval: answerTimeout,
		AcctApplicationID:  []*diam.AVP{diam.NewAVP(avp.AcctApplicationID, avp.Mbit, 0, baseAccounting)},
	})
	if err != nil {
		return err
	}
	n.logPeer(c)

	watchdog := diam.NewRequest(diam.DeviceWatchdog, 0, nil)
	watchdog.AddAVP(diam.NewAVP(avp.OriginHost, avp.Mbit, 0, n.machine.Settings().OriginHost))
	watchdog.AddAVP(diam.NewAVP(avp.OriginRealm, avp.Mbit, 0, realm))
	if _, err := watchdog.WriteToStream(c, watchdogStream); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	select {
	case answer := <-answers:
		n.log.Print("watchdog answered on stream ", answer.MessageStream())
		return nil
	case <-ctx.Done():
		return fmt.Errorf("no answer to the watchdog: %w", ctx.Err())
	}
}

func (n *Node) logPeer(c diam.Conn) {
	if peer, ok := smpeer.FromContext(c.Context()); ok {
		n.log.Printf("exchanged capabilities with %q", string(peer.OriginHost))
	}
}
