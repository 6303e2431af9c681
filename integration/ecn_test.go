package integration

import (
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// The ECN field of RFC 3168 5.
const ecnField, ect0, congestionExperienced = 3, 2, 3

func TestCongestionMarksReduceTheWindow(t *testing.T) {
	for _, congestion := range []sctp.Congestion{sctp.CongestionCUBIC, sctp.CongestionRFC9260} {
		t.Run(congestion.String(), func(t *testing.T) {
			inEachFamily(t, func(t *testing.T, l *testnet.Link, family testnet.Family) {
				client, server := singlePath(l, family, sctp.Config{Congestion: congestion})
				sent := l.Client.Out.Capture()
				windowAfter := func(size int) int {
					message := testnet.Payload(1, size)
					testnet.Send(t, client, message)
					testnet.Expect(t, server, message)
					testnet.Settle()
					return client.Status().Paths[0].CongestionWindow
				}
				before := windowAfter(200_000)
				l.Client.Out.Translate(func(p *testnet.Packet) {
					if p.TOS&ecnField != 0 {
						p.TOS |= congestionExperienced
					}
				})
				want.Between(t, "the window", windowAfter(3500), before*4/10, before*3/4)
				want.Equal(t, "marks", l.Server.Stats().CongestionMarks, 3)
				want.Equal(t, "reductions", l.Client.Stats().CongestionEchoes, 1)
				want.Equal(t, "retransmissions", client.Status().Retransmissions, 0)
				for _, p := range sent.Packets() {
					want.Equal(t, "ECN-capable", p.TOS == ect0, p.Has(testnet.Data))
				}
			})
		})
	}
}

func TestEitherEndCanTurnECNOff(t *testing.T) {
	off := sctp.Config{DisableECN: true}
	for name, opts := range map[string]testnet.Options{"dialer": between(off, sctp.Config{}), "listener": between(sctp.Config{}, off)} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			up, down := l.Client.Out.Capture(), l.Server.Out.Capture()
			client, server := l.Associate(opts)
			testnet.Exchange(t, client, server)
			for _, p := range append(up.Packets(), down.Packets()...) {
				want.Equal(t, "the ECN field", p.TOS&ecnField, 0)
			}
		})
	}
}
