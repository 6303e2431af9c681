package sctpnet_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// loopbackStack returns a netstack with SCTP and a loopback NIC.
func loopbackStack() *stack.Stack {
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
	})
	addLoopback(s)
	return s
}

// addLoopback gives a stack the address 127.0.0.1.
func addLoopback(s *stack.Stack) {
	if err := s.CreateNIC(1, loopback.New()); err != nil {
		log.Fatal(err)
	}
	addr := tcpip.ProtocolAddress{
		Protocol:          ipv4.ProtocolNumber,
		AddressWithPrefix: tcpip.AddrFrom4([4]byte{127, 0, 0, 1}).WithPrefix(),
	}
	if err := s.AddProtocolAddress(1, addr, stack.AddressProperties{}); err != nil {
		log.Fatal(err)
	}
	s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: 1})
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// connectedPair returns both ends of an association.
func connectedPair(s *stack.Stack) (client, server *sctpnet.Conn) {
	ln, err := sctpnet.Listen(s, ":38412")
	if err != nil {
		log.Fatal(err)
	}
	dialer := sctpnet.Dialer{Config: sctp.Config{OutStreams: 32}}
	if client, err = dialer.Dial(context.Background(), s, "127.0.0.1:38412"); err != nil {
		log.Fatal(err)
	}
	if server, err = ln.AcceptSCTP(); err != nil {
		log.Fatal(err)
	}
	if err := ln.Close(); err != nil {
		log.Fatal(err)
	}
	return client, server
}

func Example() {
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
	})
	defer s.Destroy()
	addLoopback(s) // or your own NICs, addresses and routes

	ln, err := sctpnet.Listen(s, ":38412")
	check(err)
	client, err := sctpnet.Dial(context.Background(), s, "127.0.0.1:38412")
	check(err)
	server, err := ln.AcceptSCTP()
	check(err)

	_, err = client.WriteMsg([]byte("hello"), sctp.SendInfo{Stream: 1, PPID: 60})
	check(err)
	check(client.Shutdown(context.Background())) // waits until the peer has everything

	message, info, err := server.ReadWholeMsg(1 << 20)
	check(err)
	fmt.Printf("%q on stream %d with PPID %d\n", message, info.Stream, info.PPID)
	// Output: "hello" on stream 1 with PPID 60
}

func ExampleConn_ReadMsg() {
	s := loopbackStack()
	defer s.Destroy()
	client, server := connectedPair(s)
	if _, err := client.Write([]byte("one long message")); err != nil {
		log.Fatal(err)
	}

	buf := make([]byte, 9)
	for end := false; !end; {
		n, info, err := server.ReadMsg(buf)
		if err != nil {
			log.Fatal(err)
		}
		end = info.End
		fmt.Printf("%q %v\n", buf[:n], end)
	}
	// Output:
	// "one long " false
	// "message" true
}

func ExampleConn_Abort() {
	s := loopbackStack()
	defer s.Destroy()
	client, server := connectedPair(s)
	if err := client.Abort("going down for maintenance"); err != nil {
		log.Fatal(err)
	}

	_, err := server.Read(make([]byte, 1500))
	var abort *sctp.AbortError
	if errors.As(err, &abort) {
		fmt.Println(errors.Is(err, sctp.ErrReset), abort.Causes[0])
	}
	// Output:
	// true user-initiated abort "going down for maintenance"
}
