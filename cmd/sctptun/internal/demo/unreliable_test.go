package demo

import (
	"strings"
	"testing"
)

func TestSeriesCatchesEachFault(t *testing.T) {
	reliable, unreliable := &series{}, &series{maySkip: true}
	for _, c := range []struct {
		series  *series
		message []byte
		seq     int
		fault   string
	}{
		{reliable, seriesMessage(0), 0, ""},
		{reliable, seriesMessage(2), 2, "gap"},
		{unreliable, seriesMessage(2), 2, ""},
		{unreliable, seriesMessage(2), 2, "twice"},
		{unreliable, seriesMessage(1), 1, "out of order"},
		{unreliable, seriesMessage(3)[:seriesSize-1], 3, "incomplete"},
		{unreliable, seriesMessage(4), 3, "corrupt"},
	} {
		err := c.series.verify(c.message, c.seq)
		if (err == nil) != (c.fault == "") || (err != nil && !strings.Contains(err.Error(), c.fault)) {
			t.Errorf("verify(number %d) = %v, want the fault %q", c.seq, err, c.fault)
		}
	}
	if unreliable.verified != 1 || unreliable.skipped() != 2 {
		t.Errorf("counted %d verified and %d skipped, want 1 and 2", unreliable.verified, unreliable.skipped())
	}
}
