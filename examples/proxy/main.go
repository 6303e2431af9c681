//go:build linux

// Proxy is a transparent SCTP proxy. It answers every association that the
// kernel routes into the device proxy-in, whatever its destination, and opens
// one to that destination from the device proxy-out.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"net/netip"
	"os"
	"os/signal"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/fdbased"
	"gvisor.dev/gvisor/pkg/tcpip/link/tun"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/tunstack"
)

const (
	nic = 1
	mtu = 1500
)

func main() {
	log.SetFlags(0)
	streams := flag.Uint("streams", 1024, "the `number` of streams to offer each way, to both sides")
	flag.Parse()
	if flag.NArg() > 0 || *streams < 1 || *streams > math.MaxUint16 {
		log.Print("usage: proxy [-streams 1..65535]")
		os.Exit(2)
	}
	if err := run(sctp.Config{OutStreams: uint16(*streams), InStreams: uint16(*streams)}); err != nil {
		log.Fatal(err)
	}
}

func run(config sctp.Config) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	// On one stack, the proxy's own ports would be hidden from the forwarder.
	outside, err := tunstack.New(tunstack.Config{Devices: []tunstack.Device{{
		Name:  "proxy-out",
		Addrs: []netip.Prefix{netip.MustParsePrefix("10.77.9.2/24"), netip.MustParsePrefix("fd00:77:9::2/64")},
		Hosts: []netip.Addr{netip.MustParseAddr("10.77.9.1"), netip.MustParseAddr("fd00:77:9::1")},
	}}})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, outside.Close()) }()

	// Not from tunstack, which sets HandleLocal. A promiscuous stack with that
	// option takes every source for its own, and drops the packet.
	inside := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
	})
	defer inside.Close() // which tells the clients
	if err := addDevice(inside, "proxy-in"); err != nil {
		return err
	}
	p := &proxy{outside: outside.Netstack(), config: config, log: log.Default()}
	if err := p.intercept(inside, nic); err != nil {
		return err
	}
	log.Print("ready: set proxy-in up, and route SCTP into it")
	<-ctx.Done()
	return nil
}

// addDevice sends all of a stack's packets through a new TUN device, which lasts
// until the program exits.
func addDevice(s *stack.Stack, name string) error {
	fd, err := tun.Open(name)
	if err != nil {
		return fmt.Errorf("create %s: %w", name, err)
	}
	link, err := fdbased.New(&fdbased.Options{FDs: []int{fd}, MTU: mtu})
	if err != nil {
		return err
	}
	if err := s.CreateNIC(nic, link); err != nil {
		return fmt.Errorf("add %s to the stack: %s", name, err)
	}
	s.SetRouteTable([]tcpip.Route{{Destination: header.IPv4EmptySubnet, NIC: nic}, {Destination: header.IPv6EmptySubnet, NIC: nic}})
	return nil
}
