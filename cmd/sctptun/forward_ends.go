package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
)

var errForwardEnds = errors.New("want FROM and TO: one sctp:ADDR, and one tcp:HOST:PORT or unix:PATH")

// forwardEnds are FROM and TO.
type forwardEnds struct {
	fromSCTP bool
	sctpAddr address
	socket   socketAddr
}

func parseForwardEnds(args []string) (ends forwardEnds, err error) {
	if len(args) != 2 {
		return ends, errForwardEnds
	}
	socketArg, sctpArg := args[0], args[1]
	if ends.fromSCTP = strings.HasPrefix(args[0], "sctp:"); ends.fromSCTP {
		socketArg, sctpArg = sctpArg, socketArg
	}
	addr, ok := strings.CutPrefix(sctpArg, "sctp:")
	if !ok {
		return ends, errForwardEnds
	}
	if ends.socket, err = parseSocketAddr(socketArg, ends.fromSCTP); err != nil {
		return ends, err
	}
	if ends.fromSCTP {
		ends.sctpAddr, err = parseLocal([]string{addr})
	} else {
		ends.sctpAddr, err = parsePeer([]string{addr})
	}
	return ends, err
}

func parseSocketAddr(arg string, dialled bool) (socketAddr, error) {
	kind, address, _ := strings.Cut(arg, ":")
	if kind == "unix" && address != "" {
		return socketAddr{kind, address}, nil
	}
	if kind != "tcp" {
		return socketAddr{}, errForwardEnds
	}
	const forms = "write it like tcp:127.0.0.1:7000, tcp:[::1]:7000 or tcp:localhost:7000"
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return socketAddr{}, fmt.Errorf("%w; %s", err, forms)
	}
	port, err := parseNumber(portText, math.MaxUint16)
	if err != nil {
		return socketAddr{}, fmt.Errorf("the TCP port %w", err)
	}
	if dialled && (host == "" || port == 0) {
		return socketAddr{}, errors.New("TO needs a host and a port; " + forms)
	}
	return tcpAddr(host, port), nil
}
