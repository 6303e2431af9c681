package sctpudp_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}

	// A real server would use ":9899", which clients call by default.
	serverSocket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(err)
	server, err := sctpudp.New(serverSocket, sctpudp.Options{})
	check(err)
	defer func() { check(server.Close()) }()
	ln, err := sctpnet.Listen(server.Netstack(), ":3868")
	check(err)

	clientSocket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(err)
	client, err := sctpudp.New(clientSocket, sctpudp.Options{
		RemotePort: serverSocket.LocalAddr().(*net.UDPAddr).AddrPort().Port(),
	})
	check(err)
	defer func() { check(client.Close()) }()
	c, err := sctpnet.Dial(context.Background(), client.Netstack(), "127.0.0.1:3868")
	check(err)
	_, err = c.Write([]byte("hello over UDP"))
	check(err)

	accepted, err := ln.AcceptSCTP()
	check(err)
	message, _, err := accepted.ReadWholeMsg(1024)
	check(err)
	fmt.Printf("%s\n", message)
	// Output: hello over UDP
}
