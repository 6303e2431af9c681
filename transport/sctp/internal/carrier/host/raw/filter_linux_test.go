package raw

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net/netip"
	"os"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

// randomClaim is on one of 10.0.0.1 to 10.0.0.addrs, or on the wildcard.
func randomClaim(random *rand.Rand, addrs int) netip.AddrPort {
	addr := netip.IPv4Unspecified()
	if host := random.IntN(addrs + 1); host > 0 {
		addr = netip.AddrFrom4([4]byte{10, 0, 0, byte(host)})
	}
	return netip.AddrPortFrom(addr, uint16(random.Uint32()))
}

func TestFilterPassesWhatIsClaimed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		claims, addrs int
		exact         bool
	}{{0, 0, true}, {1, 1, true}, {16, 3, true}, {maxWildcardRanges, 0, true}, {5000, 0, false}, {5000, 40, false}} {
		claims := make(map[netip.AddrPort]struct{})
		for len(claims) < c.claims {
			claims[randomClaim(random, c.addrs)] = struct{}{}
		}
		f := newFilter(claims)
		vm, err := bpf.NewVM(f.compile(false))
		want.NoError(t, err)
		passes := func(to netip.AddrPort, first wire.ChunkType) bool {
			const headerWithOptions = 24
			packet := make([]byte, headerWithOptions+wire.HeaderSize+4)
			packet[0], packet[headerWithOptions+wire.HeaderSize] = 4<<4|headerWithOptions/4, byte(first)
			copy(packet[16:], to.Addr().AsSlice())
			binary.BigEndian.PutUint16(packet[headerWithOptions+2:], to.Port())
			kept, err := vm.Run(packet)
			want.NoError(t, err)
			return kept != 0
		}
		for claim := range claims {
			otherAddr := netip.AddrPortFrom(netip.MustParseAddr("10.0.0.99"), claim.Port())
			for _, to := range []netip.AddrPort{claim, otherAddr, netip.AddrPortFrom(claim.Addr(), claim.Port()+1), netip.AddrPortFrom(claim.Addr(), claim.Port()-1)} {
				_, specific := claims[to]
				_, wildcard := claims[netip.AddrPortFrom(netip.IPv4Unspecified(), to.Port())]
				passed, claimed := passes(to, wire.TypeData), specific || wildcard
				if passed != f.passes(to) || passed != claimed && (claimed || c.exact) {
					t.Fatalf("%+v: %v is claimed: %v, passes: %v, is thought to: %v", c, to, claimed, passed, f.passes(to))
				}
			}
		}
		for _, probe := range Probes {
			want.Equal(t, "a probe passes", passes(netip.MustParseAddrPort("10.0.0.99:1"), probe), true)
		}
	}
}

func TestLargestFilterFitsOldKernels(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	// Where it cannot be set for a namespace, the kernel is old enough to have that default.
	err := os.WriteFile("/proc/sys/net/core/optmem_max", []byte("20480"), 0)
	if !errors.Is(err, os.ErrNotExist) && !errors.Is(err, os.ErrPermission) {
		want.NoError(t, err)
	}
	s, err := Open(false)
	want.NoError(t, err)
	defer s.Close()
	random := rand.New(rand.NewPCG(3, 4))
	for range 3000 {
		claim := randomClaim(random, 20)
		want.NoError(t, s.Claim(claim))
		want.Equal(t, "the claim passes", s.filter.passes(claim), true)
	}
	want.Equal(t, "addresses in the filter", len(s.filter), maxFilterAddrs+1)
	for claim := range s.claims {
		s.Release(claim)
	}
	want.Equal(t, "ranges that are left", len(s.filter[anyAddr])+len(s.filter)-1, 0)
}
