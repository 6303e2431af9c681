package demo

import (
	"math/rand/v2"
	"sync/atomic"

	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const lossPercent = 5

// loss drops inbound packets at random. It is a rule in the stack's own
// firewall, so it works on any link and needs nothing of the kernel.
type loss struct {
	stopped atomic.Bool
	dropped atomic.Int64
}

func startLoss(s *stack.Stack) *loss {
	l := new(loss)
	rules := []stack.Rule{
		{Filter: stack.EmptyFilter4(), Matchers: []stack.Matcher{l}, Target: &stack.DropTarget{NetworkProtocol: header.IPv4ProtocolNumber}},
		{Filter: stack.EmptyFilter4(), Target: &stack.AcceptTarget{NetworkProtocol: header.IPv4ProtocolNumber}},
	}
	const drop, accept = 0, 1
	table := stack.EmptyFilterTable()
	table.Rules = rules
	for _, hook := range []stack.Hook{stack.Input, stack.Forward, stack.Output} {
		table.BuiltinChains[hook], table.Underflows[hook] = accept, accept
	}
	table.BuiltinChains[stack.Input] = drop
	s.IPTables().ReplaceTable(stack.FilterID, table, false)
	return l
}

// Match implements [stack.Matcher].
func (l *loss) Match(stack.Hook, *stack.PacketBuffer, string, string) (matches, hotdrop bool) {
	if l.stopped.Load() || rand.IntN(100) >= lossPercent {
		return false, false
	}
	l.dropped.Add(1)
	return true, false
}
