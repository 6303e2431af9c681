//go:build linux

package peers

import (
	"context"
	"net/netip"
	"testing"

	pion "github.com/pion/sctp"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/cabled"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/integration/peers/internal/pionpeer"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// The two ends of a cable in memory.
var (
	nearAddr = netip.MustParseAddr("192.0.2.1")
	farAddr  = netip.MustParseAddr("192.0.2.2")
)

func TestPion(t *testing.T) {
	t.Parallel()
	for _, r := range roles {
		t.Run("Messages/"+string(r), func(t *testing.T) {
			c := newPionCall(t, r)
			c.establish(t)
			// Pion's backlog of new streams is short, and its first timeout long.
			c.exchange(t, append(randomSizes(10, 5000), 1, 200_000)...)
			c.finishFromClient(t)
		})
	}
	t.Run("PartialReliability", func(t *testing.T) {
		testPartialReliability(t, roles, func(t *testing.T, r role, _ foreign.Family) *call {
			return newPionCall(t, r, pion.WithEnableInterleaving(false))
		})
	})
}

func TestPionExtensions(t *testing.T) {
	t.Parallel()
	cases := append([]extensionCase{{"ResetStream", testPionResets, reconfigChunks}}, interleavingCases...)
	testExtensions(t, cases, func(t *testing.T, r role, _ foreign.Family) *call {
		return newPionCall(t, r, pion.WithEnableInterleaving(true))
	})
}

// newPionCall returns a call over IPv4 whose peer will be a *pionpeer.Peer. Of
// the call's options, only RTO applies.
func newPionCall(t *testing.T, r role, options ...pion.AssociationOption) *call {
	ours, err := cabled.New(nearAddr, sctp.Options{})
	must(t, err)
	link := pionpeer.NewLink(farAddr, nearAddr)
	wire := cable.Join(ours, link)
	c := &call{lab: &lab{stack: ours.Netstack()}, role: r, family: foreign.IPv4, port: pionpeer.Port}
	c.peerRestartsLifetimes, c.peerAbandonsLate = true, true
	c.flows[0], c.peerLedger.blind = wire.Watch(c.port), true
	t.Cleanup(func() {
		must(t, wire.Close())
		keepCapture(t, c.flow(), 0, c.port)
	})
	c.connect = func(t *testing.T) {
		if c.options.RTO != 0 {
			options = append(options, pion.WithRTOMin(float64(c.options.RTO.Milliseconds())))
		}
		c.connectToPion(t, link, options)
	}
	return c
}

func (c *call) connectToPion(t *testing.T, link *pionpeer.Link, options []pion.AssociationOption) {
	t.Helper()
	ctx := patiently(t)
	ourPart := func() (err error) {
		d := sctpnet.Dialer{Config: c.config}
		c.conn, err = d.Dial(ctx, c.stack, netip.AddrPortFrom(farAddr, c.port).String())
		return err
	}
	if c.role == server {
		config := sctpnet.ListenConfig{Config: c.config}
		listener, err := config.Listen(c.stack, netip.AddrPortFrom(nearAddr, c.port).String())
		must(t, err)
		context.AfterFunc(ctx, func() { _ = listener.Close() })
		ourPart = func() (err error) {
			c.conn, err = listener.AcceptSCTP()
			return err
		}
	}
	must(t, together(ourPart, func() (err error) {
		c.peer, err = pionpeer.Open(ctx, link, c.role == server, options...)
		return err
	}))
}
