//go:build linux

package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"strconv"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const dialTimeout = 30 * time.Second

type proxy struct {
	outside *stack.Stack
	config  sctp.Config
	log     *log.Logger
}

// intercept takes the associations that arrive at a NIC, for any address.
func (p *proxy) intercept(inside *stack.Stack, nic tcpip.NICID) error {
	f, err := sctp.NewForwarder(inside, sctp.ForwarderOptions{Config: p.config}, p.handle)
	if err != nil {
		return err
	}
	inside.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)
	if err := inside.SetSpoofing(nic, true); err != nil {
		return fmt.Errorf("send from any address: %s", err)
	}
	if err := inside.SetPromiscuousMode(nic, true); err != nil {
		return fmt.Errorf("receive at any address: %s", err)
	}
	return nil
}

func (p *proxy) handle(r *sctp.ForwarderRequest) {
	id := r.ID()
	source, destination := hostPort(id.RemoteAddress, id.RemotePort), hostPort(id.LocalAddress, id.LocalPort)
	if err := p.serve(r, destination); err != nil {
		p.log.Printf("%s to %s: %v", source, destination, err)
		return
	}
	p.log.Printf("%s to %s: closed", source, destination)
}

// serve accepts a request only if its destination does.
func (p *proxy) serve(r *sctp.ForwarderRequest, destination string) error {
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	dialer := sctpnet.Dialer{Config: p.config}
	server, err := dialer.Dial(ctx, p.outside, destination)
	if err != nil {
		r.Refuse(reasonFor(err))
		return err
	}
	var waiters waiter.Queue
	ep, err := r.CreateEndpoint(&waiters)
	if err != nil {
		_ = server.Abort(reasonFor(err))
		return err
	}
	return join(sctpnet.NewConn(&waiters, ep), server)
}

func hostPort(addr tcpip.Address, port uint16) string {
	return net.JoinHostPort(addr.String(), strconv.Itoa(int(port)))
}
