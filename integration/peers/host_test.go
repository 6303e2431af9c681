//go:build linux

package peers

import (
	"net/netip"
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// The cases take turns, since one's raw sockets would hide the lack of another's.
func TestHostSctptunWithLinux(t *testing.T) {
	needSctptun(t)
	if !testenv.InNamespace(t) {
		return
	}
	needOtherUsers(t)
	host := startHost(t, foreign.Linux)
	machine := newMachine(t, host)
	for _, f := range foreign.Families {
		setup := hostSetup(machine, f)
		t.Run("Echo/"+f.String(), func(t *testing.T) { testEcho(t, host, setup) })
		t.Run("Connect/"+f.String(), func(t *testing.T) { testConnect(t, host, setup) })
		t.Run("SharedAddress/"+f.String(), func(t *testing.T) { testSharedAddress(t, host, setup) })
		t.Run("Failover/"+f.String(), func(t *testing.T) { testEchoFailover(t, host, setup) })
		t.Run("Flood/"+f.String(), func(t *testing.T) { testFlood(t, host, machine, setup) })
	}
	setup := hostSetup(machine, foreign.IPv4)
	t.Run("Forward", func(t *testing.T) { testForwardFromTCP(t, host, setup, setup.addr) })
}

// hostSetup runs sctptun --host on a machine, as a user who has only CAP_NET_RAW.
func hostSetup(machine *foreign.Machine, f foreign.Family) commandSetup {
	return commandSetup{f, []string{"--host"}, foreign.OurAddr(primaryLink, f).Addr(), func(t *testing.T, cmd *exec.Cmd) {
		t.Helper()
		must(t, machine.Do(func() error {
			startAsNobodyWith(t, cmd, unix.CAP_NET_RAW)
			return nil
		}))
	}}
}

// Linux hands each packet to the raw sockets of both processes. Neither may take
// the other's for out of the blue.
func testSharedAddress(t *testing.T, host *foreign.Host, setup commandSetup) {
	addrs := []netip.AddrPort{netip.AddrPortFrom(setup.addr, echoPort), netip.AddrPortFrom(setup.addr, echoPort+1)}
	var servers []listeningCommand
	var flows []*cable.Flow
	for _, addr := range addrs {
		flows = append(flows, watch(t, host, primaryLink, addr.Port()))
		servers = append(servers, setup.listen(t, "listen", "--echo", addr.String()))
	}
	var peers []*echoClient
	var transfers []func() error
	for _, addr := range addrs {
		// Every process's filter passes a HEARTBEAT, like an INIT.
		o := foreign.Options{RTO: quickRTO, Heartbeat: 10 * time.Millisecond}
		peer := callEcho(t, host, o, addr, host.Addr(primaryLink, setup.family))
		peers = append(peers, peer)
		transfers = append(transfers, func() error { return peer.echo(randomSizes(300, 4000)) })
	}
	must(t, together(transfers...))
	for _, flow := range flows {
		awaitPeersHeartbeat(t, flow)
	}
	// The second process also carries on once the first has gone.
	for i, peer := range peers {
		must(t, peer.echo(randomSizes(20, 4000)))
		peer.finish(t)
		servers[i].stop(t)
		wantNoAbort(t, flows[i])
	}
}

func testEchoFailover(t *testing.T, host *foreign.Host, setup commandSetup) {
	ours := sctpnet.Addr{Port: echoPort}
	var theirs []netip.Addr
	for link := range foreign.Links {
		ours.IPs = append(ours.IPs, foreign.OurAddr(link, setup.family).Addr())
		theirs = append(theirs, host.Addr(link, setup.family))
	}
	primary, spare := watch(t, host, primaryLink, echoPort), watch(t, host, spareLink, echoPort)
	server := setup.listen(t, "listen", "--echo", ours.String())
	peer := callEcho(t, host, foreign.Options{RTO: quickRTO}, netip.AddrPortFrom(setup.addr, echoPort), theirs...)
	awaitConfirmation(t, spare)

	isCut := cutInMidTransfer(primary)
	waitFor(t, "the cut", func() bool {
		must(t, peer.echo(randomSizes(200, 4000)))
		return isCut.Load()
	})
	// From here on, whatever arrives has come over the spare link.
	must(t, peer.echo(randomSizes(200, 4000)))
	peer.finish(t)
	server.stop(t)
}

func awaitPeersHeartbeat(t *testing.T, flow *cable.Flow) {
	t.Helper()
	waitFor(t, "an answer to the peer's heartbeat", func() bool { return answeredHeartbeats(flow.Packets(), cable.FromPeer) > 0 })
}

func wantNoAbort(t *testing.T, flow *cable.Flow) {
	t.Helper()
	for _, dir := range directions {
		for range chunksOf(flow.Packets(), dir, cable.Abort) {
			t.Fatalf("an ABORT went %v", dir)
		}
	}
}
