package sctp_test

import (
	"bytes"
	"net/netip"
	"sync/atomic"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestMain(m *testing.M) { testnet.Main(m) }

const (
	readable = waiter.EventIn
	writable = waiter.EventOut
	// polled leaves out the aliases of readable and writable.
	polled = readable | writable | waiter.EventPri | waiter.EventErr | waiter.EventHUp | waiter.EventRdHUp
)

var wildcard netip.Addr

// socket is an endpoint and a record of what its waiters have been told.
type socket struct {
	*sctp.Endpoint
	t        *testing.T
	waiters  *waiter.Queue
	notified atomic.Uint64
}

func watch(t *testing.T, ep tcpip.Endpoint, waiters *waiter.Queue) *socket {
	s := &socket{Endpoint: ep.(*sctp.Endpoint), t: t, waiters: waiters}
	s.onEvent(polled, func(events waiter.EventMask) { s.notified.Or(uint64(events)) })
	return s
}

func (s *socket) onEvent(mask waiter.EventMask, callback func(waiter.EventMask)) {
	entry := waiter.NewFunctionEntry(mask, callback)
	s.waiters.EventRegister(&entry)
}

// option prepares a socket before it is bound.
type option func(*socket)

func reuseAddress(s *socket) { s.SocketOptions().SetReuseAddress(true) }
func reusePort(s *socket)    { s.SocketOptions().SetReusePort(true) }
func v6Only(s *socket)       { s.SocketOptions().SetV6Only(true) }

func onDevice(i *testnet.Interface) option {
	return func(s *socket) { want.OK(s.t, s.SocketOptions().SetBindToDevice(int32(i.NIC))) }
}

func configured(c sctp.Config) option { return func(s *socket) { want.NoError(s.t, s.SetConfig(c)) } }

func open(t *testing.T, i *testnet.Interface, family testnet.Family, options ...option) *socket {
	t.Helper()
	waiters := new(waiter.Queue)
	ep, err := i.Stack.NewEndpoint(sctp.ProtocolNumber, family.Protocol(), waiters)
	want.OK(t, err)
	s := watch(t, ep, waiters)
	for _, apply := range options {
		apply(s)
	}
	return s
}

func (s *socket) bound(addr netip.Addr, port uint16) *socket {
	s.t.Helper()
	want.OK(s.t, s.Bind(testnet.FullAddr(addr, port)))
	return s
}

// listening listens on testnet.Port.
func (s *socket) listening(addr netip.Addr) *socket {
	s.t.Helper()
	want.OK(s.t, s.bound(addr, testnet.Port).Listen(64))
	return s
}

// connecting starts a handshake with testnet.Port.
func (s *socket) connecting(addr netip.Addr) *socket {
	s.t.Helper()
	want.Stock[*tcpip.ErrConnectStarted](s.t, s.Connect(testnet.FullAddr(addr, testnet.Port)))
	return s
}

// dial returns how the handshake with testnet.Port ended.
func (s *socket) dial(addr netip.Addr) tcpip.Error {
	s.t.Helper()
	s.connecting(addr).await(writable)
	return s.LastError()
}

func (s *socket) accept() *socket {
	s.t.Helper()
	ep, waiters, err := s.Accept(nil)
	want.OK(s.t, err)
	return watch(s.t, ep, waiters)
}

func (s *socket) acceptError() tcpip.Error {
	_, _, err := s.Accept(nil)
	return err
}

func (s *socket) await(events waiter.EventMask) {
	entry, ready := waiter.NewChannelEntry(events)
	s.waiters.EventRegister(&entry)
	defer s.waiters.EventUnregister(&entry)
	for s.Readiness(events) == 0 {
		<-ready
	}
}

// associate returns the ends of an association over IPv4, with the options on both.
func associate(t *testing.T, l *testnet.Link, options ...option) (client, server *socket) {
	t.Helper()
	ln := open(t, l.Server, testnet.IPv4, options...).listening(wildcard)
	defer ln.Close()
	client = open(t, l.Client, testnet.IPv4, options...)
	want.OK(t, client.dial(l.Server.IPv4))
	return client, ln.accept()
}

func (s *socket) write(b []byte) tcpip.Error {
	_, err := s.Write(bytes.NewReader(b), tcpip.WriteOptions{})
	return err
}

// send writes messages and lets them arrive.
func (s *socket) send(messages ...string) {
	s.t.Helper()
	for _, message := range messages {
		want.OK(s.t, s.write([]byte(message)))
	}
	testnet.Settle()
}

func (s *socket) readError() tcpip.Error {
	_, err := s.Read(new(bytes.Buffer), tcpip.ReadOptions{})
	return err
}

// wantRead wants one read for each of the messages.
func (s *socket) wantRead(messages ...string) {
	s.t.Helper()
	for _, message := range messages {
		var got bytes.Buffer
		result, err := s.Read(&got, tcpip.ReadOptions{})
		want.OK(s.t, err)
		want.Bytes(s.t, got.Bytes(), []byte(message))
		want.Equal(s.t, "count", result.Count, len(message))
	}
}

func (s *socket) wantState(state sctp.State) {
	s.t.Helper()
	want.Equal(s.t, "state", sctp.State(s.State()), state)
}

func (s *socket) wantReady(events waiter.EventMask) {
	s.t.Helper()
	want.Equal(s.t, "readiness", s.Readiness(polled), events)
}

// wantNotified looks at the notifications since its last call.
func (s *socket) wantNotified(events waiter.EventMask) {
	s.t.Helper()
	want.Equal(s.t, "notifications", waiter.EventMask(s.notified.Swap(0))&events, events)
}

func (s *socket) local() tcpip.FullAddress {
	s.t.Helper()
	addr, err := s.GetLocalAddress()
	want.OK(s.t, err)
	return addr
}

// exchange checks that a message passes each way.
func exchange(a, b *socket) {
	a.t.Helper()
	a.send("ping")
	b.wantRead("ping")
	b.send("pong")
	a.wantRead("pong")
}

// lastSent returns a packet of the association that s is the client of, to
// forge others from.
func (s *socket) lastSent(l *testnet.Link, server *socket) testnet.Packet {
	s.t.Helper()
	sent := l.Client.Out.Capture()
	exchange(s, server)
	return sent.Having(testnet.Data)[0]
}
