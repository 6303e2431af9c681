package local

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

const patience = time.Minute

var (
	end                 = netip.MustParseAddrPort
	alice, bob, mallory = end("127.0.0.1:5001"), end("127.0.0.2:5002"), end("127.0.0.3:5003")
)

// station is an Exchange on a host that has only loopback addresses, and on which
// nobody is entitled to a port below 1024.
type station struct {
	*Exchange
	t *testing.T
	// arrived has each packet as "SOURCE>DESTINATION TEXT".
	arrived chan string
}

func newStation(t *testing.T, names ...netip.AddrPort) *station {
	s := &station{t: t, arrived: make(chan string, 1000)}
	s.Exchange = New(Config{
		Socket: func(domain, kind int) (int, error) {
			return unix.Socket(domain, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		},
		Owner: func(addr netip.Addr) carrier.NIC {
			if addr.IsLoopback() {
				return 1
			}
			return 0
		},
		Entitled: func(_ unix.Ucred, port uint16) bool { return port >= 1024 },
		Deliver: func(batch []carrier.Inbound) {
			for _, p := range batch {
				s.arrived <- describe(Pair{netip.AddrPortFrom(p.From, p.Header.SourcePort()), netip.AddrPortFrom(p.To, p.Header.DestinationPort())}, string(p.Chunks[1:]))
			}
		},
		Observe: func(Pair, bool, []byte) {},
	})
	t.Cleanup(s.Close)
	for _, name := range names {
		want.NoError(t, s.Listen(name))
	}
	return s
}

func describe(p Pair, text string) string { return fmt.Sprintf("%v>%v %s", p.From, p.To, text) }

func frameOf(p Pair, first wire.ChunkType, text string) frame {
	f := append(append(make(frame, prefixSize+wire.HeaderSize), byte(first)), text...)
	binary.BigEndian.PutUint16(f, uint16(len(f)-prefixSize))
	wire.CRC32c.Encode(wire.Header(f[prefixSize:]), p.From.Port(), p.To.Port(), 0, nil)
	return f
}

func (s *station) send(p Pair, first wire.ChunkType, text string) carrier.Result {
	packet := frameOf(p, first, text)[prefixSize:]
	b := s.NewBatch(p)
	defer b.Release()
	b.Commit(carrier.Packet{Size: copy(b.Reserve(len(packet)), packet), Markable: first == wire.TypeData})
	return b.Send(false)
}

func (s *station) wantNext(p Pair, text string) {
	s.t.Helper()
	select {
	case got := <-s.arrived:
		want.Equal(s.t, "the next packet", got, describe(p, text))
	case <-time.After(patience):
		s.t.Fatalf("%q never arrived", text)
	}
}

// hand is a connection that the test works by hand.
type hand struct {
	net.Conn
	t *testing.T
}

func handOf(t *testing.T, conn net.Conn, err error) hand {
	t.Helper()
	want.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	want.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return hand{conn, t}
}

// call ignores failures to write, since the other end may already have hung up.
func call(t *testing.T, name netip.AddrPort, messages ...[]byte) hand {
	t.Helper()
	conn, err := net.Dial("unixpacket", nameOf(name))
	h := handOf(t, conn, err)
	for _, message := range messages {
		_, _ = h.Write(message)
	}
	return h
}

// squat takes a name without a reservation, and returns a function that accepts on it.
func squat(t *testing.T, name netip.AddrPort) (*net.UnixListener, func() hand) {
	t.Helper()
	ln, err := net.ListenUnix("unixpacket", &net.UnixAddr{Name: nameOf(name)})
	want.NoError(t, err)
	t.Cleanup(func() { _ = ln.Close() })
	want.NoError(t, ln.SetDeadline(time.Now().Add(patience)))
	return ln, func() hand {
		conn, err := ln.Accept()
		return handOf(t, conn, err)
	}
}

func (h hand) read() []byte {
	h.t.Helper()
	buf := make([]byte, maxFrame)
	n, err := h.Read(buf)
	want.NoError(h.t, err)
	return buf[:n]
}

func (h hand) write(message []byte) {
	h.t.Helper()
	_, err := h.Write(message)
	want.NoError(h.t, err)
}

func (h hand) wantHangUp(why string) {
	h.t.Helper()
	n, err := h.Read(make([]byte, 1))
	if n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		h.t.Errorf("%s: read %d bytes and %v, want the connection closed", why, n, err)
	}
}

func offerOf(p Pair) []byte { return greeting{kind: kindOffer, Pair: p}.encode() }

func TestForgedSendersAreNotBelieved(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	honest, receiver := newStation(t, alice), newStation(t, Wildcard(bob))
	honest.send(Pair{alice, bob}, wire.TypeData, "before")
	receiver.wantNext(Pair{alice, bob}, "before")

	// These would confirm anything that they were asked.
	for _, name := range []string{"0.0.0.0:5003", "192.0.2.1:5004", "127.0.0.3:7"} {
		ln, _ := squat(t, end(name))
		go func() {
			for conn, err := ln.Accept(); err == nil; conn, err = ln.Accept() {
				_, _ = conn.Write([]byte{confirmation})
			}
		}()
	}
	for why, p := range map[string]Pair{
		"another's port":              {alice, bob},
		"nobody's port":               {end("127.0.0.1:5009"), bob},
		"a foreign source":            {end("192.0.2.1:5004"), bob},
		"a wildcard's foreign one":    {end("192.0.2.1:5003"), bob},
		"a foreign destination":       {mallory, end("192.0.2.1:5002")},
		"a port that it is not for":   {mallory, end("127.0.0.2:5009")},
		"two IP versions":             {mallory, end("[::1]:5002")},
		"a privileged port, squatted": {end("127.0.0.3:7"), bob},
	} {
		call(t, Wildcard(bob), offerOf(p), frameOf(p, wire.TypeData, why)).wantHangUp(why)
	}
	honest.send(Pair{alice, bob}, wire.TypeData, "after")
	receiver.wantNext(Pair{alice, bob}, "after")

	honest.send(Pair{alice, end("127.0.0.3:7")}, wire.TypeInit, "a squatter's port is closed")
	honest.wantNext(Pair{alice, end("127.0.0.3:7")}, "a squatter's port is closed")
}

func TestTokenServesOnlyItsOwnLink(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	honest, receiver := newStation(t, alice), newStation(t, bob)
	_, accept := squat(t, mallory)
	honest.send(Pair{alice, mallory}, wire.TypeData, "")
	offer, _ := parseGreeting(accept().read())
	offer.To = bob
	call(t, bob, offer.encode(), frameOf(offer.Pair, wire.TypeData, "relayed")).wantHangUp("a token that was passed on")
	want.Equal(t, "packets", len(receiver.arrived), 0)
}

func TestMalformedMessagesEndTheirConnection(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	receiver, pair := newStation(t, bob), Pair{mallory, bob}
	_, accept := squat(t, mallory)
	offer, good := offerOf(pair), frameOf(pair, wire.TypeData, "good")
	for _, bad := range [][]byte{offer[:10], append(offerOf(pair), 0), append([]byte{'?'}, offer[1:]...)} {
		call(t, bob, bad, good).wantHangUp("a bad greeting")
	}
	for why, bad := range map[string]frame{
		"half a length":      {0},
		"a short packet":     {0, 2, 0, 1, 2},
		"a cut packet":       good[:len(good)-1],
		"a trailing byte":    append(frameOf(pair, wire.TypeData, "x"), 0),
		"another source":     frameOf(Pair{alice, bob}, wire.TypeData, "x"),
		"another port":       frameOf(Pair{mallory, alice}, wire.TypeData, "x"),
		"an oversized frame": append(frameOf(pair, wire.TypeData, strings.Repeat("x", maxFrame-prefixSize-wire.HeaderSize-1)), good...),
	} {
		link := call(t, bob, offer, good, bad, good)
		query := accept()
		query.read()
		query.write([]byte{confirmation})
		link.wantHangUp(why)
		receiver.wantNext(pair, "good")
		want.Equal(t, "packets after "+why, len(receiver.arrived), 0)
	}
}

func TestHandshakeGoesToThePresentHolder(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	sender, pair := newStation(t, alice), Pair{alice, bob}
	for _, first := range []wire.ChunkType{wire.TypeInit, wire.TypeInitAck} {
		ln, accept := squat(t, bob)
		sender.send(pair, wire.TypeInit, "for the earlier holder")
		kept := accept()
		want.NoError(t, ln.Close())

		holder := newStation(t, bob)
		sender.send(pair, first, "secret")
		holder.wantNext(pair, "secret")
		kept.read()
		kept.read()
		kept.wantHangUp("a link whose name has changed hands")
		holder.Close()
	}
}

func TestStoppedReceiverDelaysOnlyItself(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	sender, running := newStation(t, alice), newStation(t, bob)
	_, accept := squat(t, mallory)
	stopped, taken := Pair{alice, mallory}, 0
	numbered := func(i int) string { return fmt.Sprintf("%60000d", i) }
	for sender.send(stopped, wire.TypeData, numbered(taken)) == (carrier.Result{Sent: 1}) {
		taken++
		want.Between(t, "the backlog", sender.backlogged.Load(), 0, maxLinkBacklog)
	}
	want.Between(t, "the full backlog", sender.backlogged.Load(), maxLinkBacklog-maxFrame, maxLinkBacklog)
	sender.send(Pair{alice, bob}, wire.TypeData, "not held up")
	running.wantNext(Pair{alice, bob}, "not held up")

	link := accept()
	link.read()
	for i := range taken {
		f := link.read()
		want.Bytes(t, f[prefixSize:], frameOf(stopped, wire.TypeData, numbered(i))[prefixSize:])
		if i == 0 || i == taken-1 {
			want.Equal(t, "marked as congested", f[ecnOffset] == carrier.ECNMarked, i > 0)
		}
	}

	// Many stopped receivers share one bound, and do not hold up Close.
	for port := range uint16(2 * maxTotalBacklog / maxLinkBacklog) {
		stopped.To = netip.AddrPortFrom(mallory.Addr(), 6000+port)
		squat(t, stopped.To)
		for sender.send(stopped, wire.TypeData, numbered(0)).Sent > 0 {
			want.Between(t, "all backlogs", sender.backlogged.Load(), 0, maxTotalBacklog)
		}
	}
	sender.Close()
	want.Equal(t, "the backlogs after Close", sender.backlogged.Load(), 0)
}

func TestStrangersHoldFewDescriptors(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	const limit = 4
	receiver := newStation(t)
	receiver.unproved.limit, receiver.unproved.grace, receiver.inbound.limit = limit, 0, limit
	want.NoError(t, receiver.Listen(bob))
	var hungUp atomic.Int32
	count := func(h hand) {
		go func() {
			_, _ = h.Read(make([]byte, 1))
			hungUp.Add(1)
		}()
	}
	awaitHangUps := func(n int32) {
		t.Helper()
		for start := time.Now(); hungUp.Load() < n; time.Sleep(time.Millisecond) {
			want.Between(t, "the wait", time.Since(start), 0, patience)
		}
	}

	// Links that are proved, and whose names are then given up.
	for port := range uint16(5 * limit) {
		pair := Pair{netip.AddrPortFrom(mallory.Addr(), 6000+port), bob}
		ln, accept := squat(t, pair.From)
		count(call(t, bob, offerOf(pair), frameOf(pair, wire.TypeData, "proved")))
		query := accept()
		query.read()
		query.write([]byte{confirmation})
		receiver.wantNext(pair, "proved")
		want.NoError(t, ln.Close())
	}
	awaitHangUps(4 * limit)

	// Connections that say nothing.
	for range 5 * limit {
		count(call(t, bob))
	}
	awaitHangUps(8 * limit)
	receiver.unproved.mu.Lock()
	want.Between(t, "connections that are held", receiver.unproved.members.Len(), 0, limit)
	receiver.unproved.mu.Unlock()

	newStation(t, alice).send(Pair{alice, bob}, wire.TypeData, "still served")
	receiver.wantNext(Pair{alice, bob}, "still served")
}

func TestLastPacketOutlivesAnUnprovedLink(t *testing.T) {
	for name, finish := range map[string]func(*station){
		"Close":    (*station).Close,
		"Unlisten": func(s *station) { s.AwaitProofs(alice); s.Unlisten(alice) },
		"eviction": func(s *station) { s.send(Pair{alice, mallory}, wire.TypeAbort, "") },
	} {
		t.Run(name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			receiver := newStation(t, bob)
			newStation(t, mallory)
			for range 20 {
				sender := newStation(t)
				sender.outbound.limit, sender.proofWait = 1, patience
				want.NoError(t, sender.Listen(alice))
				sender.send(Pair{alice, bob}, wire.TypeAbort, "last")
				finish(sender)
				receiver.wantNext(Pair{alice, bob}, "last")
				sender.Close()
			}
		})
	}
}
