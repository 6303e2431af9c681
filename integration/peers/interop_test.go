//go:build linux

package peers

import (
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/foreign"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestLinux(t *testing.T)   { testAgainst(t, foreign.Linux) }
func TestUsrsctp(t *testing.T) { testAgainst(t, foreign.Usrsctp) }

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

func testAgainst(t *testing.T, stack foreign.Stack) {
	t.Parallel()
	if !testenv.InNamespace(t) {
		return
	}
	l := newLab(t, stack)
	for _, s := range scenarios {
		for _, r := range roles {
			for _, f := range foreign.Families {
				t.Run(s.name+"/"+string(r)+"/"+f.String(), func(t *testing.T) {
					t.Parallel()
					s.run(t, l.newCall(t, r, f))
				})
			}
		}
	}
	t.Run("PartialReliability", func(t *testing.T) { testPartialReliability(t, roles, l.newCall) })
	t.Run("Tshark", func(t *testing.T) { testTshark(t, l) })
}
