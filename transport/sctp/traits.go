package sctp

import (
	"fmt"
	"net/netip"
)

// checkCarried refuses what would put our addresses in a packet, where they do not
// belong (RFC 6951 5.7).
func (p *protocol) checkCarried(c Config) error {
	if traits := p.core.Traits(); !traits.AddrLists && (len(c.AdvertisedAddrs) > 0 || c.HostName != "" || c.DynamicAddrs) {
		return fmt.Errorf("%w: AdvertisedAddrs, HostName and DynamicAddrs are not available %s", ErrInvalidConfig, traits.Description)
	}
	return nil
}

// carried returns c without the defaults that the carrier cannot serve.
func (p *protocol) carried(c Config) Config {
	traits := p.core.Traits()
	if !traits.AddrLists {
		c.AdvertisedAddrs = []netip.Addr{}
	}
	c.DisableECN = c.DisableECN || !traits.ECN
	return c
}
