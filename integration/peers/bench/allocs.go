package main

import (
	"fmt"
	"math"
	"runtime"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
	"gvisor.dev/gvisor/pkg/tcpip/transport/udp"

	"github.com/netsctp/netsctp/integration/peers/bench/internal/contender"
	"github.com/netsctp/netsctp/integration/peers/bench/internal/result"
)

func allocsRow(target result.Target) row {
	const unit = "allocs/packet"
	return row{
		name: "allocs", title: "Steady-state allocations",
		method:  "the whole process in the link/pipe runs, against bare UDP packets on that link; to two decimals",
		prepare: func(*bench) error { return nil },
		measure: func(b *bench) ([]result.Figure, []result.Check, error) {
			var figures []result.Figure
			worst := math.Inf(-1)
			for _, w := range []workload{small, medium, large, roundTrip} {
				if err := b.timeOnPipe(w, contender.Ours); err != nil {
					return nil, nil, err
				}
				f := figureOf("netsctp, "+w.name, unit, true, b.pipeSamples[pipeRun{contender.Ours.Name, w}],
					func(s sample) float64 { return s.allocsPerPacket })
				figures, worst = append(figures, f), max(worst, f.Median())
			}
			floor := result.Figure{Label: "netstack alone (UDP)", Unit: unit}
			for range b.rounds {
				allocs, err := netstackAllocs()
				if err != nil {
					return nil, nil, err
				}
				floor.Values = append(floor.Values, allocs)
			}
			// The runtime's own few allocations are rounded away.
			excess := (math.Round(100*worst) - math.Round(100*floor.Median())) / 100
			return append(figures, floor), []result.Check{{Value: excess, Unit: unit + " beyond netstack's, at worst", Target: target}}, nil
		},
	}
}

// netstackAllocs returns the allocations for a packet that crosses link/pipe.
// It uses no socket at either end, since sockets add allocations of their own.
func netstackAllocs() (float64, error) {
	const packets, size = 20000, 1400
	n, err := contender.NewPipe(udp.NewProtocol)
	if err != nil {
		return 0, err
	}
	defer n.Close()
	arrived := 0
	n.Server.SetTransportProtocolHandler(udp.ProtocolNumber, func(stack.TransportEndpointID, *stack.PacketBuffer) bool {
		arrived++ // link/pipe calls this inside the write
		return true
	})
	from, to := contender.ClientAddr, contender.ServerAddr
	route, routeErr := n.Client.FindRoute(0, from.Addr, to.Addr, ipv4.ProtocolNumber, false)
	if routeErr != nil {
		return 0, contender.NetstackError("find a route", routeErr)
	}
	defer route.Release()

	datagram := make(header.UDP, size)
	datagram.Encode(&header.UDPFields{SrcPort: from.Port, DstPort: to.Port, Length: size})
	var readings [2]runtime.MemStats // after a warm-up, and after as much again
	for i := range readings {
		for range packets {
			if err := writeUDP(route, datagram); err != nil {
				return 0, err
			}
		}
		runtime.ReadMemStats(&readings[i])
	}
	if sent := len(readings) * packets; arrived != sent {
		return 0, fmt.Errorf("%d of %d UDP packets arrived", arrived, sent)
	}
	return float64(readings[1].Mallocs-readings[0].Mallocs) / packets, nil
}

func writeUDP(route *stack.Route, datagram header.UDP) error {
	packet := stack.NewPacketBuffer(stack.PacketBufferOptions{
		ReserveHeaderBytes: int(route.MaxHeaderLength()),
		Payload:            buffer.MakeWithData(datagram),
	})
	defer packet.DecRef()
	// Without DF, which netsctp sets too, drawing an IP ID would allocate.
	params := stack.NetworkHeaderParams{Protocol: udp.ProtocolNumber, TTL: route.DefaultTTL(), DF: true}
	return contender.NetstackError("write a UDP packet", route.WritePacket(params, packet))
}
