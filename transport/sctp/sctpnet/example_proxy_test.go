package sctpnet_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"strconv"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/pipe"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// A proxy takes the associations that cross one stack, and opens each anew on another.
func Example_transparentProxy() {
	client, inside := linkedStacks("10.0.0.2", "10.0.0.1")
	outside, server := linkedStacks("192.0.2.1", "192.0.2.7")
	for _, s := range []*stack.Stack{client, inside, outside, server} {
		defer s.Destroy()
	}

	checkStack(inside.SetPromiscuousMode(1, true))
	checkStack(inside.SetSpoofing(1, true))
	f, err := sctp.NewForwarder(inside, sctp.ForwarderOptions{}, func(r *sctp.ForwarderRequest) { proxy(r, outside) })
	check(err)
	inside.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)

	ln, err := sctpnet.Listen(server, ":3868")
	check(err)
	caller, err := sctpnet.Dial(context.Background(), client, "192.0.2.7:3868")
	check(err)
	_, err = caller.WriteMsg([]byte("hello"), sctp.SendInfo{Stream: 1, PPID: 46})
	check(err)
	callee, err := ln.AcceptSCTP()
	check(err)
	message, info, err := callee.ReadWholeMsg(1 << 20)
	check(err)
	fmt.Printf("%q on stream %d with PPID %d\n", message, info.Stream, info.PPID)

	_, err = sctpnet.Dial(context.Background(), client, "192.0.2.7:9")
	fmt.Println("a closed port is refused:", errors.Is(err, sctp.ErrRefused))
	// Output:
	// "hello" on stream 1 with PPID 46
	// a closed port is refused: true
}

// proxy accepts a request only if its destination does.
func proxy(r *sctp.ForwarderRequest, outside *stack.Stack) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	id := r.ID()
	callee, err := sctpnet.Dial(ctx, outside, net.JoinHostPort(id.LocalAddress.String(), strconv.Itoa(int(id.LocalPort))))
	if err != nil {
		r.Refuse("the destination cannot be reached")
		return
	}
	var waiters waiter.Queue
	ep, err := r.CreateEndpoint(&waiters)
	if err != nil {
		_ = callee.Abort("")
		return
	}
	caller := sctpnet.NewConn(&waiters, ep)
	go relay(caller, callee)
	relay(callee, caller)
}

// relay copies messages, and then ends to in the way that from ended.
func relay(to, from *sctpnet.Conn) {
	for {
		message, info, err := from.ReadWholeMsg(1 << 20)
		if err == nil {
			_, err = to.WriteMsg(message, sctp.SendInfo{Stream: info.Stream, PPID: info.PPID, Unordered: info.Unordered})
		}
		switch {
		case errors.Is(err, io.EOF):
			_ = to.Close()
			return
		case err != nil:
			_ = to.Abort("")
			_ = from.Abort("")
			return
		}
	}
}

// linkedStacks returns two stacks whose default routes lead to each other.
func linkedStacks(addrA, addrB string) (a, b *stack.Stack) {
	attach := func(link stack.LinkEndpoint, addr string) *stack.Stack {
		s := stack.New(stack.Options{
			NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
			TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
		})
		checkStack(s.CreateNIC(1, link))
		checkStack(s.AddProtocolAddress(1, tcpip.ProtocolAddress{
			Protocol:          ipv4.ProtocolNumber,
			AddressWithPrefix: tcpip.AddrFromSlice(net.ParseIP(addr).To4()).WithPrefix(),
		}, stack.AddressProperties{}))
		s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: 1})
		return s
	}
	linkA, linkB := pipe.New("", "", 1500)
	return attach(linkA, addrA), attach(linkB, addrB)
}

func checkStack(err tcpip.Error) {
	if err != nil {
		log.Fatal(err)
	}
}
