package sctpnet_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// Stream 1 carries readings that are not worth a retransmission, beside the
// reliable stream 0.
func Example_unreliableStream() {
	s := loopbackStack()
	defer s.Destroy()
	ln, err := sctpnet.Listen(s, ":5000")
	if err != nil {
		log.Fatal(err)
	}
	dialer := sctpnet.Dialer{Config: sctp.Config{
		UnreliableStreams:         []sctp.StreamRange{{First: 1, Last: 1}},
		RequirePartialReliability: true,
	}}
	client, err := dialer.Dial(context.Background(), s, "127.0.0.1:5000")
	if err != nil {
		log.Fatal(err)
	}
	server, err := ln.AcceptSCTP()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(client.Status().PartialReliability, client.StreamStatus(0).Unreliable, client.StreamStatus(1).Unreliable)

	send := func(text string, info sctp.SendInfo) {
		if _, err := client.WriteMsg([]byte(text), info); err != nil {
			log.Fatal(err)
		}
	}
	send("start", sctp.SendInfo{Stream: 0})
	send("21.5 C", sctp.SendInfo{Stream: 1})
	// A message's own policy takes the place of the stream's.
	send("21.6 C", sctp.SendInfo{Stream: 1, Reliability: sctp.Lifetime(time.Minute)})

	for range 3 {
		message, info, err := server.ReadWholeMsg(1500)
		if err != nil {
			log.Fatal(err)
		}
		// Seq would jump past any messages lost on the way.
		fmt.Printf("stream %d, number %d: %s\n", info.Stream, info.Seq, message)
	}
	// Output:
	// rfc3758 false true
	// stream 0, number 0: start
	// stream 1, number 0: 21.5 C
	// stream 1, number 1: 21.6 C
}
