package assoc_test

import (
	"testing"
)

// After two TSN resets, the last TSN of a stream reset that was lost until then
// would lie ahead of the peer for good.
func TestTSNResetWaitsForOurStreamReset(t *testing.T) {
	p, engine, remote := reconfigurable(t, reconfigConsent)
	p.userResetsStreams()
	p.wantReconfig("our request", engine.resetOut(1, 0, 0))
	p.sends(reconfigChunk(remote.resetTSN(1)))
	p.wantReconfig("it is still out", engine.notRebased(1, resultBusy))
	p.sends(reconfigChunk(remote.response(1, resultPerformed)))
	p.sends(reconfigChunk(remote.resetTSN(2)))
	p.wantReconfig("it has ended", engine.rebased(2, 1+1<<30, 1+1<<31))
}
