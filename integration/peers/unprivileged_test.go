//go:build linux

package peers

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp/sctpudp"
)

const nobody = 65534

func TestUDPWithoutPrivileges(t *testing.T) {
	needSctptun(t)
	for _, peer := range []foreign.Stack{foreign.Linux, foreign.Usrsctp} {
		t.Run(peer.Name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			needOtherUsers(t)
			host := startHost(t, peer.OverUDP(sctpudp.Port))
			for _, f := range foreign.Families {
				onPort := func(port int) commandSetup {
					return commandSetup{f, []string{"--udp", strconv.Itoa(port)}, host.RouterAddr(f), startAsNobody}
				}
				t.Run("server/"+f.String(), func(t *testing.T) { testEcho(t, host, onPort(sctpudp.Port)) })
				t.Run("client/"+f.String(), func(t *testing.T) { testConnect(t, host, onPort(0)) })
			}
		})
	}
}

func needOtherUsers(t *testing.T) {
	t.Helper()
	uids, err := os.ReadFile("/proc/self/uid_map")
	must(t, err)
	if ranges := strings.Fields(string(uids)); len(ranges) == 3 && ranges[2] == "1" {
		testenv.Missing(t, "root, since a user's own namespace maps no other user to become")
	}
}

func startAsNobody(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	startAsNobodyWith(t, cmd)
}

// startAsNobodyWith also has the kernel confirm that the command has no other privileges.
func startAsNobodyWith(t *testing.T, cmd *exec.Cmd, capabilities ...uintptr) {
	t.Helper()
	// The binary's directory is private, so it goes as a descriptor.
	binary, err := os.Open(cmd.Path)
	must(t, err)
	defer func() { must(t, binary.Close()) }()
	must(t, binary.Chmod(0o755))
	cmd.Path, cmd.ExtraFiles = "/proc/self/fd/3", []*os.File{binary}
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	cmd.SysProcAttr.AmbientCaps = capabilities
	start(t, cmd)

	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
	must(t, err)
	status := map[string][]string{}
	for line := range strings.Lines(string(text)) {
		name, values, _ := strings.Cut(line, ":")
		status[name] = strings.Fields(values)
	}
	id := strconv.Itoa(nobody)
	for _, name := range []string{"Uid", "Gid"} {
		want.Elements(t, "sctptun's "+name, status[name], id, id, id, id)
	}
	want.Elements(t, "sctptun's other groups", status["Groups"])
	var mask uint64
	for _, c := range capabilities {
		mask |= 1 << c
	}
	for _, name := range []string{"CapPrm", "CapEff", "CapAmb"} {
		want.Elements(t, "sctptun's "+name, status[name], fmt.Sprintf("%016x", mask))
	}
}
