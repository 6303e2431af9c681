// Package cabled runs netsctp in memory at one end of a cable, for tests that
// need no device and no privilege. It carries IPv4 only.
package cabled

import (
	"errors"
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip/header"

	"github.com/netsctp/netsctp/internal/linkstack"
	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/transport/sctp"
)

// MTU is the size of the largest IP packet.
const MTU = simnet.MTU

// A Stack is a netstack that reads and writes one Ethernet frame per call.
type Stack struct {
	*linkstack.Stack
	far simnet.Device
}

// New returns a stack with one address.
func New(addr netip.Addr, options sctp.Options) (*Stack, error) {
	near, far := simnet.NewDevices()
	link := linkstack.Link{Name: "cable", Device: near, MTU: MTU, Addrs: []netip.Prefix{netip.PrefixFrom(addr, 24)}}
	s, err := linkstack.New([]linkstack.Link{link}, options)
	if err != nil {
		return nil, err
	}
	return &Stack{Stack: s, far: far}, nil
}

// Read waits for a frame that the stack sends.
func (s *Stack) Read(frame []byte) (int, error) {
	n, err := s.far.Read(frame)
	return copy(frame, Frame(frame[:n])), err
}

// Write gives the stack a frame.
func (s *Stack) Write(frame []byte) (int, error) {
	_, err := s.far.Write(frame[header.EthernetMinimumSize:])
	return len(frame), err
}

// Close ends the stack, and any Read.
func (s *Stack) Close() error { return errors.Join(s.Stack.Close(), s.far.Close()) }

// Frame puts an Ethernet header before an IPv4 packet.
func Frame(ip []byte) []byte {
	frame := make(header.Ethernet, header.EthernetMinimumSize, header.EthernetMinimumSize+len(ip))
	frame.Encode(&header.EthernetFields{Type: header.IPv4ProtocolNumber})
	return append(frame, ip...)
}
