//go:build linux

package peers

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// proxyAddrs are those that the example dials from.
var proxyAddrs = map[foreign.Family]netip.Addr{
	foreign.IPv4: netip.MustParseAddr("10.77.9.2"),
	foreign.IPv6: netip.MustParseAddr("fd00:77:9::2"),
}

// The kernel calls the lab's stack, and the router diverts it to the example.
func TestProxyWithLinux(t *testing.T) {
	if !inNamespaceWithExamples(t, "./proxy") {
		return
	}
	lab := newLab(t, onTUN, foreign.Linux)
	cmd, log := startExample(t, "proxy")
	log.want(t, "ready")
	divertToProxy(t, "linux0")

	for _, f := range foreign.Families {
		t.Run("Shutdown/"+f.String(), func(t *testing.T) {
			c := callThroughProxy(t, lab, f)
			c.exchange(t, append(randomSizes(100, 5000), 1, 500_000)...)
			must(t, c.peer.Shutdown())
			if _, err := c.read(); !errors.Is(err, io.EOF) {
				t.Fatalf("got %v, want the end of the association", err)
			}
			wantPeerEnd(t, c.peer, foreign.Ended{Outcome: foreign.Closed})
			log.want(t, ": closed\n")
		})
		t.Run("Abort/"+f.String(), func(t *testing.T) {
			c := callThroughProxy(t, lab, f)
			must(t, c.conn.Abort("out of credit"))
			wantPeerEnd(t, c.peer, foreign.Ended{Outcome: foreign.Lost, Cause: uint16(sctp.CauseUserAbort), Info: "out of credit"})
			log.want(t, "out of credit")
		})
	}
	must(t, cmd.Process.Signal(os.Interrupt))
	log.wantEnd(t)
	must(t, cmd.Wait())
}

// divertToProxy does as docs/examples.md says.
func divertToProxy(t *testing.T, device string) {
	for _, name := range []string{"all", "proxy-in"} {
		must(t, os.WriteFile("/proc/sys/net/ipv4/conf/"+name+"/rp_filter", []byte("0"), 0))
	}
	for _, f := range foreign.Families {
		cmd := exec.Command("ip", fmt.Sprintf("-%d", f), "-batch", "-")
		cmd.Stdin = strings.NewReader("link set proxy-in up\nroute add default dev proxy-in table 132\nrule add iif " + device + " ipproto 132 table 132\n")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("ip: %v\n%s", err, output)
		}
	}
}

func callThroughProxy(t *testing.T, lab *lab, f foreign.Family) *call {
	c := lab.newCall(t, server, f)
	c.establish(t)
	if from := c.conn.RemoteAddr().(*sctpnet.Addr).IPs[0]; from != proxyAddrs[f] {
		t.Fatalf("the call came from %v, not from the proxy", from)
	}
	return c
}
