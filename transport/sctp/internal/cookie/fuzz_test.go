package cookie

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const sealedAt = mono.Time(time.Second)

func jarWithCookie() (*Jar, *State) {
	side := Side{
		InitHeader: wire.InitHeader{Tag: 1, Window: 2, OutStreams: 3, InStreams: 4, TSN: 5}, Port: 6,
		Addrs:    []netip.Addr{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.1")},
		Features: wire.Params(nil).Append(wire.ParamECN, nil),
	}
	return NewJar(rand.New(rand.NewPCG(1, 0)).Uint64), &State{Created: sealedAt, Life: time.Minute, TieTags: 7, Local: side, Peer: side}
}

// FuzzAlteredCookie wants only the very cookie that was sealed to open.
func FuzzAlteredCookie(f *testing.F) {
	jar, state := jarWithCookie()
	genuine := jar.Seal(state)
	f.Add(genuine)
	f.Add(append(slices.Clone(genuine), 0))
	for _, i := range []int{0, 7, 8, 39, 40, len(genuine) - 1} {
		flipped := slices.Clone(genuine)
		flipped[i] ^= 0x80
		f.Add(flipped)
		f.Add(genuine[:i])
	}
	f.Fuzz(func(t *testing.T, cookie []byte) {
		if _, ok := jar.Open(sealedAt, cookie); ok != bytes.Equal(cookie, genuine) {
			t.Fatalf("opening %x gave %v", cookie, ok)
		}
	})
}

// FuzzSignedCookie plays one who has the secret. What opens must be a state that
// an association can be made of.
func FuzzSignedCookie(f *testing.F) {
	_, state := jarWithCookie()
	genuine := state.append(nil)
	f.Add(genuine)
	for size := 8; size < len(genuine); size += 9 {
		f.Add(genuine[:size])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		jar, _ := jarWithCookie() // since sealing at another time replaces a secret
		got, ok := jar.Open(sealedAt, jar.sealingSecret(0).seal(append(make([]byte, periodSize), body...)))
		if !ok {
			if bytes.Equal(body, genuine) {
				t.Fatal("the genuine cookie does not open")
			}
			return
		}
		for _, side := range []Side{got.Local, got.Peer} {
			if len(side.Addrs) == 0 || slices.Contains(side.Addrs, netip.Addr{}) {
				t.Fatalf("a side has the addresses %v", side.Addrs)
			}
		}
		if again, _ := jar.Open(got.Created, jar.Seal(got)); !reflect.DeepEqual(again, got) {
			t.Fatalf("%+v was read back as %+v", got, again)
		}
	})
}
