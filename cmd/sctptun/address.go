package main

import (
	"errors"
	"fmt"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	listenForms = ":7, 10.77.0.2:7, [fd00::2]:7 or 10.77.0.2/10.77.1.2:7"
	peerForms   = "10.77.0.1:7, [fd00::1]:7 or 10.77.0.1/10.77.1.1:7"
)

// parseAddrArg takes the one ADDR argument. forms are examples for the user.
func parseAddrArg(args []string, forms string) (*sctpnet.Addr, error) {
	if len(args) != 1 {
		return nil, fmt.Errorf("want one address, such as %s, not %d arguments", forms, len(args))
	}
	addr, err := sctpnet.ParseAddr(args[0])
	if err != nil {
		return nil, fmt.Errorf("%w; write it like %s", err, forms)
	}
	return addr, nil
}

func parsePeerArg(args []string) (*sctpnet.Addr, error) {
	peer, err := parseAddrArg(args, peerForms)
	if err != nil {
		return nil, err
	}
	if len(peer.IPs) == 0 || peer.Port == 0 {
		return nil, errors.New("the peer needs an IP address and a port, such as " + peerForms)
	}
	for _, ip := range peer.IPs {
		if !ip.IsGlobalUnicast() && !ip.IsLinkLocalUnicast() && !ip.IsLoopback() {
			return nil, fmt.Errorf("%v is not the address of one machine, such as %s", ip, peerForms)
		}
	}
	return peer, nil
}
