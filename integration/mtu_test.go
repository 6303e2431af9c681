package integration

import (
	"fmt"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// largeMessage needs several packets of any MTU here.
const largeMessage = 20_000

func setNICMTU(t *testing.T, l *testnet.Link, mtu uint32) {
	for _, i := range []*testnet.Interface{l.Client, l.Server} {
		want.OK(t, i.Stack.SetNICMTU(i.NIC, mtu))
	}
}

func narrowTo(mtu int) testnet.Conditions { return testnet.Conditions{Delay: testnet.Delay, MTU: mtu} }

func reportingAbove(mtu int) testnet.Conditions {
	return testnet.Conditions{Delay: testnet.Delay, MTU: mtu, ReportTooBig: true}
}

var withoutFragments = testnet.Conditions{Delay: testnet.Delay, DropFragments: true}

func largestData(sent *testnet.Capture) (size int) {
	for _, p := range sent.Having(testnet.Data) {
		size = max(size, p.Size)
	}
	return size
}

func wantMTU(t *testing.T, c *sctpnet.Conn, mtu int) {
	t.Helper()
	want.Equal(t, "path MTU", c.Status().Paths[0].MTU, mtu)
}

// singlePath keeps an IPv6 association from using IPv4 too.
func singlePath(l *testnet.Link, family testnet.Family, c sctp.Config) (client, server *sctpnet.Conn) {
	opts := testnet.Both(c)
	opts.Family, opts.Dialer.LocalAddr = family, hostsPort(0, l.Client.Addr(family))
	return l.Associate(opts)
}

func TestTransferOverASilent1280BytePath(t *testing.T) {
	for _, dropFragments := range []bool{false, true} {
		t.Run(fmt.Sprint("drops fragments=", dropFragments), func(t *testing.T) {
			inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
				l.SetConditions(testnet.Conditions{Delay: testnet.Delay, MTU: 1280, DropFragments: dropFragments})
				sent := l.Client.Out.Capture()
				client, server := singlePath(l, family, sctp.Config{})
				transfer(t, client, server, 4, sizesUpTo(256<<10))
				want.Equal(t, "largest packet of DATA", largestData(sent), 1280)
				want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
				want.Some(t, "probes", len(sent.Having(testnet.Pad)))
				for _, probe := range sent.Having(testnet.Pad) {
					want.Equal(t, "DF (RFC 8899 4.5)", probe.DontFragment, family == testnet.IPv4)
				}
			})
		})
	}
}

func TestSilentTunnelsMTUIsFound(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		l.SetConditions(narrowTo(1420))
		client, server := singlePath(l, family, sctp.Config{})
		f := startFlow(t, client, server, 2000)
		time.Sleep(20 * time.Second)
		f.finish()
		wantMTU(t, client, 1420)
		want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
	})
}

func TestPathShrinksInMidTransfer(t *testing.T) {
	for name, tc := range map[string]struct {
		nicMTU uint32
		then   testnet.Conditions
		config sctp.Config
	}{
		"silently":              {1500, narrowTo(1280), sctp.Config{}},
		"silently from 9000":    {9000, narrowTo(1280), sctp.Config{}},
		"with ICMP":             {1500, reportingAbove(1280), sctp.Config{}},
		"with ICMP from 9000":   {9000, reportingAbove(1400), sctp.Config{}},
		"with ICMP, not probed": {1500, reportingAbove(1400), sctp.Config{DisableMTUProbing: true}},
	} {
		t.Run(name, func(t *testing.T) {
			inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
				setNICMTU(t, l, tc.nicMTU)
				client, server := singlePath(l, family, tc.config)
				f := startFlow(t, client, server, largeMessage)
				wantMTU(t, client, int(tc.nicMTU))
				l.SetConditions(tc.then)
				time.Sleep(time.Second)
				f.finish()
				wantMTU(t, client, tc.then.MTU)
				want.Equal(t, "it took a timeout", l.Client.Stats().Timeouts > 0, !tc.then.ReportTooBig)
				want.Some(t, "chunks that were cut too large", client.Status().Retransmissions)
			})
		})
	}
}

func TestNICsMTUChangesInMidTransfer(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		client, server := singlePath(l, family, sctp.Config{})
		f := startFlow(t, client, server, 5000)
		for _, mtu := range []int{1300, 4000} {
			setNICMTU(t, l, uint32(mtu))
			l.SetConditions(narrowTo(mtu))
			time.Sleep(3 * time.Second)
			wantMTU(t, client, mtu)
		}
		f.finish()
	})
}

func TestJumboPathIsUsedInFull(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		setNICMTU(t, l, 9000)
		client, server := singlePath(l, family, sctp.Config{})
		f := startFlow(t, client, server, largeMessage)
		sent := l.Client.Out.Capture()
		time.Sleep(time.Second)
		f.finish()
		want.Equal(t, "largest packet of DATA", largestData(sent), 9000)
		want.Equal(t, "probes once the size is known", len(sent.Having(testnet.Pad)), 0)
	})
}

func TestDisableMTUProbing(t *testing.T) {
	inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
		sent := l.Client.Out.Capture()
		client, server := singlePath(l, family, sctp.Config{DisableMTUProbing: true})
		transfer(t, client, server, 1, []int{largeMessage})
		want.Equal(t, "first packet of DATA", sent.Having(testnet.Data)[0].Size, testnet.MTU)
		want.Equal(t, "probes", len(sent.Having(testnet.Pad)), 0)
	})
}

func TestPrimaryThatShrinksSilentlyIsUsedAgain(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		client, server := d.associate(sctp.Config{})
		f := startFlow(t, client, server, 3000)
		d.first.SetConditions(narrowTo(1280))
		time.Sleep(15 * time.Second)
		d.wantDataOn(d.first)
		f.finish()
		wantMTU(t, client, 1280)
		want.Equal(t, "the other path's MTU", client.Status().Paths[1].MTU, testnet.MTU)
	})
}

// The path carries full packets before and after, so nothing needs fragments.
func TestOutageOfAPathThatDropsFragments(t *testing.T) {
	for name, fault := range map[string]localFault{
		"address": removeAddr,
		"link": func(_ *testing.T, i *testnet.Interface, _ testnet.Family) func() {
			i.Out.Cut()
			return i.Out.Restore
		},
	} {
		t.Run(name, func(t *testing.T) {
			inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
				l.SetConditions(withoutFragments)
				client, server := singlePath(l, family, sctp.Config{})
				f := startFlow(t, client, server, 5000)
				undo := fault(t, l.Client, family)
				time.Sleep(5 * time.Second)
				undo()
				f.finish()
				wantMTU(t, client, testnet.MTU)
			})
		})
	}
}

func TestFailoverToAnUnprobedPathThatDropsFragments(t *testing.T) {
	runDualHomed(t, func(t *testing.T, d dualHomed) {
		d.second.SetConditions(withoutFragments)
		client, server := d.associate(sctp.Config{})
		d.second.Cut()
		time.Sleep(40 * time.Second)
		startFlow(t, client, server, 5000).finish()
		wantMTU(t, client, testnet.MTU)
		d.first.Cut()
		d.second.Restore()
		message := testnet.Payload(0, 1400)
		testnet.Send(t, client, message)
		testnet.Expect(t, server, message)
	})
}
