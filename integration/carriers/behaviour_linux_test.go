package carriers

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

var behaviours = []struct {
	name    string
	options sctp.Options
	check   func(*pair)
}{
	{name: "MessagesOfEverySizeBothWaysAtOnce", check: messagesOfEverySize},
	{name: "Adler32", options: sctp.Options{Checksum: sctp.Adler32}, check: messagesOfEverySize},
	{name: "StreamAndPPID", check: streamAndPPID},
	{name: "EndsAgreeOnAddressesAndFeatures", check: endsAgree},
	{name: "ClosedWindowReopens", check: closedWindowReopens},
	{name: "ManyAssociationsAtOnce", check: manyAssociations},
	{name: "StreamReset", check: streamReset},
	{name: "AuthenticatedAndInterleaved", check: authenticatedAndInterleaved},
	{name: "ShutdownDeliversAll", check: shutdownDeliversAll},
	{name: "AbortGivesItsReason", check: abortGivesItsReason},
	{name: "ClosingTheStackAborts", check: closingTheStackAborts},
	{name: "PortWithoutAListenerRefuses", check: portWithoutAListenerRefuses},
	{name: "PortIsHeldAndFreed", check: portIsHeldAndFreed},
	{name: "ForeignAddressCannotBeBound", check: foreignAddressCannotBeBound},
	{name: "LimitRefusesADial", options: sctp.Options{MaxAssociations: 1}, check: limitRefusesADial},
}

const (
	port = 5000
	// patience only ends a test that is stuck.
	patience = time.Minute
)

type pair struct {
	t              *testing.T
	client, server end
}

func (p *pair) context() context.Context {
	ctx, cancel := context.WithTimeout(p.t.Context(), patience)
	p.t.Cleanup(cancel)
	return ctx
}

func (p *pair) serverAddr() string { return testnet.HostPort(p.server.addr, port) }

func (p *pair) listen(c sctp.Config) *sctpnet.Listener {
	ln, err := (&sctpnet.ListenConfig{Config: c}).Listen(p.server.stack, p.serverAddr())
	want.NoError(p.t, err)
	return ln
}

func (p *pair) connect(ln *sctpnet.Listener, c sctp.Config) (client, server *sctpnet.Conn) {
	client, err := (&sctpnet.Dialer{Config: c}).Dial(p.context(), p.client.stack, p.serverAddr())
	want.NoError(p.t, err)
	server = testnet.Accept(p.t, ln)
	for _, c := range []*sctpnet.Conn{client, server} {
		want.NoError(p.t, c.SetDeadline(time.Now().Add(patience)))
	}
	return client, server
}

func (p *pair) associate(c sctp.Config) (client, server *sctpnet.Conn) {
	return p.connect(p.listen(c), c)
}

// writeAll writes on a goroutine of its own.
func writeAll(c *sctpnet.Conn, messages [][]byte) <-chan error {
	return testnet.Go(func() error {
		for _, m := range messages {
			if _, err := c.Write(m); err != nil {
				return err
			}
		}
		return nil
	})
}

func payloads(sizes ...int) (messages [][]byte) {
	for i, size := range sizes {
		messages = append(messages, testnet.Payload(i, size))
	}
	return messages
}

func (p *pair) exchangeAtOnce(client, server *sctpnet.Conn, messages [][]byte) {
	up, down := writeAll(client, messages), writeAll(server, messages)
	testnet.Expect(p.t, server, messages...)
	testnet.Expect(p.t, client, messages...)
	want.NoError(p.t, errors.Join(<-up, <-down))
}

func messagesOfEverySize(p *pair) {
	client, server := p.associate(sctp.Config{})
	p.exchangeAtOnce(client, server, payloads(1, 100, 1200, 1452, 1453, 9000, 65536, 3<<20, 2))
	for _, e := range []end{p.client, p.server} {
		stats := sctp.StackStats(e.stack)
		want.Elements(p.t, "bad checksums and malformed packets", []uint64{stats.ChecksumErrors, stats.Malformed}, 0, 0)
	}
}

func streamAndPPID(p *pair) {
	client, server := p.associate(sctp.Config{})
	_, err := client.WriteMsg([]byte("ngap"), sctp.SendInfo{Stream: 7, PPID: 60, Unordered: true})
	want.NoError(p.t, err)
	got, info, err := server.ReadWholeMsg(10)
	want.NoError(p.t, err)
	want.Bytes(p.t, got, []byte("ngap"))
	want.Equal(p.t, "info", info, sctp.RecvInfo{Stream: 7, PPID: 60, Unordered: true, End: true})
}

func endsAgree(p *pair) {
	client, server := p.associate(sctp.Config{})
	want.Equal(p.t, "the server's address", client.RemoteAddr().String(), p.serverAddr())
	want.Equal(p.t, "the server's own view", server.LocalAddr().String(), p.serverAddr())
	want.Equal(p.t, "the client's address", server.RemoteAddr().String(), client.LocalAddr().String())
	for _, c := range []*sctpnet.Conn{client, server} {
		want.Elements(p.t, "features", c.Status().Features, sctp.FeaturePartialReliability, sctp.FeatureStreamReconfig, sctp.FeatureECN)
	}
}

func closedWindowReopens(p *pair) {
	client, server := p.associate(sctp.Config{SendBuffer: 8 << 10, ReceiveBuffer: 8 << 10})
	var written [][]byte
	// Twice both buffers cannot all be written until the server reads.
	for len(written) < 32 {
		message := testnet.Payload(len(written), 1000)
		want.NoError(p.t, client.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
		if _, err := client.Write(message); err != nil {
			break
		}
		written = append(written, message)
	}
	want.Between(p.t, "messages taken", len(written), 0, 31)
	want.NoError(p.t, client.SetWriteDeadline(time.Now().Add(patience)))
	more := payloads(slices.Repeat([]int{1000}, 100)...)
	done := writeAll(client, more)
	testnet.Expect(p.t, server, append(written, more...)...)
	want.NoError(p.t, <-done)
}

func manyAssociations(p *pair) {
	ln, messages := p.listen(sctp.Config{}), payloads(20_000, 10)
	var clients, servers []*sctpnet.Conn
	for range 50 {
		client, server := p.connect(ln, sctp.Config{})
		clients, servers = append(clients, client), append(servers, server)
	}
	var writes []<-chan error
	for _, client := range clients {
		writes = append(writes, writeAll(client, messages))
	}
	for i, server := range servers {
		testnet.Expect(p.t, server, messages...)
		want.NoError(p.t, <-writes[i])
	}
}

func streamReset(p *pair) {
	client, server := p.associate(sctp.Config{})
	var numbers []uint32
	for _, reset := range []bool{false, true, false} {
		testnet.Send(p.t, client, []byte("counted"))
		_, info, err := server.ReadWholeMsg(10)
		want.NoError(p.t, err)
		numbers = append(numbers, info.Seq)
		if reset {
			want.NoError(p.t, client.ResetStreams(p.context(), sctp.Outbound, 0))
		}
	}
	want.Elements(p.t, "sequence numbers", numbers, 0, 1, 0)
}

func authenticatedAndInterleaved(p *pair) {
	auth := &sctp.AuthConfig{Keys: []sctp.AuthKey{sctp.NewAuthKey(1, []byte("secret"))}, Chunks: []sctp.ChunkType{sctp.ChunkData}, Required: true}
	client, server := p.associate(sctp.Config{Auth: auth, Interleave: true})
	p.exchangeAtOnce(client, server, payloads(10, 300_000))
	want.Equal(p.t, "interleaving", slices.Contains(server.Status().Features, sctp.FeatureInterleaving), true)
	want.Equal(p.t, "failures", sctp.StackStats(p.server.stack).AuthFailures, 0)
}

func shutdownDeliversAll(p *pair) {
	client, server := p.associate(sctp.Config{})
	messages := payloads(500_000, 1)
	testnet.Send(p.t, client, messages...)
	want.NoError(p.t, client.Shutdown(p.context()))
	p.client.close()
	testnet.Expect(p.t, server, messages...)
	want.Is(p.t, testnet.ReadError(server), io.EOF)
}

func abortGivesItsReason(p *pair) {
	client, server := p.associate(sctp.Config{})
	want.NoError(p.t, client.Abort("enough"))
	err := testnet.ReadError(server)
	want.Is(p.t, err, sctp.ErrReset)
	want.Equal(p.t, "the reason is in "+err.Error(), strings.Contains(err.Error(), `"enough"`), true)
}

func closingTheStackAborts(p *pair) {
	client, server := p.associate(sctp.Config{})
	p.server.close()
	want.Is(p.t, testnet.ReadError(client), sctp.ErrReset)
	want.Is(p.t, testnet.ReadError(server), sctp.ErrAborted)
}

// The port is in use, since on a host's own addresses no process answers for one that is not.
func portWithoutAListenerRefuses(p *pair) {
	ln := p.listen(sctp.Config{})
	p.connect(ln, sctp.Config{})
	want.NoError(p.t, ln.Close())
	_, err := sctpnet.Dial(p.context(), p.client.stack, p.serverAddr())
	want.Is(p.t, err, sctp.ErrRefused)
}

func portIsHeldAndFreed(p *pair) {
	ln := p.listen(sctp.Config{})
	_, err := sctpnet.Listen(p.server.stack, testnet.HostPort(netip.Addr{}, port))
	want.Is(p.t, err, syscall.EADDRINUSE)
	want.NoError(p.t, ln.Close())
	client, server := p.associate(sctp.Config{})
	testnet.Exchange(p.t, client, server)
}

func foreignAddressCannotBeBound(p *pair) {
	_, err := sctpnet.Listen(p.server.stack, "198.51.100.1:5000")
	want.Is(p.t, err, syscall.EADDRNOTAVAIL)
}

func limitRefusesADial(p *pair) {
	client, server := p.associate(sctp.Config{})
	_, err := sctpnet.Dial(p.context(), p.client.stack, p.serverAddr())
	want.Is(p.t, err, sctp.ErrNoResources)
	testnet.Exchange(p.t, client, server)
}
