package sctptest_test

import (
	"fmt"
	"math"
	"net/netip"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctptest"
)

func TestMain(m *testing.M) { testnet.Main(m) }

// recorder takes the failure that a test would report.
type recorder struct {
	testing.TB
	failure chan string
}

func (r recorder) Errorf(format string, args ...any) { r.failure <- fmt.Sprintf(format, args...) }

func (r recorder) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

// wantFailure wants test to fail with a message that has text in it.
func wantFailure(t *testing.T, text string, test func(testing.TB)) {
	t.Run(text, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			r := recorder{t, make(chan string, 2)}
			go func() {
				defer close(r.failure)
				test(r)
			}()
			got := <-r.failure
			if !strings.Contains(got, text) {
				t.Errorf("got the failure %q, want %q in it", got, text)
			}
			want.Equal(t, "a further failure", <-r.failure, "")
		})
	})
}

func TestBadConditionsEndTheTest(t *testing.T) {
	for text, c := range map[string]sctptest.Conditions{
		"Delay of -1s":                   {Delay: -time.Second},
		"BitsPerSecond of -1":            {BitsPerSecond: -1},
		"BitsPerSecond of 7":             {BitsPerSecond: 7},
		"QueueBytes needs BitsPerSecond": {QueueBytes: 10_000},
		"QueueBytes of 100":              {BitsPerSecond: 1e6, QueueBytes: 100},
		"Loss of 5":                      {Loss: 5},
		"Loss of -0.1":                   {Loss: -0.1},
		"Loss of NaN":                    {Loss: math.NaN()},
	} {
		wantFailure(t, text, func(t testing.TB) { newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: c}) })
		wantFailure(t, text, func(t testing.TB) { newPair(t, sctptest.Options{}, sctptest.LinkOptions{}).SetConditions(c) })
	}
}

func TestMisuseEndsTheTest(t *testing.T) {
	var plain sctptest.LinkOptions
	for text, misuse := range map[string]func(testing.TB, pair){
		"TimeLimit is -1s": func(t testing.TB, _ pair) { sctptest.New(t, sctptest.Options{TimeLimit: -time.Second}) },
		"MaxAssociations": func(_ testing.TB, p pair) {
			p.network.NewStack(sctptest.StackOptions{SCTP: sctp.Options{MaxAssociations: -1}})
		},
		"LinkOptions.NAT": func(_ testing.TB, p pair) { p.ForgetNAT() },
		"to itself":       func(_ testing.TB, p pair) { p.network.NewLink(p.client, p.client, plain) },
		"NewStack":        func(_ testing.TB, p pair) { p.network.NewLink(nil, p.server, plain) },
		"its own network": func(t testing.TB, p pair) {
			p.network.NewLink(p.client, newPair(t, sctptest.Options{}, plain).server, plain)
		},
		"at most 254 links": func(_ testing.TB, p pair) {
			for range 254 {
				p.network.NewLink(p.client, p.server, sctptest.LinkOptions{NAT: true})
			}
		},
	} {
		wantFailure(t, text, func(t testing.TB) { misuse(t, newPair(t, sctptest.Options{}, plain)) })
	}
}

func TestStuckTestFailsAtTheTimeLimit(t *testing.T) {
	for limit, opts := range map[time.Duration]sctptest.Options{24 * time.Hour: {}, time.Minute: {TimeLimit: time.Minute}} {
		wantFailure(t, fmt.Sprint("time limit of ", limit), func(t testing.TB) {
			start := time.Now()
			client, _ := newPair(t, opts, sctptest.LinkOptions{}).associate(t)
			want.Equal(t, "the read fails", testnet.ReadError(client) != nil, true)
			want.Equal(t, "the wait", time.Since(start), limit)
		})
	}
}

func TestEndOfTheTestEndsTheCallsThatWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls []<-chan error
		t.Cleanup(func() { // after the network's
			for _, call := range calls {
				want.Equal(t, "the call fails", want.Returned(t, call) != nil, true)
			}
		})
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: sctptest.Conditions{Delay: delay}})
		client, server := p.associate(t)
		ln, err := sctpnet.Listen(p.server, ":8")
		want.NoError(t, err)
		calls = append(calls,
			testnet.Go(func() error { return testnet.ReadError(client) }),
			testnet.Go(func() error { _, err := ln.Accept(); return err }))
		want.Blocked(t, calls...)
		testnet.Send(t, server, []byte("still on its way"))
	})
}

func TestStacksReachThemselvesAndTheirNeighboursOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{})
		third := p.network.NewStack(sctptest.StackOptions{})
		link := p.network.NewLink(third, p.server, sctptest.LinkOptions{NAT: true})
		for _, addr := range []netip.Addr{link.ClientAddr(), netip.IPv6Loopback()} {
			caller, callee := associate(t, third, third, addr)
			testnet.Exchange(t, caller, callee)
		}
		caller, callee := associate(t, third, p.server, link.ServerAddr())
		testnet.Exchange(t, caller, callee)
		caller, callee = p.associate(t)
		testnet.Exchange(t, caller, callee)
		_, err := sctpnet.Dial(t.Context(), third, testnet.HostPort(p.ClientAddr(), 7))
		want.Is(t, err, syscall.ENETUNREACH)
	})
}

func TestStackOptionsApply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, sctptest.Options{}, sctptest.LinkOptions{})
		old := p.network.NewStack(sctptest.StackOptions{SCTP: sctp.Options{Checksum: sctp.Adler32}})
		p.network.NewLink(old, p.server, sctptest.LinkOptions{})
		_, err := sctpnet.Dial(t.Context(), old, "10.0.2.2:7")
		want.Is(t, err, sctp.ErrTimeout)
		want.Some(t, "packets with another checksum", sctp.StackStats(p.server).ChecksumErrors)
	})
}

func TestSeedDecidesThePorts(t *testing.T) {
	clientWith := func(seed uint64) (addr string) {
		synctest.Test(t, func(t *testing.T) {
			client, _ := newPair(t, sctptest.Options{Seed: seed}, sctptest.LinkOptions{}).associate(t)
			addr = client.LocalAddr().String()
		})
		return addr
	}
	want.Equal(t, "with the same seed", clientWith(1), clientWith(1))
	want.Equal(t, "another seed is the same", clientWith(1) == clientWith(2), false)
}

func TestNetworkAlsoRunsInRealTime(t *testing.T) {
	conditions := sctptest.Conditions{Delay: time.Millisecond}
	client, server := newPair(t, sctptest.Options{}, sctptest.LinkOptions{Conditions: conditions}).associate(t)
	want.Equal(t, "the delay has passed", timeToSend(t, client, server, 1) >= conditions.Delay, true)
}
