//go:build linux

package peers

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

func TestUDPLinux(t *testing.T)   { testOverUDP(t, foreign.Linux) }
func TestUDPUsrsctp(t *testing.T) { testOverUDP(t, foreign.Usrsctp) }

func testOverUDP(t *testing.T, peer foreign.Stack) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	host := startHost(t, peer.OverUDP(sctpudp.Port))
	port := uint16(firstPort)
	for _, f := range foreign.Families {
		for _, weDial := range []bool{true, false} {
			port++
			t.Run(fmt.Sprintf("%v/weDial=%v", f, weDial), func(t *testing.T) {
				c, socket := associateOverUDP(t, host, f, port, weDial)
				must(t, c.SetDeadline(time.Now().Add(patience)))
				must(t, socket.StartReading())
				for _, size := range []int{1, 1400, 100_000} {
					m := foreign.Message{Stream: 1, PPID: 46, Size: size, Seed: uint32(size)}
					_, err := c.WriteMsg(m.Bytes(), sctp.SendInfo{Stream: m.Stream, PPID: m.PPID})
					must(t, err)
					receipt, err := socket.Receive()
					must(t, err)
					want.Equal(t, "the hash of what the peer read", receipt.Hash, foreign.Hash(m.Bytes()))

					must(t, socket.Send(m))
					got, _, err := c.ReadWholeMsg(size)
					must(t, err)
					want.Bytes(t, got, m.Bytes())
				}
				must(t, socket.Shutdown())
				_, err := c.Read(make([]byte, 1))
				want.Is(t, err, io.EOF)
			})
		}
	}
}

// associateOverUDP dials from a port that the peer can only learn from our packets.
func associateOverUDP(t *testing.T, host *foreign.Host, f foreign.Family, port uint16, weDial bool) (c *sctpnet.Conn, socket *foreign.Socket) {
	local := &net.UDPAddr{Port: sctpudp.Port}
	if weDial {
		local.Port = 0
	}
	udp, err := net.ListenUDP("udp", local)
	must(t, err)
	s, err := sctpudp.New(udp, sctpudp.Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()

	socket = openSocket(t, host, foreign.Options{OutStreams: 2, InStreams: 2}, port, host.Addr(0, f))
	if weDial {
		must(t, socket.Listen())
		c, err = sctpnet.Dial(ctx, s.Netstack(), netip.AddrPortFrom(host.Addr(0, f), port).String())
	} else {
		var ln *sctpnet.Listener
		ln, err = sctpnet.Listen(s.Netstack(), fmt.Sprintf(":%d", port))
		must(t, err)
		context.AfterFunc(ctx, func() { _ = ln.Close() })
		must(t, socket.Connect(netip.AddrPortFrom(host.RouterAddr(f), port)))
		c, err = ln.AcceptSCTP()
	}
	must(t, err)
	_, err = socket.Await()
	must(t, err)
	return c, socket
}
