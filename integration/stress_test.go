package integration

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// Every exported method is found by reflection, and called while traffic flows,
// other calls run, NICs go and stacks close. A call may fail in any way. It must
// not race, panic, leak, or still wait once both stacks are closed.
func TestEveryMethodRacesWithEverything(t *testing.T) {
	for name, join := range map[string]func(*testnet.Network, *testnet.Host, *testnet.Host) *testnet.Link{
		"pipe": (*testnet.Network).Pipe, "channel": (*testnet.Network).Channel,
	} {
		for _, family := range testnet.Families {
			t.Run(name+"/"+family.String(), func(t *testing.T) {
				n := testnet.New(t)
				client, server := n.Host(testnet.HostOptions{}), n.Host(testnet.HostOptions{})
				s := &stress{t: t, family: family, links: []*testnet.Link{join(n, client, server), join(n, client, server)}}
				s.run(client, server)
			})
		}
	}
}

// endingMethods are kept for the last phase, so that the others find something alive.
var endingMethods = []string{"Close", "Abort", "AbortWithReason", "Shutdown"}

// stress keeps to one family, since a change would bring IP fragments; see hasty.
type stress struct {
	t       *testing.T
	family  testnet.Family
	links   []*testnet.Link
	config  sctp.Config
	running sync.WaitGroup // calls that may wait until the end
}

const forwardedPort = testnet.Port + 1

func (s *stress) run(client, server *testnet.Host) {
	t, l := s.t, s.links[0]
	s.config = hasty.Dialer.Config
	s.config.OutStreams, s.config.InStreams, s.config.MaxPeerAddedStreams = 4, 4, 100
	s.config.AllowPeerStreamReset, s.config.AllowPeerSequenceReset, s.config.DynamicAddrs = true, true, true
	s.config.Auth, s.config.Interleave, s.config.Scheduler = &sctp.AuthConfig{}, oneOf(true, false), oneOf(sctp.SchedulerPriority, sctp.SchedulerWeightedFair)
	s.config.RTOMax, s.config.HeartbeatInterval = 5*time.Millisecond, 5*time.Millisecond

	forwarded := s.forward(server)
	listen := sctpnet.ListenConfig{Config: s.config}
	ln, err := listen.Listen(server.Stack, s.addr(func(l *testnet.Link) *testnet.Interface { return l.Server }, testnet.Port))
	want.NoError(t, err)
	dialer := sctpnet.Dialer{Config: s.config, LocalAddr: s.addr(func(l *testnet.Link) *testnet.Interface { return l.Client }, 0)}
	dial := func(port uint16) (*sctpnet.Conn, error) {
		return dialer.Dial(t.Context(), client.Stack, testnet.HostPort(l.Server.Addr(s.family), port))
	}
	toListener, err := dial(testnet.Port)
	want.NoError(t, err)
	toForwarder, err := dial(forwardedPort)
	want.NoError(t, err)

	subjects := []any{ln, s.open(client), s.open(server), s.listening(server)}
	for _, c := range []*sctpnet.Conn{toListener, testnet.Accept(t, ln), toForwarder, <-forwarded} {
		subjects = append(subjects, c, c.Endpoint())
		s.keepFlowing(c)
	}
	var harmless, endings []func()
	for _, subject := range subjects {
		v := reflect.ValueOf(subject)
		for i := range v.NumMethod() {
			if call := v.Method(i); slices.Contains(endingMethods, v.Type().Method(i).Name) {
				endings = append(endings, s.caller(call))
			} else {
				harmless = append(harmless, s.caller(call))
			}
		}
	}
	for _, port := range []uint16{testnet.Port, testnet.Port + 2, forwardedPort, forwardedPort} {
		harmless = append(harmless, func() { _, _ = dial(port) })
	}
	s.shuffle(harmless, harmless)

	removeNIC := func(i *testnet.Interface) func() { return func() { want.OK(t, i.Stack.RemoveNIC(i.NIC)) } }
	first := oneOf(s.links...)
	s.shuffle(harmless, []func(){removeNIC(oneOf(first.Client, first.Server))})
	s.shuffle(harmless, endings, []func(){client.Stack.Close, server.Stack.Close})
	s.shuffle(harmless)
	s.running.Wait()
	for _, h := range []*testnet.Host{client, server} {
		want.Equal(t, "associations left", h.Stats().CurrentEstablished, 0)
	}
}

func oneOf[T any](choices ...T) T { return choices[rand.IntN(len(choices))] }

func (s *stress) addr(end func(*testnet.Link) *testnet.Interface, port uint16) string {
	addr := sctpnet.Addr{Port: port}
	for _, l := range s.links {
		addr.IPs = append(addr.IPs, end(l).Addr(s.family))
	}
	return addr.String()
}

// shuffle starts each call, in random order and several at a time.
func (s *stress) shuffle(groups ...[]func()) {
	calls := slices.Concat(groups...)
	rand.Shuffle(len(calls), func(i, j int) { calls[i], calls[j] = calls[j], calls[i] })
	var starters sync.WaitGroup
	for share := range slices.Chunk(calls, len(calls)/4+1) {
		starters.Go(func() {
			for _, call := range share {
				returned := make(chan struct{})
				s.running.Go(func() {
					defer close(returned)
					call()
				})
				select {
				case <-returned:
				case <-time.After(time.Millisecond):
				}
			}
		})
	}
	starters.Wait()
}

// keepFlowing moves a bounded amount, and carries on past deadlines that others set.
func (s *stress) keepFlowing(c *sctpnet.Conn) {
	for _, move := range []func([]byte) (int, error){c.Read, c.Write} {
		s.running.Go(func() {
			for buf, turn := make([]byte, 3000), 0; turn < 300; turn++ {
				if _, err := move(buf); err != nil {
					_ = c.SetDeadline(time.Time{})
				}
			}
		})
	}
}

// forward gives the first request's Conn, and decides the later ones both ways at once.
func (s *stress) forward(h *testnet.Host) <-chan *sctpnet.Conn {
	first := make(chan *sctpnet.Conn, 1)
	var seen atomic.Bool
	f, err := sctp.NewForwarder(h.Stack, sctp.ForwarderOptions{Config: s.config}, func(r *sctp.ForwarderRequest) {
		if id := r.ID(); id.LocalPort != forwardedPort {
			return // a closed listener's
		}
		isFirst := !seen.Swap(true)
		var refusing sync.WaitGroup
		defer refusing.Wait()
		if !isFirst {
			refusing.Go(func() { r.Refuse("race") })
		}
		waiters := new(waiter.Queue)
		if ep, err := r.CreateEndpoint(waiters); isFirst {
			first <- sctpnet.NewConn(waiters, ep)
		} else if err == nil {
			ep.Close()
		}
	})
	want.NoError(s.t, err)
	h.Stack.SetTransportProtocolHandler(sctp.ProtocolNumber, f.HandlePacket)
	return first
}

func (s *stress) open(h *testnet.Host) *sctp.Endpoint {
	ep, err := h.Stack.NewEndpoint(sctp.ProtocolNumber, s.family.Protocol(), new(waiter.Queue))
	want.OK(s.t, err)
	ep.SocketOptions().SetV6Only(true)
	want.NoError(s.t, ep.(*sctp.Endpoint).SetConfig(s.config))
	return ep.(*sctp.Endpoint)
}

func (s *stress) listening(h *testnet.Host) *sctp.Endpoint {
	ep := s.open(h)
	want.OK(s.t, ep.Bind(tcpip.FullAddress{Port: testnet.Port + 2}))
	want.OK(s.t, ep.Listen(1))
	return ep
}

// caller calls a method with fresh arguments, and uses what it returns.
func (s *stress) caller(method reflect.Value) func() {
	return func() {
		var args []reflect.Value
		for i := range method.Type().NumIn() {
			args = append(args, s.argument(method.Type().In(i)))
		}
		call := method.Call
		if method.Type().IsVariadic() {
			call = method.CallSlice
		}
		for _, result := range call(args) {
			switch result := result.Interface().(type) {
			case *tcpip.SocketOptions:
				result.SetSendBufferSize(oneOf[int64](4<<10, 64<<10), true)
				result.SetReceiveBufferSize(oneOf[int64](4<<10, 64<<10), true)
				result.SetLinger(tcpip.LingerOption{Enabled: oneOf(true, false), Timeout: oneOf(0, time.Millisecond)})
			case *sctp.Request:
				if result != nil {
					_ = result.Err()
					<-result.Done()
				}
			}
		}
	}
}

// argument gives a plausible value, or the zero of a type that it does not know.
func (s *stress) argument(param reflect.Type) reflect.Value {
	l := oneOf(s.links...)
	addr := oneOf(l.Client, l.Server).Addr(s.family)
	v := reflect.New(param)
	switch p := v.Interface().(type) {
	case *context.Context:
		*p = s.t.Context()
	case *time.Time:
		*p = oneOf(time.Time{}, time.Now().Add(time.Millisecond))
	case *[]byte:
		*p = make([]byte, oneOf(1, 5000))
	case *io.Writer:
		*p = io.Discard
	case *tcpip.Payloader:
		*p = bytes.NewReader(make([]byte, oneOf(1, 5000)))
	case *tcpip.ReadOptions:
		*p = tcpip.ReadOptions{Peek: oneOf(true, false), NeedRemoteAddr: true}
	case *sctp.SendInfo:
		*p = sctp.SendInfo{Stream: oneOf[uint16](0, 1), Unordered: oneOf(true, false), Reliability: oneOf(sctp.MaxRetransmits(0), sctp.Lifetime(time.Millisecond), sctp.Priority(1))}
	case *netip.Addr:
		*p = addr
	case *tcpip.FullAddress:
		*p = testnet.FullAddr(addr, oneOf[uint16](0, testnet.Port))
	case **tcpip.FullAddress:
		*p = new(tcpip.FullAddress)
	case *[]tcpip.FullAddress:
		*p = []tcpip.FullAddress{testnet.FullAddr(addr, oneOf[uint16](0, testnet.Port))}
	case *sctp.Config:
		*p = s.config
	case *[]sctp.AuthKey:
		*p = []sctp.AuthKey{sctp.NewAuthKey(0, nil), sctp.NewAuthKey(1, []byte("spare"))}
	case *sctp.Params:
		*p = sctp.Params{HeartbeatInterval: oneOf(-1, time.Millisecond), SACKDelay: oneOf(-1, time.Millisecond), MaxBurst: oneOf(1, 8)}
	case *sctp.PathParams:
		*p = sctp.PathParams{HeartbeatInterval: oneOf(-1, time.Millisecond), MaxPathRetransmits: oneOf(1, 8)}
	case *sctp.Direction:
		*p = oneOf(sctp.Outbound, sctp.Inbound)
	case *tcpip.SockOptInt:
		*p = oneOf(tcpip.IPv4TOSOption, tcpip.IPv6TrafficClassOption, tcpip.IPv4TTLOption, tcpip.ReceiveQueueSizeOption)
	case *tcpip.ShutdownFlags:
		*p = oneOf(tcpip.ShutdownRead, tcpip.ShutdownWrite)
	case *waiter.EventMask:
		*p = waiter.ReadableEvents | waiter.WritableEvents
	case *int:
		*p = oneOf(64, 128)
	case *uint16:
		*p = oneOf[uint16](1, 2)
	}
	return v.Elem()
}
