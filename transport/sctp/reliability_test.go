package sctp_test

import (
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

// spacedStreams returns count ranges of one stream, step apart.
func spacedStreams(count, step uint16) (ranges []sctp.StreamRange) {
	for i := range count {
		ranges = append(ranges, sctp.StreamRange{First: i * step, Last: i * step})
	}
	return ranges
}

func TestValidateAcceptsRangesAndNames(t *testing.T) {
	for _, c := range []sctp.Config{
		{OutStreams: 10, UnreliableStreams: []sctp.StreamRange{{First: 9, Last: 9}, {First: 3, Last: 5}, {First: 0, Last: 4}}},
		{OutStreams: 65535, UnreliableStreams: []sctp.StreamRange{{First: 0, Last: 65534}}},
		{UnreliableStreams: spacedStreams(64, 2)},
		{UnreliableStreams: spacedStreams(1024, 1)},
		{PartialReliability: sctp.DialectDraft, RequirePartialReliability: true},
		{HostName: "3com.example.", ResolveTimeout: time.Minute},
	} {
		want.NoError(t, c.Validate())
	}
}

func TestValidateNamesABadRangeOrName(t *testing.T) {
	for text, c := range map[string]sctp.Config{
		"range 5-3 ":                {UnreliableStreams: []sctp.StreamRange{{First: 1, Last: 2}, {First: 5, Last: 3}}},
		"range 8-10 ":               {OutStreams: 10, UnreliableStreams: []sctp.StreamRange{{First: 8, Last: 10}}},
		"range 1024 ":               {UnreliableStreams: []sctp.StreamRange{{First: 1024, Last: 1024}}},
		"is 65":                     {UnreliableStreams: spacedStreams(65, 2)},
		"PartialReliability is":     {PartialReliability: sctp.DialectNone + 1},
		"UnreliableStreams":         {PartialReliability: sctp.DialectNone, UnreliableStreams: spacedStreams(1, 1)},
		"RequirePartialReliability": {PartialReliability: sctp.DialectNone, RequirePartialReliability: true},
		`"a b"`:                     {HostName: "a b"},
		"AdvertisedAddrs":           {HostName: "a", AdvertisedAddrs: []netip.Addr{}},
		"ResolveTimeout":            {ResolveTimeout: time.Minute + 1},
	} {
		err := c.Validate()
		want.Is(t, err, sctp.ErrInvalidConfig)
		if !strings.Contains(err.Error(), text) {
			t.Errorf("%q does not say %q", err, text)
		}
	}
}

func TestReliabilityOutOfRangeIsRefused(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, _ := associate(t, l)
		for text, r := range map[string]sctp.Reliability{
			"MaxRetransmits(-1)":    sctp.MaxRetransmits(-1),
			"MaxRetransmits(65536)": sctp.MaxRetransmits(65536),
			"Lifetime(0s)":          sctp.Lifetime(0),
			"Lifetime(-1s)":         sctp.Lifetime(-time.Second),
			"Priority(-1)":          sctp.Priority(-1),
		} {
			_, err := client.WriteMsg([]byte("x"), sctp.SendInfo{Reliability: r})
			want.Is(t, err, sctp.ErrInvalidReliability, syscall.EINVAL)
			want.Equal(t, "the error", err.Error(), "invalid reliability: "+text)
		}
		want.Equal(t, "bytes queued", client.Status().Unacknowledged, 0)
	})
}
