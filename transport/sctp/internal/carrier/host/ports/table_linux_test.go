package ports

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/internal/testnet/want"
)

// Processes of other releases depend on these offsets.
func TestOffsetsOfLocks(t *testing.T) {
	for local, offset := range map[string]int64{
		"0.0.0.0:7":   7 << 44,
		"127.0.0.5:7": 7<<44 | 0x7f000005,
		"[::]:65535":  0x1ffff << 44,
		"[::1]:7":     0x10007<<44 | 0x7c3ccd10bb7,
	} {
		want.Equal(t, local, spanOf(netip.MustParseAddrPort(local)), span{offset, 1})
		want.Equal(t, local+", exposed", spanOf(netip.MustParseAddrPort(local)).exposed(), span{1<<61 | offset, 1})
	}
}
