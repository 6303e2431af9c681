//go:build linux

// Vethecho runs inside the Linux guest of TestLinuxOverVeth. It makes a veth pair,
// and echoes SCTP messages from a netstack on the end that the kernel does not use.
//
// Its arguments are the kernel's address, the netstack's address and SCTP port,
// and a TCP address that it listens on once it is ready.
package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/fdbased"
	"gvisor.dev/gvisor/pkg/tcpip/network/arp"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	ourDevice = "ours"
	// setup names the modules as the guest's first process has laid them out.
	setup = `/sbin/modprobe -d /mnt veth
ip link add kernels type veth peer name ours
ip address add "$0/24" dev kernels
ip link set kernels up
ip link set ours up`
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: vethecho KERNEL-ADDRESS SCTP-ADDRESS:PORT READY-ADDRESS:PORT")
	}
	log.Fatal(run(os.Args[1], netip.MustParseAddrPort(os.Args[2]), os.Args[3]))
}

func run(kernel string, ours netip.AddrPort, ready string) error {
	if output, err := exec.Command("sh", "-ec", setup, kernel).CombinedOutput(); err != nil {
		return fmt.Errorf("make the veth pair: %w: %s", err, output)
	}
	link, err := openLink()
	if err != nil {
		return err
	}
	s := stack.New(stack.Options{
		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, arp.NewProtocol},
		TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
	})
	if err := s.CreateNIC(1, link); err != nil {
		return errors.New(err.String())
	}
	addr := tcpip.ProtocolAddress{Protocol: ipv4.ProtocolNumber, AddressWithPrefix: tcpip.AddrFrom4(ours.Addr().As4()).WithPrefix()}
	if err := s.AddProtocolAddress(1, addr, stack.AddressProperties{}); err != nil {
		return errors.New(err.String())
	}
	s.AddRoute(tcpip.Route{Destination: header.IPv4EmptySubnet, NIC: 1})
	listener, err := sctpnet.Listen(s, ours.String())
	if err != nil {
		return err
	}
	signal, err := net.Listen("tcp", ready)
	if err != nil {
		return err
	}
	defer func() { _ = signal.Close() }()
	for {
		conn, err := listener.AcceptSCTP()
		if err != nil {
			return err
		}
		log.Print(echo(conn))
	}
}

// openLink reads the device through a packet socket, as runsc does.
func openLink() (stack.LinkEndpoint, error) {
	device, err := net.InterfaceByName(ourDevice)
	if err != nil {
		return nil, err
	}
	fd, err := syscall.Socket(syscall.AF_PACKET, syscall.SOCK_RAW, 0)
	if err != nil {
		return nil, err
	}
	everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, syscall.ETH_P_ALL))
	if err := syscall.Bind(fd, &syscall.SockaddrLinklayer{Protocol: everything, Ifindex: device.Index}); err != nil {
		return nil, err
	}
	return fdbased.New(&fdbased.Options{
		FDs: []int{fd}, MTU: uint32(device.MTU), EthernetHeader: true, Address: tcpip.LinkAddress(device.HardwareAddr),
		RXChecksumOffload: true,
	})
}

func echo(conn *sctpnet.Conn) error {
	defer func() { _ = conn.Close() }()
	for {
		message, info, err := conn.ReadWholeMsg(1 << 20)
		if err != nil {
			return err
		}
		if _, err := conn.WriteMsg(message, sctp.SendInfo{Stream: info.Stream, PPID: info.PPID}); err != nil {
			return err
		}
	}
}
