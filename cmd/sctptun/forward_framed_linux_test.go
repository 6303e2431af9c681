package main

import (
	"strings"
	"testing"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

var sampleFrames = []gateway.Frame{
	{Payload: []byte("a")},
	{Stream: 3, PPID: 60, Unordered: true, Payload: []byte("bc")},
	{Stream: lastStream, PPID: 0xfffefdfc, Payload: noise(3 * pieceSize)},
}

func (c crossing) wantAtPeer(f gateway.Frame) {
	c.t.Helper()
	got, info, err := c.peer.ReadWholeMsg(maxMessageSize)
	must(c.t, err)
	want.Bytes(c.t, got, f.Payload)
	want.Equal(c.t, "the details", info, sctp.RecvInfo{Stream: f.Stream, PPID: f.PPID, Unordered: f.Unordered, Seq: info.Seq, End: true})
}

func (c crossing) wantFromPeer(f gateway.Frame) {
	c.t.Helper()
	_, err := c.peer.WriteMsg(f.Payload, sctp.SendInfo{Stream: f.Stream, PPID: f.PPID, Unordered: f.Unordered})
	must(c.t, err)
	wantBytes(c.t, c.socket, frameOf(f))
}

func TestForwardFramesKeepMessagesAndTheirDetails(t *testing.T) {
	onEachRoute(t, func(t *testing.T, r gatewayRoute) {
		g := startGateway(t, r, "--framed", "--wait", "0s")
		c := g.cross()
		var coalesced strings.Builder
		for _, f := range sampleFrames {
			coalesced.WriteString(frameOf(f))
			c.wantFromPeer(f)
		}
		send(t, c.socket, coalesced.String())
		for _, f := range sampleFrames {
			c.wantAtPeer(f)
		}

		// The arrival of the frame before it shows that the first part was read alone.
		before, split := sampleFrames[0], frameOf(sampleFrames[1])
		for at := 1; at < len(split); at++ {
			send(t, c.socket, frameOf(before)+split[:at])
			c.wantAtPeer(before)
			send(t, c.socket, split[at:])
			c.wantAtPeer(sampleFrames[1])
		}
		must(t, c.socket.CloseWrite())
		wantEOF(t, c.peer)
		wantEOF(t, c.socket)
		g.wantQuietEnd()
	})
}

func TestForwardFramesMayExceedEveryBuffer(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	c := startGateway(t, toTCP, "--framed").cross()
	f := gateway.Frame{Stream: 1, Payload: noise(5 << 20)}
	send(t, c.socket, frameOf(f))
	c.wantAtPeer(f)
	c.wantFromPeer(f)
}

func TestForwardFramesHoldUpThePeer(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	c := startGateway(t, fromTCP, "--framed").cross()
	source := floodSource()
	for left := c.stallOutput(); left > 0; {
		f, err := gateway.ReadFrame(c.socket, pieceSize, new(messageMemory).newShare().resize)
		must(t, err)
		wantBytes(t, source, string(f.Payload))
		left -= len(f.Payload)
	}
}

func TestForwardResetsBothEndsAtABadFrame(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	g := startGateway(t, fromTCP, "--framed")
	bystander, good := g.cross(), frameOf(sampleFrames[1])
	for cause, c := range map[string]struct {
		input string
		ends  bool
	}{
		"is empty":                    {input: frameOf(gateway.Frame{})},
		"67108865 is over the limit":  {input: "\x04\x00\x00\x01" + good[4:]},
		"reserved flags 0x0100":       {input: good[:6] + "\x01" + good[7:]},
		"stream 1024: invalid stream": {input: frameOf(gateway.Frame{Stream: lastStream + 1, Payload: []byte("a")})},
		"11 of 12 header bytes":       {input: good + good[:11], ends: true},
		"2 of 67108864 payload bytes": {input: "\x04\x00\x00\x00" + good[4:], ends: true},
	} {
		bad := g.cross()
		send(t, bad.socket, c.input)
		if c.ends {
			must(t, bad.socket.CloseWrite())
		}
		bad.wantPeerReset()
		bad.wantSocketReset()
		g.wantLog(cause)
	}
	bystander.wantFromPeer(sampleFrames[1])
}
