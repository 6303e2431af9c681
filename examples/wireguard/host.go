package main

import (
	"crypto/ecdh"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv6"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp"
)

const nic = 1

// A host is a netstack whose only link is a WireGuard interface. wireguard-go's
// own tun/netstack will not do, since its list of protocols is fixed.
type host struct {
	addr   netip.Addr
	key    *ecdh.PrivateKey
	stack  *stack.Stack
	tunnel *device.Device
}

func newHost(addr netip.Addr) (*host, error) {
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	tun := newStackTUN()
	h := &host{
		addr: addr,
		key:  key,
		stack: stack.New(stack.Options{
			NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
			TransportProtocols: []stack.TransportProtocolFactory{sctp.NewProtocol},
		}),
		tunnel: device.NewDevice(tun, conn.NewDefaultBind(), device.NewLogger(device.LogLevelError, addr.String()+": ")),
	}
	if err := errors.Join(h.attach(tun.link), h.tunnel.IpcSet(fmt.Sprintf("private_key=%x\n", key.Bytes())), h.tunnel.Up()); err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

func (h *host) attach(link stack.LinkEndpoint) error {
	protocol, everywhere := ipv4.ProtocolNumber, header.IPv4EmptySubnet
	if h.addr.Is6() {
		protocol, everywhere = ipv6.ProtocolNumber, header.IPv6EmptySubnet
	}
	if err := h.stack.CreateNIC(nic, link); err != nil {
		return fmt.Errorf("create the NIC: %s", err)
	}
	addr := tcpip.ProtocolAddress{Protocol: protocol, AddressWithPrefix: tcpip.AddrFromSlice(h.addr.AsSlice()).WithPrefix()}
	if err := h.stack.AddProtocolAddress(nic, addr, stack.AddressProperties{}); err != nil {
		return fmt.Errorf("add %v: %s", h.addr, err)
	}
	h.stack.AddRoute(tcpip.Route{Destination: everywhere, NIC: nic})
	return nil
}

// addPeer does what a [Peer] section of a WireGuard configuration would.
func (h *host) addPeer(peer *host) error {
	settings, err := peer.tunnel.IpcGet()
	if err != nil {
		return err
	}
	_, rest, _ := strings.Cut(settings, "listen_port=")
	port, _, _ := strings.Cut(rest, "\n")
	return h.tunnel.IpcSet(fmt.Sprintf("public_key=%x\nendpoint=127.0.0.1:%s\nallowed_ip=%v\n",
		peer.key.PublicKey().Bytes(), port, netip.PrefixFrom(peer.addr, peer.addr.BitLen())))
}

// close stops the tunnel first, since no packet may enter a closed stack.
func (h *host) close() {
	h.tunnel.Close()
	h.stack.Destroy()
}
