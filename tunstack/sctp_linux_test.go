package tunstack_test

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/tunstack"
)

func enableForwarding(t *testing.T) {
	t.Helper()
	for _, sysctl := range []string{"ipv4/ip_forward", "ipv6/conf/all/forwarding"} {
		if err := os.WriteFile("/proc/sys/net/"+sysctl, []byte("1"), 0); err != nil {
			testenv.Missing(t, "writable sysctls: "+err.Error())
		}
	}
}

func associate(t *testing.T, from, to *tunstack.Stack, addr string) (client, server *sctpnet.Conn) {
	t.Helper()
	ln, err := sctpnet.Listen(to.Netstack(), addr)
	must(t, err)
	closeLater(t, ln)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	client, err = sctpnet.Dial(ctx, from.Netstack(), ln.Addr().String())
	must(t, err)
	server, err = ln.AcceptSCTP()
	must(t, err)
	closeLater(t, client)
	closeLater(t, server)
	return client, server
}

func TestSCTPToItself(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	wantNothingLeft(t)
	s := start(t, on(dualStack()))
	for _, addr := range []string{"10.1.0.2:0", "[fd00:1::2]:0", "127.0.0.1:0", "[::1]:0"} {
		client, server := associate(t, s, s, addr)
		_, err := io.WriteString(client, addr)
		must(t, err)
		must(t, server.SetDeadline(time.Now().Add(patience)))
		if got, _, err := server.ReadWholeMsg(100); err != nil || string(got) != addr {
			t.Errorf("%s received %q, %v", addr, got, err)
		}
	}
}

// The peers have nothing to send, so only an ABORT can tell them in time.
func TestCloseAbortsIdleAndBusyAssociations(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	enableForwarding(t)
	wantNothingLeft(t)
	peer := start(t, on(device("peer", "10.2.0.2/24 fd00:2::2/64", "10.2.0.1 fd00:2::1")))
	for range 10 {
		s := start(t, on(dualStack()))
		_, idle := associate(t, s, peer, "[fd00:2::2]:0")
		writer, busy := associate(t, s, peer, "10.2.0.2:0")
		var writing sync.WaitGroup
		writing.Go(func() {
			message := make([]byte, 10_000)
			for err := error(nil); err == nil; {
				_, err = writer.Write(message)
			}
		})
		must(t, busy.SetDeadline(time.Now().Add(patience)))
		_, err := io.CopyN(io.Discard, busy, 200_000)
		must(t, err)

		must(t, s.Close())
		writing.Wait()
		for _, conn := range []*sctpnet.Conn{idle, busy} {
			must(t, conn.SetDeadline(time.Now().Add(patience)))
			if _, err := io.Copy(io.Discard, conn); !errors.Is(err, sctp.ErrReset) {
				t.Fatalf("the peer at %v saw %v, want an ABORT", conn.LocalAddr(), err)
			}
		}
	}
}
