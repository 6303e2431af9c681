package sctpudp_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

// broadcast is that of loopback's subnet, which Linux treats like a LAN's.
const broadcast = "127.255.255.255"

// wrapper is a user's own type around a socket of the host.
type wrapper struct{ *net.UDPConn }

func TestNothingIsBroadcast(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	for name, socket := range map[string]net.PacketConn{
		"IPv4":       open(t, "udp4", ":0"),
		"bound":      open(t, "udp4", "127.0.0.1:0"),
		"dual-stack": open(t, "udp", ":0"),
		"wrapped":    wrapper{open(t, "udp4", ":0").(*net.UDPConn)},
	} {
		t.Run(name, func(t *testing.T) {
			bystander := open(t, "udp4", ":9899")
			defer func() { want.NoError(t, bystander.Close()) }()
			s := start(t, socket, sctpudp.Options{})
			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
			dialing := testnet.Go(func() error {
				_, err := sctpnet.Dial(ctx, s.Netstack(), broadcast+":5000")
				return err
			})
			defer func() {
				cancel()
				<-dialing
			}()
			for refused := false; !refused; {
				want.NoError(t, ctx.Err())
				refused = sctp.StackStats(s.Netstack()).SendErrors > 0
				want.NoError(t, bystander.SetReadDeadline(time.Now().Add(5*time.Millisecond)))
				if n, _, err := bystander.ReadFrom(make([]byte, 1500)); err == nil {
					t.Fatalf("%d bytes were broadcast", n)
				}
			}
		})
	}
}

func TestSocketOnABroadcastAddressIsRefused(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	s, err := sctpudp.New(open(t, "udp4", broadcast+":0"), sctpudp.Options{})
	if err == nil {
		want.NoError(t, s.Close())
	}
	want.Is(t, err, sctp.ErrInvalidConfig)
}
