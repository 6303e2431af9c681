// Diameter is go-diameter's client or server on a host without SCTP, behind a
// TUN device of its own.
//
//	diameter listen :3868
//	diameter connect 192.0.2.7:3868
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/netip"
	"os"
	"os/signal"
	"syscall"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/sm"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/examples/diameter/node"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

func main() {
	log.SetFlags(0)
	var addr netip.Prefix
	device := flag.String("tun", "diameter0", "the `name` of the device to create")
	flag.TextVar(&addr, "addr", netip.MustParsePrefix("10.77.0.2/24"), "this node's IPv4 `address`; the kernel takes the subnet's first")
	identity := flag.String("identity", "netsctp.example", "this node's Origin-Host `name`")
	flag.Usage = func() {
		log.Print("usage: diameter [flags] listen|connect ADDRESS:PORT")
		flag.PrintDefaults()
	}
	flag.Parse()
	role := map[string]role{"listen": listen, "connect": connect}[flag.Arg(0)]
	if role == nil || flag.NArg() != 2 {
		flag.Usage()
		os.Exit(2)
	}

	host, err := tunstack.New(tunstack.Config{Devices: []tunstack.Device{
		{Name: *device, Addrs: []netip.Prefix{addr}, Hosts: []netip.Addr{addr.Masked().Addr().Next()}},
	}})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = role(ctx, node.New(*identity, log.Default()), host.Netstack(), flag.Arg(1))
	stop()
	if err := errors.Join(err, host.Close()); err != nil {
		log.Fatal(err)
	}
}

type role func(ctx context.Context, n *node.Node, s *stack.Stack, addr string) error

func listen(ctx context.Context, n *node.Node, s *stack.Stack, addr string) error {
	ln, err := sctpnet.Listen(s, addr)
	if err != nil {
		return err
	}
	return n.Serve(ctx, listener{ln})
}

func connect(ctx context.Context, n *node.Node, s *stack.Stack, addr string) error {
	association, err := sctpnet.Dial(ctx, s, addr)
	if err != nil {
		return err
	}
	c := newConn(association)
	if err := n.Call(ctx, func(client *sm.Client) (diam.Conn, error) { return client.NewConn(c, addr) }); err != nil {
		_ = c.Abort("")
		return fmt.Errorf("call %s: %w", addr, err)
	}
	return c.Close()
}
