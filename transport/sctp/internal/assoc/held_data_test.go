package assoc_test

import (
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/internal/wire"
)

func TestDataThatWaitsForATSNResetRepeatsTheRequest(t *testing.T) {
	p, engine, _ := reconfigurable(t)
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.after(rto).wantReconfig("it was lost", engine.resetTSN(1))
	p.sends(data(1))
	p.wantSilence("the answer may be on its way")
	p.wantSilenceFor(rto, "the timer has backed off")
	p.sends(data(1))
	p.wantReconfig("the peer gets no SACK, and would give up first", engine.resetTSN(1))
}

func TestTSNResetIsRepeatedDespiteAnEarlierBackOff(t *testing.T) {
	p, engine, _ := reconfigurable(t)
	p.path().RTT.BackOff()
	p.userReconfigures(wire.Reconfig{Type: wire.ParamResetTSN})
	p.wantReconfig("the request", engine.resetTSN(1))
	p.wantSilenceFor(rto, "its first timeout is long already")
	p.sends(data(1))
	p.wantReconfig("DATA waits for the answer", engine.resetTSN(1))
}
