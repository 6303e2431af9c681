package sctp

import (
	"gvisor.dev/gvisor/pkg/waiter"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/core"
)

const allEvents = waiter.ReadableEvents | waiter.WritableEvents | waiter.EventPri | waiter.EventErr | waiter.EventHUp | waiter.EventRdHUp

func eventsOf(ready assoc.Ready) (events waiter.EventMask) {
	if ready&assoc.Readable != 0 {
		events |= waiter.ReadableEvents
	}
	if ready&assoc.ReadEnded != 0 {
		events |= waiter.EventRdHUp
	}
	if ready&assoc.Writable != 0 {
		events |= waiter.WritableEvents
	}
	if ready&assoc.EventQueued != 0 {
		events |= waiter.EventPri
	}
	if ready&assoc.Failed != 0 {
		events |= waiter.EventErr
	}
	if ready&core.Finished != 0 {
		events |= waiter.EventHUp
	}
	return events
}
