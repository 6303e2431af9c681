package integration

import (
	"testing"
	"testing/synctest"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func runWithChecksums(t *testing.T, client, server sctp.Checksum, test func(*testing.T, *testnet.Link)) {
	synctest.Test(t, func(t *testing.T) {
		n := testnet.New(t)
		host := func(c sctp.Checksum) *testnet.Host {
			return n.Host(testnet.HostOptions{SCTP: sctp.Options{Checksum: c}})
		}
		test(t, n.Simulated(host(client), host(server)))
	})
}

func TestAdler32KeepsDamageOut(t *testing.T) {
	runWithChecksums(t, sctp.Adler32, sctp.Adler32, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		l.SetConditions(testnet.Conditions{Seed: 2960, Delay: testnet.Delay, Corruption: 0.05})
		transfer(t, client, server, 4, sizesUpTo(100_000))
		want.Some(t, "checksum errors", l.Server.Stats().ChecksumErrors)
		want.Equal(t, "packets taken for CRC32c", l.Server.Stats().OtherChecksums, 0)
	})
}

func TestAdler32CoversOutOfTheBlueReplies(t *testing.T) {
	runWithChecksums(t, sctp.Adler32, sctp.Adler32, func(t *testing.T, l *testnet.Link) {
		_, err := l.Dial(t.Context(), testnet.Options{})
		want.Is(t, err, sctp.ErrRefused)
	})
}

func TestChecksumMismatchIsSilentButCounted(t *testing.T) {
	for client, server := range map[sctp.Checksum]sctp.Checksum{sctp.Adler32: sctp.CRC32c, sctp.CRC32c: sctp.Adler32} {
		runWithChecksums(t, client, server, func(t *testing.T, l *testnet.Link) {
			opts := testnet.Both(sctp.Config{MaxInitRetransmits: 2})
			l.Listen(opts)
			_, err := l.Dial(t.Context(), opts)
			want.Is(t, err, sctp.ErrTimeout)
			want.Equal(t, "the listener's counters (RFC 2960 6.8)", l.Server.Stats(), sctp.Stats{ChecksumErrors: 3, OtherChecksums: 3})
		})
	}
}
