// Kernel is the example's node on the kernel's SCTP, as go-diameter ships it.
// It is the peer in integration/peers, and takes its orders over TCP.
//
// Each connection to the address in its argument brings one line, "listen ADDR"
// or "connect ADDR", and receives that node's log.
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/netsctp/netsctp/examples/diameter/node"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: kernel ADDRESS:PORT")
	}
	orders, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	for {
		c, err := orders.Accept()
		if err != nil {
			log.Fatal(err)
		}
		go func() {
			defer func() { _ = c.Close() }()
			if err := obey(c); err != nil {
				_, _ = fmt.Fprintln(c, err)
			}
		}()
	}
}

func obey(order net.Conn) error {
	var role, addr string
	if _, err := fmt.Fscanln(order, &role, &addr); err != nil {
		return err
	}
	n := node.New("kernel.example", log.New(order, "", 0))
	switch role {
	case "listen":
		ln, err := diam.MultistreamListen("sctp", addr)
		if err != nil {
			return err
		}
		return n.Serve(context.Background(), ln)
	case "connect":
		var c diam.Conn
		err := n.Call(context.Background(), func(client *sm.Client) (_ diam.Conn, err error) {
			c, err = client.DialNetwork("sctp", addr)
			return c, err
		})
		if c != nil {
			c.Close()
		}
		return err
	}
	return fmt.Errorf("%q is neither listen nor connect", role)
}
