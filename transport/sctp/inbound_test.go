package sctp_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

var (
	abortChunk = testnet.Chunk{Type: testnet.Abort}
	// initChunk has tag 7, a window of 64 KiB, one stream each way and TSN 1.
	initChunk = testnet.Chunk{Type: testnet.Init, Value: []byte{0, 0, 0, 7, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1}}
)

func mistagged(p testnet.Packet) testnet.Packet {
	p.Tag++
	return p
}

// initBetween forges an INIT, which a listener would answer but for its
// addresses. An empty one stays as it is.
func initBetween(from, to string) func(testnet.Packet) []byte {
	replace := func(old netip.AddrPort, addr string) netip.AddrPort {
		if addr == "" {
			return old
		}
		return netip.AddrPortFrom(netip.MustParseAddr(addr), old.Port())
	}
	return func(p testnet.Packet) []byte {
		return testnet.Packet{From: replace(p.From, from), To: replace(p.To, to)}.With(initChunk).IP()
	}
}

// withChunkLength forges an ABORT whose length field lies.
func withChunkLength(length byte) func(testnet.Packet) []byte {
	return func(p testnet.Packet) []byte {
		b := p.With(abortChunk).SCTP()
		b[len(b)-1] = length
		return p.Wrap(testnet.WithChecksum(b))
	}
}

func TestBadPacketsAreCountedAndIgnored(t *testing.T) {
	var (
		checksums = func(s sctp.Stats) uint64 { return s.ChecksumErrors }
		malformed = func(s sctp.Stats) uint64 { return s.Malformed }
		tags      = func(s sctp.Stats) uint64 { return s.BadTags }
		addresses = func(s sctp.Stats) uint64 { return s.BadAddresses }
		cookies   = func(s sctp.Stats) uint64 { return s.BadCookies }
	)
	for name, tc := range map[string]struct {
		forge   func(genuine testnet.Packet) []byte
		counter func(sctp.Stats) uint64
	}{
		"wrong checksum": {func(p testnet.Packet) []byte {
			b := p.With(abortChunk).SCTP()
			b[8]++
			return p.Wrap(b)
		}, checksums},
		"short header":           {func(p testnet.Packet) []byte { return p.Wrap(p.SCTP()[:11]) }, malformed},
		"no chunk":               {func(p testnet.Packet) []byte { return p.With().IP() }, malformed},
		"chunk of length 0":      {withChunkLength(0), malformed},
		"chunk beyond the end":   {withChunkLength(200), malformed},
		"mistagged ABORT":        {func(p testnet.Packet) []byte { return mistagged(p).With(abortChunk).IP() }, tags},
		"mistagged DATA":         {func(p testnet.Packet) []byte { return mistagged(p).IP() }, tags},
		"own tag with the T bit": {func(p testnet.Packet) []byte { return p.With(testnet.Chunk{Type: testnet.Abort, Flags: 1}).IP() }, tags},
		"mistagged short DATA": {func(p testnet.Packet) []byte {
			return mistagged(p).With(testnet.Chunk{Type: testnet.Data}).IP()
		}, func(s sctp.Stats) uint64 { return s.BadTags + s.Malformed }},
		"forged cookie": {func(p testnet.Packet) []byte {
			return p.With(testnet.Chunk{Type: testnet.CookieEcho, Value: make([]byte, 128)}).IP()
		}, cookies},
		"to broadcast":        {initBetween("", "255.255.255.255"), addresses},
		"to subnet broadcast": {initBetween("", "10.0.1.255"), addresses},
		"to IPv4 multicast":   {initBetween("", "224.0.0.1"), addresses},
		"to IPv6 multicast":   {initBetween("fd00:1::1", "ff02::1"), addresses},
		"from 0.0.0.0":        {initBetween("0.0.0.0", ""), addresses},
		"from ::":             {initBetween("::", "fd00:1::2"), addresses},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server := associate(t, l)
			ln := open(t, l.Server, testnet.IPv6).listening(wildcard)
			genuine := client.lastSent(l, server)
			before := l.Server.Stats()
			l.Client.Out.Inject(tc.forge(genuine))
			testnet.Settle()
			want.Equal(t, "counter", tc.counter(l.Server.Stats()), 1)
			want.Equal(t, "answers", l.Server.Stats().OutPackets-before.OutPackets, 0)
			ln.wantReady(0)
			server.wantReady(writable)
			exchange(client, server)
		})
	}
}

func TestPacketForNobodyIsAnsweredWithAReflectedAbort(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		genuine := client.lastSent(l, server)
		otherPeer, otherPort := genuine, genuine
		otherPeer.From = netip.AddrPortFrom(l.Client.IPv4, 1)
		otherPort.To = netip.AddrPortFrom(l.Server.IPv4, 1)
		for _, stray := range []testnet.Packet{otherPeer, otherPort} {
			answers := l.Server.Out.Capture()
			l.Client.Out.Inject(stray.IP())
			testnet.Settle()
			want.Equal(t, "answers", len(answers.Packets()), 1)
			want.Bytes(t, answers.Packets()[0].IP(), testnet.Packet{From: stray.To, To: stray.From, Tag: stray.Tag}.
				With(testnet.Chunk{Type: testnet.Abort, Flags: 1}).IP())
		}
		want.Equal(t, "out of the blue", l.Server.Stats().OutOfTheBlue, 2)
		want.Equal(t, "ICMP errors", l.Server.Stack.Stats().ICMP.V4.PacketsSent.DstUnreachable.Value(), 0)
		exchange(client, server)
	})
}

func TestPeerThatBreaksTheProtocolIsAborted(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l)
		empty := client.lastSent(l, server)
		empty.Chunks[0].Value = empty.Chunks[0].Value[:12]
		l.Client.Out.Inject(empty.IP())
		testnet.Settle()
		for s, kind := range map[*socket]error{server: sctp.ErrAborted, client: sctp.ErrReset} {
			want.Is(t, s.Err(), kind)
			want.Equal(t, "cause", want.As[*sctp.AbortError](t, s.Err()).Causes[0].Code, sctp.CauseNoUserData)
		}
	})
}

func TestDamagedPacketsOfOneAssociationSpareAnother(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		bystander, bystanderPeer := associate(t, l)
		ln := open(t, l.Server, testnet.IPv4).listening(wildcard)
		random := rand.New(rand.NewPCG(1, 2))
		for range 40 {
			sent := l.Client.Out.Capture()
			victim := open(t, l.Client, testnet.IPv4)
			want.OK(t, victim.dial(l.Server.IPv4))
			victim.lastSent(l, ln.accept())
			own := slices.DeleteFunc(sent.Packets(), func(p testnet.Packet) bool { return p.From.Port() != victim.local().Port })
			for range 50 {
				p := own[random.IntN(len(own))]
				b := p.SCTP()
				b[12+random.IntN(len(b)-12)] = byte(random.Uint32())
				l.Client.Out.Inject(p.Wrap(testnet.WithChecksum(b[:len(b)-random.IntN(2)*random.IntN(len(b)-12)])))
			}
			testnet.Settle()
			victim.Abort()
			ln.drain()
		}
		want.Some(t, "malformed packets", l.Server.Stats().Malformed)
		exchange(bystander, bystanderPeer)
		want.Stock[*tcpip.ErrWouldBlock](t, bystanderPeer.readError())
	})
}
