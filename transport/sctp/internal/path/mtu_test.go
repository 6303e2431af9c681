package path_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
)

var ipv4, ipv6 = netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("2001:db8::2")

// prober drives one path's MTU discovery in virtual time.
type prober struct {
	*path.MTU
	t   *testing.T
	now mono.Time
}

func newProber(t *testing.T, addr netip.Addr, linkMTU int) *prober {
	p := path.New(addr, path.Active, 0, path.Options{RTO: limits, ProbeMTU: true})
	p.SetRoutes([]path.Route{{Source: addr.Prev(), MTU: linkMTU}})
	return &prober{MTU: &p.MTU, t: t, now: mono.Time(time.Second)}
}

// search wants larger packets on a path that silently drops those above limit.
func (p *prober) search(limit int) *prober {
	p.t.Helper()
	p.WantMore(p.now)
	return p.finishProbing(limit)
}

func (p *prober) finishProbing(limit int) *prober {
	p.t.Helper()
	for probes := 0; p.ProbeDue() != 0; probes++ {
		if probes > 100 {
			p.t.Fatalf("the search for %d does not end", limit)
		}
		size := p.ProbeDue()
		// A packet's size is a multiple of 4.
		p.ProbeSent(p.now, time.Second)
		if size&^3 <= limit {
			p.ProbeAnswered(p.now, size)
		} else {
			p.now = p.Deadline()
			p.Tick(p.now, true)
		}
	}
	return p
}

func (p *prober) timesOut() {
	p.Sent(p.Size(), true)
	p.TimedOut()
}

func (p *prober) wantSize(why string, size int) {
	p.t.Helper()
	if p.Size() != size {
		p.t.Fatalf("%s: the MTU is %d, want %d", why, p.Size(), size)
	}
}

func TestSearchFindsEveryMTU(t *testing.T) {
	for _, link := range []int{1500, 9000} {
		for limit := 1280; limit <= link; limit++ {
			newProber(t, ipv4, link).search(limit).wantSize("the largest packet that passes", limit&^3)
		}
	}
}

func TestSearchRestsForTenMinutes(t *testing.T) {
	p := newProber(t, ipv6, 1500).search(1400)
	p.now = p.now.Add(10*time.Minute - 1)
	p.search(1500).wantSize("before PMTU_RAISE_TIMER (RFC 8899 5.1.1)", 1400)
	p.now++
	p.search(1500).wantSize("after it", 1500)
}

func TestProbeTimerIsAtLeastASecond(t *testing.T) {
	p := newProber(t, ipv4, 1500)
	p.WantMore(p.now)
	p.ProbeSent(p.now, time.Millisecond)
	if got := p.Deadline().Sub(p.now); got != time.Second {
		t.Errorf("PROBE_TIMER is %v (RFC 8899 5.1.1)", got)
	}
}

func TestProbeLostInAnOutageProvesNothing(t *testing.T) {
	p := newProber(t, ipv4, 1500)
	p.WantMore(p.now)
	for p.ProbeDue() != 0 {
		p.ProbeSent(p.now, time.Second)
		p.now = p.Deadline()
		p.Tick(p.now, false)
	}
	p.search(1500).wantSize("the search starts again", 1500)
}

func TestBlackHoleDetection(t *testing.T) {
	for addr, floor := range map[netip.Addr]int{ipv4: 512, ipv6: 1280} {
		p := newProber(t, addr, 1500).search(1500)
		for range 3 {
			p.timesOut()
			p.finishProbing(1500).wantSize("a probe shows that it was congestion", 1500)
		}
		p.timesOut()
		p.finishProbing(1400).wantSize("the probe is lost too (RFC 8899 4.3)", 1280)
		for range 10 {
			p.timesOut()
		}
		p.wantSize("the family's least", floor)
		p.finishProbing(1500).wantSize("it was only an outage", 1500)
	}
}

func TestPacketTooBigReports(t *testing.T) {
	for name, c := range map[string]struct {
		addr           netip.Addr
		reported, size int
	}{
		"smaller":                       {ipv6, 1400, 1400},
		"never raises (RFC 8899 4.6.2)": {ipv4, 9000, 1500},
		"below the base":                {ipv4, 576, 576},
		"tiny":                          {ipv4, 68, 512},
		"no size (RFC 1191 5)":          {ipv4, 0, 1280},
		"below 1280 (RFC 8201 4)":       {ipv6, 1279, 1500},
		"no size, which IPv6 must give": {ipv6, 0, 1500},
	} {
		p := newProber(t, c.addr, 1500).search(1500)
		if fell := p.TooBig(p.now, c.reported); fell != (c.size < 1500) {
			t.Errorf("%s: TooBig returned %t", name, fell)
		}
		p.wantSize(name, c.size)
	}
}

func TestReportAboutAProbeIsTriedBeforeItIsUsed(t *testing.T) {
	p := newProber(t, ipv4, 9000)
	p.WantMore(p.now)
	p.ProbeSent(p.now, time.Second)
	p.TooBig(p.now, 4000)
	p.wantSize("ICMP alone raises nothing (RFC 8899 4.6.2)", 1280)
	if got := p.ProbeDue(); got != 4000 {
		t.Fatalf("the next probe has %d bytes, want the size reported", got)
	}
	p.finishProbing(2000).wantSize("a later hop is narrower still", 2000)
}
