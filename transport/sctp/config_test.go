package sctp_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestValidateAcceptsTheDocumentedRanges(t *testing.T) {
	for _, c := range []sctp.Config{
		{},
		{OutStreams: 65535, InStreams: 1, MaxMessageSize: 1 << 30, SendBuffer: 4 << 10, ReceiveBuffer: 1 << 30},
		{RTOMax: 100 * time.Millisecond},
		{RTOMin: time.Hour},
		{RTOInitial: 10 * time.Millisecond},
		{RTOInitial: 5 * time.Minute},
		{RTOMin: time.Second, RTOInitial: time.Second, RTOMax: time.Second},
		{HeartbeatInterval: -1, SACKDelay: -1},
		{HeartbeatInterval: 24 * time.Hour, SACKDelay: 500 * time.Millisecond, CookieLife: 30 * time.Minute},
	} {
		if err := c.Validate(); err != nil {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestValidateNamesEachBadField(t *testing.T) {
	for fields, c := range map[string]sctp.Config{
		"MaxMessageSize":           {MaxMessageSize: 1<<30 + 1},
		"SendBuffer ReceiveBuffer": {SendBuffer: 4<<10 - 1, ReceiveBuffer: 1<<30 + 1},
		"RTOMin RTOMax":            {RTOMin: 2 * time.Second, RTOMax: time.Second},
		"RTOInitial RTOMax":        {RTOInitial: 2 * time.Second, RTOMax: time.Second},
		"RTOMin RTOInitial":        {RTOMin: 2 * time.Second, RTOInitial: time.Second},
		"RTOMax":                   {RTOMax: time.Hour + 1},
		"RTOInitial":               {RTOInitial: 300}, // milliseconds were meant
		"HeartbeatInterval":        {HeartbeatInterval: 24*time.Hour + 1},
		"SACKDelay CookieLife":     {SACKDelay: 500*time.Millisecond + 1, CookieLife: 30*time.Minute + 1},
		"MaxBurst CookieLife":      {MaxBurst: -1, CookieLife: -1},

		"MaxInitRetransmits MaxAssocRetransmits MaxPathRetransmits": {MaxInitRetransmits: -1, MaxAssocRetransmits: -1, MaxPathRetransmits: -1},
	} {
		err := c.Validate()
		want.Is(t, err, sctp.ErrInvalidConfig, syscall.EINVAL)
		for field := range strings.FieldsSeq(fields) {
			if !strings.Contains(err.Error(), field) {
				t.Errorf("%q does not name %s", err, field)
			}
		}
	}
}

func TestRefusedConfigChangesNothing(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l)
		for s, c := range map[*socket]sctp.Config{
			client:                          {SendBuffer: 5000},
			open(t, l.Client, testnet.IPv4): {SendBuffer: 5000, MaxBurst: -1},
		} {
			want.Is(t, s.SetConfig(c), sctp.ErrInvalidConfig)
			s.wantBuffers(1<<20, 1<<20)
		}
	})
}

func TestHandshakeTimeout(t *testing.T) {
	for name, tc := range map[string]struct {
		config sctp.Config
		inits  int
		after  time.Duration
	}{
		"default":    {sctp.Config{}, 9, (1 + 2 + 4 + 8 + 16 + 32 + 3*60) * time.Second},
		"configured": {sctp.Config{MaxInitRetransmits: 3, RTOInitial: 2 * time.Second, RTOMax: 5 * time.Second}, 4, 16 * time.Second},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			l.Cut()
			sent, start := l.Client.Out.Capture(), time.Now()
			want.Stock[*tcpip.ErrTimeout](t, open(t, l.Client, testnet.IPv4, configured(tc.config)).dial(l.Server.IPv4))
			want.Equal(t, "time", time.Since(start), tc.after)
			want.Equal(t, "INITs", len(sent.Chunks(testnet.Init)), tc.inits)
		})
	}
}

func TestMaxAssocRetransmits(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l, configured(sctp.Config{MaxAssocRetransmits: 3, Congestion: sctp.CongestionRFC9260, HeartbeatInterval: -1}))
		l.Cut()
		sent := l.Client.Out.Capture()
		client.send("unheard")
		client.await(waiter.EventHUp)
		want.Is(t, client.Err(), sctp.ErrTimeout)
		want.Equal(t, "transmissions", len(sent.Chunks(testnet.Data)), 4)
	})
}

func TestSACKDelay(t *testing.T) {
	for setting, delay := range map[time.Duration]time.Duration{0: 200 * time.Millisecond, 50 * time.Millisecond: 50 * time.Millisecond, -1: 0} {
		testnet.RunSub(t, setting.String(), func(t *testing.T, l *testnet.Link) {
			client, _ := associate(t, l, configured(sctp.Config{SACKDelay: setting}))
			client.send("the first DATA is acknowledged at once")
			start := time.Now()
			delays := make(chan time.Duration, 1)
			l.Server.Out.Filter(func(testnet.Packet) bool {
				delays <- time.Since(start) - testnet.Delay
				return true
			})
			client.send("second")
			want.Equal(t, "delay", <-delays, delay)
		})
	}
}

func TestHeartbeatInterval(t *testing.T) {
	// Each pause is the interval and about one RTO, which is a second.
	for setting, perTenMinutes := range map[time.Duration]int{0: 19, 9 * time.Second: 60, -1: 0} {
		testnet.RunSub(t, setting.String(), func(t *testing.T, l *testnet.Link) {
			client, server := associate(t, l, configured(sctp.Config{HeartbeatInterval: setting}))
			sent := l.Client.Out.Capture()
			time.Sleep(10 * time.Minute)
			want.Between(t, "heartbeats", len(sent.Chunks(testnet.Heartbeat)), perTenMinutes*9/10, perTenMinutes*11/10)
			exchange(client, server)
		})
	}
}

func TestStaleCookieRestartsTheHandshake(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		ln := open(t, l.Server, testnet.IPv4, configured(sctp.Config{CookieLife: testnet.Delay})).listening(wildcard)
		client := open(t, l.Client, testnet.IPv4)
		want.OK(t, client.dial(l.Server.IPv4))
		want.Equal(t, "stale cookies", l.Server.Stats().StaleCookies, 1)
		exchange(client, ln.accept())
	})
}

func TestZeroBufferSizeUndoesAnEarlierConfig(t *testing.T) {
	sized, plain := configured(sctp.Config{SendBuffer: 8192, ReceiveBuffer: 9000}), configured(sctp.Config{})
	unannounced := func(s *socket) {
		s.SocketOptions().SetSendBufferSize(5000, false)
		s.SocketOptions().SetReceiveBufferSize(6000, false)
	}
	for name, c := range map[string]struct {
		steps         []option
		send, receive int
	}{
		"no socket option":   {[]option{sized, plain}, 1 << 20, 1 << 20},
		"one size":           {[]option{sized, configured(sctp.Config{ReceiveBuffer: 7000})}, 1 << 20, 7000},
		"option alone":       {[]option{buffers(5000, 6000), plain}, 5000, 6000},
		"option before":      {[]option{buffers(5000, 6000), sized, plain}, 5000, 6000},
		"option between":     {[]option{sized, buffers(5000, 6000), plain}, 5000, 6000},
		"option of the same": {[]option{sized, buffers(8192, 9000), plain}, 8192, 9000},
		"unannounced option": {[]option{sized, unannounced, plain, plain}, 5000, 6000},
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			client, server := associate(t, l, c.steps...)
			for _, s := range []*socket{client, server} {
				s.wantBuffers(int64(c.send), int64(c.receive))
				want.Elements(t, "buffers in force", []int{s.Status().SendBuffer, s.Status().ReceiveBuffer}, c.send, c.receive)
			}
		})
	}
}

func TestBuffersGrowAgainAfterAConfigWithoutSizes(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := associate(t, l, configured(sctp.Config{SendBuffer: 1 << 20, ReceiveBuffer: 1 << 20}), configured(sctp.Config{}))
		want.OK(t, client.write(make([]byte, 4<<20)))
		for buf, end := make([]byte, 1<<20), false; !end; {
			server.await(readable)
			_, info, err := server.ReadMsg(buf)
			want.NoError(t, err)
			end = info.End
		}
		want.Between(t, "send buffer", client.Status().SendBuffer, 1<<20+1, 32<<20)
		want.Between(t, "receive buffer", server.Status().ReceiveBuffer, 1<<20+1, 32<<20)
	})
}
