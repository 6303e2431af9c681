package cookie_test

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const start = mono.Time(time.Second)

func newJar(seed uint64) *cookie.Jar { return cookie.NewJar(rand.New(rand.NewPCG(seed, 0)).Uint64) }

func stateAt(created mono.Time) *cookie.State {
	return &cookie.State{
		Created: created, Life: time.Minute, TieTags: 0x0102030405060708,
		Local: cookie.Side{
			InitHeader: wire.InitHeader{Tag: 1, Window: 2, OutStreams: 3, InStreams: 4, TSN: 5}, Port: 6,
			Addrs: []netip.Addr{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.1")},
		},
		Peer: cookie.Side{
			InitHeader: wire.InitHeader{Tag: 7, Window: 8, OutStreams: 9, InStreams: 10, TSN: 11}, Port: 12,
			Addrs: []netip.Addr{netip.MustParseAddr("192.0.2.2")},
		},
	}
}

func TestStateSurvivesTheRoundTrip(t *testing.T) {
	jar, want := newJar(1), stateAt(start)
	if got, _ := jar.Open(start, jar.Seal(want)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAnyChangeIsDetected(t *testing.T) {
	jar := newJar(1)
	sealed := jar.Seal(stateAt(start))
	for bit := range 8 * len(sealed) {
		forged := slices.Clone(sealed)
		forged[bit/8] ^= 1 << (bit % 8)
		if _, ok := jar.Open(start, forged); ok {
			t.Errorf("bit %d is not authenticated", bit)
		}
	}
}

func TestOtherJarsCookieIsRefused(t *testing.T) {
	foreign := newJar(1).Seal(stateAt(start))
	jar := newJar(2)
	for _, when := range []string{"before", "after"} {
		if _, ok := jar.Open(start, foreign); ok {
			t.Errorf("accepted %s the jar drew its first secret", when)
		}
		jar.Seal(stateAt(start))
	}
}

func TestSecretOutlivesTheLongestCookieButNotByMuch(t *testing.T) {
	for created := start; created < start.Add(3*time.Hour); created = created.Add(599 * time.Second) {
		jar := newJar(1)
		sealed := jar.Seal(stateAt(created))
		// A Cookie Preservative can double the life.
		last := created.Add(2 * cookie.MaxLife)
		jar.Seal(stateAt(last))
		if _, ok := jar.Open(last, sealed); !ok {
			t.Errorf("a cookie of %v lost its secret while it was good", time.Duration(created))
		}
		if _, ok := jar.Open(created.Add(2*time.Hour), sealed); ok {
			t.Errorf("a cookie of %v is verified two hours later (RFC 9260 5.1.3)", time.Duration(created))
		}
	}
}

func TestSecretChangesHourly(t *testing.T) {
	used, fresh := newJar(1), newJar(1)
	used.Seal(stateAt(start))
	later := stateAt(start.Add(time.Hour))
	if slices.Equal(used.Seal(later), fresh.Seal(later)) {
		t.Error("the first secret still signs after an hour (RFC 9260 5.1.3)")
	}
}

func TestJarIsSafeForConcurrentUse(t *testing.T) {
	jar := newJar(1)
	var users sync.WaitGroup
	for i := range 8 {
		users.Go(func() {
			now := start.Add(time.Duration(i%2) * time.Hour)
			if _, ok := jar.Open(now, jar.Seal(stateAt(now))); !ok {
				t.Error("a fresh cookie was refused")
			}
		})
	}
	users.Wait()
}
