package sctp

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/netsctp/netsctp/transport/sctp/internal/assoc"
	"github.com/netsctp/netsctp/transport/sctp/internal/cookie"
)

// Validate returns an error that names each field out of range, and matches
// [ErrInvalidConfig]. It returns nil for a usable Config.
func (c Config) Validate() error {
	err := errors.Join(
		checkRange("MaxMessageSize", c.MaxMessageSize, 1, maxMessageSize),
		checkRange("SendBuffer", c.SendBuffer, minBuffer, maxBuffer),
		checkRange("ReceiveBuffer", c.ReceiveBuffer, minBuffer, maxBuffer),
		checkRange("MaxBuffer", c.MaxBuffer, defaultBuffer, maxBuffer),
		checkRange("Congestion", c.Congestion, CongestionCUBIC, CongestionRFC9260),
		checkRange("RTOInitial", c.RTOInitial, time.Millisecond, time.Hour),
		checkRange("RTOMin", c.RTOMin, time.Millisecond, time.Hour),
		checkRange("RTOMax", c.RTOMax, time.Millisecond, time.Hour),
		checkRange("MaxInitRetransmits", c.MaxInitRetransmits, 1, maxCount),
		checkRange("MaxAssocRetransmits", c.MaxAssocRetransmits, 1, maxCount),
		checkRange("MaxPathRetransmits", c.MaxPathRetransmits, 1, maxCount),
		checkRange("HeartbeatInterval", max(c.HeartbeatInterval, 0), time.Millisecond, 24*time.Hour),
		checkRange("SACKDelay", max(c.SACKDelay, 0), time.Microsecond, maxSACKDelay),
		checkRange("CookieLife", c.CookieLife, time.Millisecond, cookie.MaxLife),
		checkRange("MaxBurst", c.MaxBurst, 1, maxCount),
		checkRange("the length of AdvertisedAddrs", len(c.AdvertisedAddrs), 1, MaxAddrs),
		checkUnicast("AdvertisedAddrs", c.AdvertisedAddrs),
		checkRange("ResolveTimeout", c.ResolveTimeout, time.Millisecond, time.Minute),
		c.checkReliability(),
		c.checkHostName(),
		checkRange("Scheduler", c.Scheduler, SchedulerFirstCome, SchedulerWeightedFair),
		c.checkExtensions(),
	)
	if err != nil {
		return err
	}
	if rto := c.rtoLimits(); rto.Min > rto.Initial || rto.Initial > rto.Max {
		return fmt.Errorf("%w: RTOMin %v, RTOInitial %v and RTOMax %v must not decrease in that order",
			ErrInvalidConfig, rto.Min, rto.Initial, rto.Max)
	}
	return nil
}

func checkRange[T ~int | ~int64 | ~uint64 | ~uint8](field string, v, lowest, highest T) error {
	if v == 0 || (lowest <= v && v <= highest) {
		return nil
	}
	return fmt.Errorf("%w: %s is %v, outside %v to %v", ErrInvalidConfig, field, v, lowest, highest)
}

func checkUnicast(field string, addrs []netip.Addr) error {
	for _, addr := range addrs {
		if !assoc.Unicast(addr) || addr.Zone() != "" {
			return fmt.Errorf("%w: %s has %v, which is not a plain unicast address", ErrInvalidConfig, field, addr)
		}
	}
	return nil
}

func (c Config) checkHostName() error {
	switch {
	case c.HostName == "":
	case !assoc.ValidHostName(c.HostName):
		return fmt.Errorf("%w: HostName %q is not a host name", ErrInvalidConfig, c.HostName)
	case c.AdvertisedAddrs != nil:
		return fmt.Errorf("%w: HostName and AdvertisedAddrs exclude each other", ErrInvalidConfig)
	}
	return nil
}

func (c Config) checkExtensions() error {
	switch {
	case c.DynamicAddrs && c.Auth == nil:
		return fmt.Errorf("%w: DynamicAddrs needs Auth", ErrInvalidConfig)
	case c.Interleave && c.PartialReliability == DialectDraft:
		return fmt.Errorf("%w: Interleave and DialectDraft exclude each other", ErrInvalidConfig)
	case c.DisableStreamReconfig && c.consent() != assoc.Consent{}:
		return fmt.Errorf("%w: DisableStreamReconfig leaves nothing to allow the peer", ErrInvalidConfig)
	}
	return c.Auth.check()
}
