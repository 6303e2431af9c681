package main

import (
	"context"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// These are for a command whose ADDR takes no names.

func parseAddrArg(args []string, forms string) (*sctpnet.Addr, error) {
	if _, err := parseAddress(args, forms); err != nil {
		return nil, err
	}
	return sctpnet.ParseAddr(args[0])
}

func parsePeerArg(args []string) (*sctpnet.Addr, error) {
	if _, err := parsePeer(args); err != nil {
		return nil, err
	}
	return sctpnet.ParseAddr(args[0])
}

func (n network) dial(stop context.Context, peer *sctpnet.Addr, timeout time.Duration) (*sctpnet.Conn, error) {
	return n.connect(stop, addressOf(peer), timeout)
}
