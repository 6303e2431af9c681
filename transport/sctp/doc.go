// Package sctp adds the Stream Control Transmission Protocol (RFC 9260) to
// gVisor's netstack.
//
// Name [NewProtocol] when creating the stack:
//
//	s := stack.New(stack.Options{
//		NetworkProtocols:   []stack.NetworkProtocolFactory{ipv4.NewProtocol, ipv6.NewProtocol},
//		TransportProtocols: []stack.TransportProtocolFactory{tcp.NewProtocol, sctp.NewProtocol},
//	})
//
// Most programs then use package sctpnet, which has blocking connections and
// listeners. This package has the types that both share, and the non-blocking
// [Endpoint] that s.NewEndpoint returns for [ProtocolNumber].
package sctp
