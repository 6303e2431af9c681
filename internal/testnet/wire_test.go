package testnet

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestMain(m *testing.M) { Main(m) }

// probe is an ABORT of 1000 bytes, which a host counts and does not answer.
func probe(l *Link) []byte {
	return Packet{
		From: netip.AddrPortFrom(l.Client.IPv4, 1), To: netip.AddrPortFrom(l.Server.IPv4, 2),
		Chunks: []Chunk{{Type: Abort, Value: make([]byte, 964)}},
	}.IP()
}

func TestConditionsDecideHowManyPacketsArrive(t *testing.T) {
	for name, tc := range map[string]struct {
		conditions      Conditions
		lowest, highest uint64
	}{
		"no faults":    {Conditions{}, 1000, 1000},
		"loss":         {Conditions{Loss: 0.2}, 750, 850},
		"duplication":  {Conditions{Duplication: 0.2}, 1150, 1250},
		"corruption":   {Conditions{Corruption: 0.2}, 750, 850},
		"delay":        {Conditions{Delay: time.Second}, 0, 0},
		"reordering":   {Conditions{Delay: 499 * time.Millisecond, Reordering: 0.2}, 750, 850},
		"bandwidth":    {Conditions{Bandwidth: 100_000}, 50, 50},
		"queue limit":  {Conditions{Bandwidth: 100_000, QueueLimit: 10_000}, 10, 10},
		"MTU reached":  {Conditions{MTU: 1000}, 1000, 1000},
		"MTU exceeded": {Conditions{MTU: 999}, 0, 0},
	} {
		RunSub(t, name, func(t *testing.T, l *Link) {
			l.SetConditions(tc.conditions)
			for range 1000 {
				_, _ = l.Client.Out.Write(probe(l)) // never fails
			}
			Settle()
			want.Between(t, "intact packets within half a second", l.Server.Stats().InPackets, tc.lowest, tc.highest)
		})
	}
}
