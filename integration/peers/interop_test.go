//go:build linux

package peers

import (
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestLinux(t *testing.T)     { testAgainst(t, onTUN, foreign.Linux) }
func TestUsrsctp(t *testing.T)   { testAgainst(t, onTUN, foreign.Usrsctp) }
func TestHostLinux(t *testing.T) { testAgainst(t, onHost, foreign.Linux) }

func TestHostUsrsctp(t *testing.T) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, onHost, foreign.Usrsctp)
	l.runEachWay(t, "Messages", testMessages)
}

// scenarios run against each stack, in both roles and over both families.
var scenarios = []struct {
	name string
	run  func(*testing.T, *call)
}{
	{"Messages", testMessages},
	{"StreamCounts", testStreamCounts},
	{"HighestStream", testHighestStream},
	{"ClosedWindows", testClosedWindows},
	{"WildcardBinds", testWildcardBinds},
	{"Refused", testRefused},
	{"WeShutDown", testWeShutDown},
	{"WeClose", testWeClose},
	{"PeerShutsDown", testPeerShutsDown},
	{"WeAbort", testWeAbort},
	{"PeerAborts", testPeerAborts},
	{"Heartbeats", testHeartbeats},
	{"RandomLoss", testRandomLoss},
	{"ControlChunkLoss", testControlChunkLoss},
	{"Outage", testOutage},
	{"RandomLossRFC9260", withPlainRecovery(testRandomLoss)},
	{"OutageRFC9260", withPlainRecovery(testOutage)},
}

// withPlainRecovery runs a scenario without RACK, probes, CUBIC and pacing.
func withPlainRecovery(scenario func(*testing.T, *call)) func(*testing.T, *call) {
	return func(t *testing.T, c *call) {
		c.config.Congestion = sctp.CongestionRFC9260
		scenario(t, c)
	}
}

func testAgainst(t *testing.T, attach attachment, stack foreign.Stack) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, attach, stack)
	for _, s := range scenarios {
		l.runEachWay(t, s.name, s.run)
	}
	t.Run("PartialReliability", func(t *testing.T) { testPartialReliability(t, roles, l.newCall) })
	t.Run("Tshark", func(t *testing.T) { testTshark(t, l) })
}

// runEachWay runs a scenario in both roles and over both families.
func (l *lab) runEachWay(t *testing.T, name string, scenario func(*testing.T, *call)) {
	for _, r := range roles {
		for _, f := range foreign.Families {
			t.Run(name+"/"+string(r)+"/"+f.String(), func(t *testing.T) {
				t.Parallel()
				scenario(t, l.newCall(t, r, f))
			})
		}
	}
}
