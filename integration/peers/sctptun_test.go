//go:build linux

package peers

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
)

// binaryVariable passes the command's path into the namespace. It is built
// outside, where modules can still be downloaded.
const binaryVariable = "NETSCTP_TEST_SCTPTUN"

// A commandSetup is sctptun's flags for one family, the address they give it,
// and the way to start it.
type commandSetup struct {
	family foreign.Family
	flags  []string
	addr   netip.Addr
	start  func(*testing.T, *exec.Cmd)
}

var tunSetups = []commandSetup{
	{foreign.IPv4, nil, netip.MustParseAddr("10.77.0.2"), start},
	{foreign.IPv6, []string{"--tun", "sctp0,addr=fd00:77::2/64,host=fd00:77::1"}, netip.MustParseAddr("fd00:77::2"), start},
}

func TestSctptunWithLinux(t *testing.T) {
	needSctptun(t)
	if !testenv.InNamespace(t) {
		return
	}
	host := startHost(t, foreign.Linux)
	for _, setup := range tunSetups {
		t.Run("Echo/"+setup.family.String(), func(t *testing.T) { testEcho(t, host, setup) })
		t.Run("Connect/"+setup.family.String(), func(t *testing.T) { testConnect(t, host, setup) })
	}
}

// echoPort needs no privilege, also among the host's own ports.
const echoPort = 7007

func testEcho(t *testing.T, host *foreign.Host, setup commandSetup) {
	watch(t, host, 0, echoPort)
	server := setup.listen(t, "listen", "--echo", fmt.Sprintf(":%d", echoPort))
	// Like most clients, the kernel's picks no address of its own.
	peer := callEcho(t, host, foreign.Options{}, netip.AddrPortFrom(setup.addr, echoPort), unspecified(setup.family))
	must(t, peer.echo(append(randomSizes(200, 3000), 1, largestMessage)))
	peer.finish(t)
	server.stop(t)
}

// A listeningCommand is a sctptun that serves until it is interrupted.
type listeningCommand struct {
	*exec.Cmd
	addr string // as it printed it
	log  io.Reader
}

// listen starts a subcommand, and returns once that listens.
func (s commandSetup) listen(t *testing.T, name string, args ...string) listeningCommand {
	t.Helper()
	cmd := sctptun(t, slices.Concat([]string{name}, s.flags, args)...)
	stderr, err := cmd.StderrPipe()
	must(t, err)
	s.start(t, cmd)
	log := bufio.NewReader(stderr)
	line, err := log.ReadString('\n')
	addr, ok := strings.CutPrefix(line, "listening on ")
	if !ok {
		t.Fatalf("sctptun printed %q, %v; want it to say that it is listening", line, err)
	}
	return listeningCommand{cmd, strings.TrimSpace(addr), log}
}

func (c listeningCommand) stop(t *testing.T) {
	t.Helper()
	must(t, c.Process.Signal(os.Interrupt))
	rest, err := io.ReadAll(c.log)
	must(t, err)
	if err := c.Wait(); err != nil {
		t.Errorf("sctptun: %v\n%s", err, rest)
	}
}

// An echoClient is the other stack's end of an association with `listen --echo`.
type echoClient struct {
	*foreign.Socket
	echoes ledger
}

func callEcho(t *testing.T, host *foreign.Host, o foreign.Options, server netip.AddrPort, own ...netip.Addr) *echoClient {
	t.Helper()
	o.OutStreams = defaultStreams
	peer := openSocket(t, host, o, 0, own...)
	must(t, peer.Connect(server))
	_, err := peer.Await()
	must(t, err)
	must(t, peer.StartReading())
	return &echoClient{Socket: peer}
}

func (c *echoClient) send(sizes []int) error { return c.Send(c.echoes.spread(sizes)...) }
func (c *echoClient) receiveAll() error      { return c.echoes.settle(c.Receive) }

func (c *echoClient) echo(sizes []int) error {
	err := c.send(sizes)
	if err != nil {
		return err
	}
	return c.receiveAll()
}

// finish also shows that no echo came twice.
func (c *echoClient) finish(t *testing.T) {
	t.Helper()
	must(t, c.Shutdown())
	wantPeerEnd(t, c, foreign.Ended{Outcome: foreign.Closed})
}

func testConnect(t *testing.T, host *foreign.Host, setup commandSetup) {
	server := netip.AddrPortFrom(host.Addr(0, setup.family), firstPort)
	watch(t, host, 0, server.Port())
	peer := openSocket(t, host, foreign.Options{}, server.Port(), server.Addr())
	must(t, peer.Listen())

	cmd := sctptun(t, slices.Concat([]string{"connect"}, setup.flags, []string{server.String()})...)
	var stdout bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, t.Output()
	stdin, err := cmd.StdinPipe()
	must(t, err)
	setup.start(t, cmd)
	_, err = peer.Await()
	must(t, err)
	must(t, peer.StartReading())

	// The peer goes first, since the end of input leads to a shutdown.
	replies := []foreign.Message{{Size: 1, Seed: 1}, {Size: 500_000, Seed: 2}}
	must(t, peer.Send(replies...))
	input := foreign.Message{Size: 1_000_000, Seed: 3}.Bytes()
	_, err = stdin.Write(input)
	must(t, err)
	must(t, stdin.Close())

	must(t, receiveStream(peer, input))
	wantPeerEnd(t, peer, foreign.Ended{Outcome: foreign.Closed})
	must(t, explain("sctptun", cmd.Wait()))
	if want := slices.Concat(replies[0].Bytes(), replies[1].Bytes()); !bytes.Equal(stdout.Bytes(), want) {
		t.Errorf("the %d bytes of output are not the %d that the peer sent", stdout.Len(), len(want))
	}
}

// receiveStream checks that the peer reads want, however it was cut into messages.
func receiveStream(peer *foreign.Socket, want []byte) error {
	for len(want) > 0 {
		got, err := peer.Receive()
		if err != nil {
			return fmt.Errorf("with %d bytes still due: %w", len(want), err)
		}
		if got.Size > len(want) || got.Hash != foreign.Hash(want[:got.Size]) {
			return fmt.Errorf("with %d bytes still due, the peer read something else: %+v", len(want), got)
		}
		want = want[got.Size:]
	}
	return nil
}

// needSctptun must precede the test's move into a namespace.
func needSctptun(t *testing.T) {
	t.Helper()
	if os.Getenv(binaryVariable) != "" {
		return
	}
	binary := filepath.Join(t.TempDir(), "sctptun")
	cmd := exec.CommandContext(t.Context(), testenv.NeedTool(t, "go"), "build", "-o", binary, "./cmd/sctptun")
	cmd.Dir = "../.."
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, output)
	}
	t.Setenv(binaryVariable, binary)
}

func sctptun(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(patiently(t), os.Getenv(binaryVariable), args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func start(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	must(t, cmd.Start())
	// After a failure the test's context kills it, and its device must be gone
	// before the next test makes one.
	t.Cleanup(func() { _ = cmd.Wait() })
}
