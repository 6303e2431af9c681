package sctp

import (
	"cmp"
	"math"
	"runtime"
	"time"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/mono"
	"github.com/netsctp/netsctp/transport/sctp/internal/path"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const (
	// inlinePackets is how many packets a caller sends before a worker takes over.
	inlinePackets = 16
	// turnBytes is how much an association sends before its worker lets others go.
	turnBytes = 96 << 10
	// slowWrite is the sign of a link that blocks, which callers are then kept from.
	slowWrite = 5 * time.Millisecond
	unlimited = math.MaxInt
)

func (a *association) hasOutputLocked(now mono.Time) bool {
	if _, wanted := a.engine.RouteWanted(); wanted || a.engine.State() == assoc.Closed {
		return true
	}
	_, planned := a.engine.Next(now)
	return planned
}

// transmitAndUnlock runs on the transmitter until the engine has no more to
// send. The role is never given up once the association has closed.
func (a *association) transmitAndUnlock(budget int) {
	for sentAt := mono.Never; ; budget-- {
		a.lookUpRoutesLocked()
		now := a.proto.now()
		if sentAt != mono.Never {
			a.slowLink = now.Sub(sentAt) > slowWrite
		}
		sentAt = now
		out, planned := a.engine.Next(now)
		switch {
		case !planned && a.engine.State() == assoc.Closed:
			a.finishAndUnlock()
			return
		case !planned:
			a.transmitting = false
			a.armTimerLocked(now)
			a.unlockAndNotify()
			return
		case budget == 0 || (a.slowLink && budget < inlinePackets):
			a.mu.Unlock()
			a.proto.workers.start(a)
			return
		case a.turn >= turnBytes && budget > inlinePackets:
			// Goroutines that wake each other would keep the processor among them.
			a.turn, sentAt = 0, mono.Never
			a.mu.Unlock()
			if a.proto.workers.crowded.Load() {
				a.proto.workers.start(a)
				return
			}
			runtime.Gosched()
			a.mu.Lock()
			continue
		}
		chunks := buffer.NewViewSize(out.Size)
		a.engine.Fill(now, &out, chunks.AsSlice())
		chunks.CapLength(len(out.Chunks))
		a.turn += len(out.Chunks)
		a.armTimerLocked(now)
		if a.proto.carrier != nil {
			a.carryAndUnlock(&out, chunks)
			a.mu.Lock()
			continue
		}
		a.unlockAndNotify() // filling may have made room, and the link may block

		routeGone := a.send(&out, chunks)

		a.mu.Lock()
		if routeGone {
			a.engine.RouteFailed(out.To)
		}
	}
}

// lookUpRoutesLocked drops mu meanwhile, since a look-up takes the stack's lock.
func (a *association) lookUpRoutesLocked() {
	for peer, wanted := a.engine.RouteWanted(); wanted; peer, wanted = a.engine.RouteWanted() {
		locals, peers := a.engine.Sources(), a.engine.Paths().Addrs()
		a.mu.Unlock()
		found := a.routes.lookUp(a.proto.stack, scope{locals, a.nic}, peer)
		a.routes.keepOnly(peers)
		a.mu.Lock()
		a.engine.SetRoutes(a.proto.now(), peer, found)
		a.reindexLocked()
	}
}

// send takes over chunks. Whatever goes wrong, the packet counts as lost.
func (a *association) send(out *assoc.Outbound, chunks *buffer.View) (routeGone bool) {
	route := a.routes.find(out.From, out.To)
	if route == nil || chunks.Size() == 0 {
		chunks.Release()
		return false
	}
	if out.Reachable {
		route.ConfirmReachable()
	}
	e := a.endpoint
	err := a.proto.write(route, e.ip.Load(), a.claim.port().number, a.peerPort, out.Tag, chunks, out.FragmentAt, out.Markable)
	if err == nil {
		e.stats.PacketsSent.Increment()
		return false
	}
	e.stats.SendErrors.SendToNetworkFailed.Increment()
	_, routeGone = err.(*tcpip.ErrInvalidEndpointState)
	return routeGone
}

// write is the way out. It takes over chunks. fragmentAt is 0 for a packet that
// fits the path.
func (p *protocol) write(route *stack.Route, ip *ipOptions, localPort, peerPort uint16, tag wire.Tag, chunks *buffer.View, fragmentAt int, markable bool) (err tcpip.Error) {
	defer func() {
		if err != nil {
			p.host.Stats.SendErrors.Add(1)
		}
	}()
	body := chunks.AsSlice()
	if fragmentAt != 0 {
		defer chunks.Release()
		head := make(wire.Header, wire.HeaderSize, wire.HeaderSize+len(body))
		p.host.Checksum.Encode(head, localPort, peerPort, tag, body)
		return p.writeFragments(route, ip, append(head, body...), fragmentAt)
	}
	pkt := stack.NewPacketBuffer(stack.PacketBufferOptions{
		ReserveHeaderBytes: int(route.MaxHeaderLength()) + wire.HeaderSize,
		Payload:            buffer.MakeWithView(chunks),
	})
	defer pkt.DecRef()
	p.host.Checksum.Encode(pkt.TransportHeader().Push(wire.HeaderSize), localPort, peerPort, tag, body)
	pkt.TransportProtocolNumber, pkt.Owner = ProtocolNumber, ip.owner

	params := ip.headerParams(route)
	if markable {
		params.TOS |= ecnCapable
	}
	// Netstack would fragment a packet with DF too, and leave DF set.
	params.DF = wire.HeaderSize+len(body) <= int(route.MTU())
	return route.WritePacket(params, pkt)
}

// sendReply answers a packet, if reply is not zero, from the address that it was sent to.
func (p *protocol) sendReply(nic tcpip.NICID, packet *assoc.Packet, reply assoc.Reply, ip *ipOptions) {
	if !p.admitReply(&reply) {
		return
	}
	if p.carrier != nil {
		p.carry(reply.To, packet.Via, packet.ToPort, packet.FromPort, reply.Tag, reply.Chunks)
		return
	}
	source := cmp.Or(reply.From, packet.To)
	route := findRoute(p.stack, nic, source, reply.To)
	if route == nil {
		route = findRoute(p.stack, 0, source, reply.To)
	}
	if route == nil {
		p.host.Stats.SendErrors.Add(1)
		return
	}
	defer route.Release()
	fragmentAt := 0
	if path.IPHeaderSize(reply.To)+wire.HeaderSize+len(reply.Chunks) > assoc.ReplyMTU {
		fragmentAt = assoc.ReplyMTU
	}
	// An error has been counted, and the peer will ask again.
	_ = p.write(route, ip, packet.ToPort, packet.FromPort, reply.Tag, buffer.NewViewWithData(reply.Chunks), fragmentAt, false)
}
