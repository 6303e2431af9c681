package main

import (
	"strings"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp/sctphost"
)

func TestOneSetcapRemedyDoesNotUndoTheOther(t *testing.T) {
	for _, remedy := range []string{hostRemedy(sctphost.ErrNoCapability), hostListenRemedy(syscall.EACCES)} {
		if !strings.Contains(remedy, "setcap cap_net_raw,cap_net_bind_service+ep") {
			t.Errorf("%q does not say how to keep both capabilities", remedy)
		}
	}
}
