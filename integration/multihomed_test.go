package integration

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const (
	rto       = time.Second
	roundTrip = 2 * testnet.Delay

	reflectedFlag = 1 // the T bit
)

// dualHomed is two hosts with two links between them.
type dualHomed struct {
	t             *testing.T
	family        testnet.Family
	first, second *testnet.Link
}

func inEachFamily(t *testing.T, test func(*testing.T, *testnet.Link, testnet.Family)) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) { test(t, l, family) })
	}
}

func runDualHomed(t *testing.T, test func(*testing.T, dualHomed)) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		test(t, dualHomed{t, family, l, addLink(l)})
	})
}

func addLink(l *testnet.Link) *testnet.Link { return l.Network.Simulated(l.Client.Host, l.Server.Host) }

func hostsPort(port uint16, addrs ...netip.Addr) string {
	return (&sctpnet.Addr{IPs: addrs, Port: port}).String()
}

func (d dualHomed) clientAddrs() []netip.Addr {
	return []netip.Addr{d.first.Client.Addr(d.family), d.second.Client.Addr(d.family)}
}

func (d dualHomed) serverAddrs() []netip.Addr {
	return []netip.Addr{d.first.Server.Addr(d.family), d.second.Server.Addr(d.family)}
}

// dialBoth dials both of the server's addresses from both of the client's.
func (d dualHomed) dialBoth(c sctp.Config) (*sctpnet.Conn, error) {
	dialer := sctpnet.Dialer{LocalAddr: hostsPort(0, d.clientAddrs()...), Config: c}
	return dialer.Dial(d.t.Context(), d.first.Client.Stack, hostsPort(testnet.Port, d.serverAddrs()...))
}

// associate returns ends that have a confirmed path on each link, and no events.
func (d dualHomed) associate(c sctp.Config) (client, server *sctpnet.Conn) {
	d.t.Helper()
	ln := d.first.Listen(testnet.Both(c))
	client, err := d.dialBoth(c)
	want.NoError(d.t, err)
	server = testnet.Accept(d.t, ln)
	testnet.Settle()
	testnet.PendingEvents(server)
	wantPathStates(d.t, server, sctp.PathActive, sctp.PathActive)
	return client, server
}

// wantDataOn watches which link the client's DATA takes for a second.
func (d dualHomed) wantDataOn(l *testnet.Link) {
	d.t.Helper()
	onFirst, onSecond := d.first.Client.Out.Capture(), d.second.Client.Out.Capture()
	time.Sleep(time.Second)
	used := func(c *testnet.Capture) bool { return len(c.Having(testnet.Data)) > 0 }
	want.Elements(d.t, "links with DATA", []bool{used(onFirst), used(onSecond)}, l == d.first, l == d.second)
}

func wantPathStates(t *testing.T, c *sctpnet.Conn, states ...sctp.PathState) {
	t.Helper()
	var got []sctp.PathState
	for _, p := range c.Status().Paths {
		got = append(got, p.State)
	}
	want.Elements(t, "path states", got, states...)
}

func pathTo(t *testing.T, c *sctpnet.Conn, addr netip.Addr) sctp.PathStatus {
	t.Helper()
	paths := c.Status().Paths
	i := slices.IndexFunc(paths, func(p sctp.PathStatus) bool { return p.Addr == addr })
	if i < 0 {
		t.Fatalf("no path to %v in %+v", addr, paths)
	}
	return paths[i]
}

func peerAddrs(c *sctpnet.Conn) []netip.Addr { return c.RemoteAddr().(*sctpnet.Addr).IPs }

// flow is a steady run of messages, which must arrive once and in order.
type flow struct {
	t              *testing.T
	stopping       chan struct{}
	sent, received <-chan error
	longestPause   time.Duration
}

func startFlow(t *testing.T, from, to *sctpnet.Conn, size int) *flow {
	const interval = 20 * time.Millisecond
	last := []byte("last")
	f := &flow{t: t, stopping: make(chan struct{})}
	f.sent = testnet.Go(func() error {
		for i := 0; ; i++ {
			select {
			case <-f.stopping:
				_, err := from.Write(last)
				return err
			case <-time.After(interval):
			}
			if _, err := from.Write(testnet.Payload(i, size)); err != nil {
				return fmt.Errorf("writing message %d: %w", i, err)
			}
		}
	})
	f.received = testnet.Go(func() error {
		for i := 0; ; i++ {
			start := time.Now()
			got, _, err := to.ReadWholeMsg(size)
			f.longestPause = max(f.longestPause, time.Since(start)-interval)
			switch {
			case err != nil:
				return fmt.Errorf("reading message %d: %w", i, err)
			case bytes.Equal(got, last):
				return nil
			case !bytes.Equal(got, testnet.Payload(i, size)):
				return fmt.Errorf("message %d is not the one sent", i)
			}
		}
	})
	time.Sleep(time.Second + interval/2)
	return f
}

// finish waits for all that was sent, and returns the longest hold-up.
func (f *flow) finish() time.Duration {
	f.t.Helper()
	close(f.stopping)
	wantAllSucceed(f.t, f.sent, f.received)
	return f.longestPause
}
