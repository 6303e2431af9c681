package sctphost_test

import (
	"io"
	"log"

	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// An echo server on all of the host's addresses.
func Example() {
	s, err := sctphost.New(sctphost.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	if err := s.OtherHosts(); err != nil {
		log.Printf("serving local peers only: %v", err)
	}

	ln, err := sctpnet.Listen(s.Netstack(), ":7007")
	if err != nil {
		log.Print(err)
		return
	}
	for {
		conn, err := ln.Accept()
		if err != nil {
			log.Print(err)
			return
		}
		go func() {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}()
	}
}
