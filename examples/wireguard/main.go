// Wireguard runs SCTP inside a WireGuard tunnel between two netstacks. The
// tunnel's ends talk over UDP on loopback, so it needs no privileges.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/netip"
	"os"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const messageSize = 100_000

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	client, err := newHost(netip.MustParseAddr("10.0.0.1"))
	if err != nil {
		return err
	}
	defer client.close()
	server, err := newHost(netip.MustParseAddr("10.0.0.2"))
	if err != nil {
		return err
	}
	defer server.close()
	if err := client.addPeer(server); err != nil {
		return err
	}
	if err := server.addPeer(client); err != nil {
		return err
	}

	ln, err := sctpnet.Listen(server.stack, ":7")
	if err != nil {
		return err
	}
	go echo(ln)

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c, err := sctpnet.Dial(ctx, client.stack, "10.0.0.2:7")
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = c.Close() })
	for stream := range uint16(3) {
		if _, err := c.WriteMsg(make([]byte, messageSize), sctp.SendInfo{Stream: stream, PPID: 60}); err != nil {
			return err
		}
		reply, info, err := c.ReadWholeMsg(messageSize)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(out, "%v echoed %d bytes on stream %d with PPID %d\n", c.RemoteAddr(), len(reply), info.Stream, info.PPID)
	}
	return c.Shutdown(ctx)
}

// echo returns one peer's messages as they came.
func echo(ln *sctpnet.Listener) {
	c, err := ln.AcceptSCTP()
	if err != nil {
		return
	}
	defer func() { _ = c.Close() }()
	for {
		message, info, err := c.ReadWholeMsg(messageSize)
		if err != nil {
			return
		}
		if _, err := c.WriteMsg(message, sctp.SendInfo{Stream: info.Stream, PPID: info.PPID}); err != nil {
			return
		}
	}
}
