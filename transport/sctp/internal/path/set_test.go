package path_test

import (
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

// newSet returns a routed path in each state. The first is the primary, and
// each has a smaller MTU than the one before.
func newSet(states ...path.State) *path.Set {
	var set path.Set
	for i, state := range states {
		p := path.New(netip.AddrFrom4([4]byte{192, 0, 2, byte(10 + i)}), state, 0, path.Options{RTO: limits})
		p.SetRoutes([]path.Route{{Source: netip.MustParseAddr("192.0.2.1"), MTU: 1500 - 100*i}})
		set.All = append(set.All, p)
	}
	set.Primary = set.All[0]
	return &set
}

func TestChoiceOfPath(t *testing.T) {
	for name, c := range map[string]struct {
		states             []path.State
		current, alternate int
	}{
		"one path":                        {[]path.State{path.Active}, 0, 0},
		"two that work (RFC 9260 6.4)":    {[]path.State{path.Active, path.Active}, 0, 1},
		"the other is down":               {[]path.State{path.Active, path.Down}, 0, 0},
		"the primary is down (6.4.1)":     {[]path.State{path.Down, path.Down, path.Active}, 2, 2},
		"never an unconfirmed path (5.4)": {[]path.State{path.Down, path.Unconfirmed}, 0, 0},
	} {
		set := newSet(c.states...)
		if current, alternate := set.Current(), set.Alternate(set.Primary); current != set.All[c.current] || alternate != set.All[c.alternate] {
			t.Errorf("%s: new data goes to %v and retransmissions to %v, want paths %d and %d",
				name, current.Addr, alternate.Addr, c.current, c.alternate)
		}
	}
}

func TestPrimaryWithoutRouteIsAvoided(t *testing.T) {
	set := newSet(path.Active, path.Active)
	set.Primary.SetRoutes(nil)
	if set.Current() != set.All[1] {
		t.Error("new data goes where there is no route")
	}
}

func TestChunksFitEveryPathInUse(t *testing.T) {
	if got, want := newSet(path.Active, path.Active, path.Unconfirmed).SmallestRoom(), 1400-20-12; got != want {
		t.Errorf("AMDCS is %d, want %d (RFC 9260 7.3)", got, want)
	}
}
