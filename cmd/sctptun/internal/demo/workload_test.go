package demo

import (
	"strings"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp"
)

func TestVerifyCatchesEachFault(t *testing.T) {
	const ordered, unordered = 0, 2
	w := newWorkload()
	infoOf := func(stream int) sctp.RecvInfo {
		return sctp.RecvInfo{Stream: uint16(stream), PPID: flows[stream].ppid, Unordered: flows[stream].unordered}
	}
	message := func(stream, number int) []byte { return w.appendMessage(nil, stream, number) }
	flipped := func(b []byte, i int) []byte {
		b[i] ^= 0x80
		return b
	}
	for _, c := range []struct {
		message []byte
		info    sctp.RecvInfo
		fault   string
	}{
		{message(ordered, 0), infoOf(ordered), ""},
		{message(ordered, 0), infoOf(ordered), "twice"},
		{message(ordered, 2), infoOf(ordered), "out of order"},
		{flipped(message(ordered, 1), 0), infoOf(ordered), "corrupt"},
		{flipped(message(ordered, 1), 99), infoOf(ordered), "corrupt"},
		{message(ordered, 1)[:99], infoOf(ordered), "wrong size"},
		{message(ordered, 1), sctp.RecvInfo{PPID: 1}, "PPID"},
		{message(ordered, 1), sctp.RecvInfo{Stream: 99}, "never sent"},
		{message(unordered, 5), infoOf(unordered), ""},
		{message(unordered, 5), infoOf(unordered), "twice"},
	} {
		err := w.verify(c.message, c.info)
		if (err == nil) != (c.fault == "") || (err != nil && !strings.Contains(err.Error(), c.fault)) {
			t.Errorf("verify(%x..., %+v) = %v, want the fault %q", c.message[:8], c.info, err, c.fault)
		}
	}
	if messages, size := w.totals(); messages != 2 || size != flows[ordered].size+flows[unordered].size {
		t.Errorf("counted %d messages and %d bytes, want only the two good ones", messages, size)
	}
}
