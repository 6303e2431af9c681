package sctp

import (
	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/carrier"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

// coreUser keeps the core's callbacks out of Endpoint's method set.
type coreUser Endpoint

func (e *Endpoint) user() core.User { return (*coreUser)(e) }

func (u *coreUser) Notify(ready assoc.Ready) {
	if events := eventsOf(ready); events != 0 {
		u.waiters.Notify(events)
	}
}

func (u *coreUser) Abort() { (*Endpoint)(u).Abort() }

func (u *coreUser) IPOptions() *carrier.IPOptions { return u.ip.Load() }

func (u *coreUser) CountReceived(packets int) { u.stats.PacketsReceived.IncrementBy(uint64(packets)) }

func (u *coreUser) CountSent(packets, refused int) {
	u.stats.PacketsSent.IncrementBy(uint64(packets))
	if refused > 0 {
		u.stats.SendErrors.SendToNetworkFailed.IncrementBy(uint64(refused))
	}
}
