package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// udpOptions ask for SCTP over UDP in place of devices.
type udpOptions struct {
	// addr is invalid for all of the host's addresses.
	addr           netip.Addr
	port, peerPort uint16
}

func addUDPFlags(cmd *cobra.Command) {
	cmd.Flags().String("udp", "", "carry SCTP in UDP (RFC 6951) on this local `PORT`, or with 0 on any free one;\nneeds no TUN device and no privileges")
	// A listener answers to the port that it is called from.
	if cmd.Name() != "listen" {
		cmd.Flags().String("udp-peer-port", strconv.Itoa(sctpudp.Port), "with --udp, the peer's UDP `PORT`")
	}
}

func (f *protocolFlags) parseUDP(p *protocol) error {
	if !f.given("udp") {
		return f.refuse("needs --udp", "udp-peer-port")
	}
	if err := cmp.Or(
		f.refuse("contradicts --udp, which uses no device", "tun", "tap"),
		f.refuse("contradicts --udp, over which addresses cannot change", "dynamic-addrs"),
	); err != nil {
		return err
	}
	text := func(name string) string { return f.cmd.Flag(name).Value.String() }
	port, err := parseNumber(text("udp"), math.MaxUint16)
	if err != nil {
		return fmt.Errorf("--udp: %w", err)
	}
	p.udp = &udpOptions{port: port, peerPort: sctpudp.Port}
	if f.given("udp-peer-port") {
		peerPort, err := parseCount("udp-peer-port", text("udp-peer-port"), math.MaxUint16)
		if err != nil {
			return err
		}
		p.udp.peerPort = uint16(peerPort)
	}
	return nil
}

// bindUDPTo confines the socket of --udp, if any, to a listener's address. It
// must come before withNetwork.
func (p *protocol) bindUDPTo(local *sctpnet.Addr) error {
	if p.udp == nil || len(local.IPs) == 0 {
		return nil
	}
	if len(local.IPs) > 1 {
		return errors.New("--udp has one socket: listen on one address, or on :PORT for all")
	}
	p.udp.addr = local.IPs[0].Unmap()
	return nil
}
