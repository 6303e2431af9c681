package integration

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

var badLink = testnet.Conditions{
	Delay: testnet.Delay, Loss: 0.02, Duplication: 0.01, Reordering: 0.05, Corruption: 0.01,
	Bandwidth: 10 << 20, QueueLimit: 64 << 10,
}

func TestTransferOnABadLink(t *testing.T) {
	for family, largest := range map[testnet.Family]int{testnet.IPv4: 4 << 20, testnet.IPv6: 512 << 10} {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			l.SetConditions(badLink)
			client, server := l.Associate(testnet.Options{Family: family})
			transfer(t, client, server, 200, sizesUpTo(largest))
			for _, stats := range []sctp.Stats{l.Client.Stats(), l.Server.Stats()} {
				want.Some(t, "checksum errors", stats.ChecksumErrors)
				want.Some(t, "duplicates", stats.DuplicateChunks)
				want.Some(t, "fast retransmits", stats.FastRetransmits)
			}
		})
	}
}

func TestTransferThroughTheSmallestBuffersOnABadLink(t *testing.T) {
	for seed := range uint64(4) {
		testnet.RunSub(t, fmt.Sprint("seed ", seed), func(t *testing.T, l *testnet.Link) {
			conditions := badLink
			conditions.Seed = seed
			l.SetConditions(conditions)
			client, server := l.Associate(testnet.Both(sctp.Config{SendBuffer: 4 << 10, ReceiveBuffer: 4 << 10}))
			transfer(t, client, server, 8, sizesUpTo(32<<10))
		})
	}
}

func TestTransferSurvivesAnOutageOfEitherDirection(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		time.AfterFunc(5*testnet.Delay, l.Client.Out.Cut)
		time.AfterFunc(20*time.Second, func() {
			l.Restore()
			l.Server.Out.Cut()
		})
		time.AfterFunc(40*time.Second, l.Restore)
		transfer(t, client, server, 4, sizesUpTo(64<<10))
		want.Some(t, "timeouts", l.Client.Stats().Timeouts)
	})
}

func TestLossOnOneStreamDoesNotHoldUpAnother(t *testing.T) {
	testnet.Run(t, func(t *testing.T, l *testnet.Link) {
		client, server := l.Associate(testnet.Options{})
		l.Client.Out.Cut()
		testnet.Send(t, client, []byte("lost"))
		testnet.Settle()
		l.Restore()
		testnet.Send(t, client, []byte("held back"))
		for _, info := range []sctp.SendInfo{{Stream: 1}, {Unordered: true}} {
			_, err := client.WriteMsg([]byte("ahead"), info)
			want.NoError(t, err)
			testnet.Expect(t, server, []byte("ahead"))
		}
		testnet.Expect(t, server, []byte("lost"), []byte("held back"))
	})
}

func TestPacketsFillTheMTUAndNeverExceedIt(t *testing.T) {
	for mtu, family := range map[int]testnet.Family{576: testnet.IPv4, 1280: testnet.IPv6, 1499: testnet.IPv4, 9000: testnet.IPv6} {
		testnet.RunSub(t, fmt.Sprint(mtu), func(t *testing.T, l *testnet.Link) {
			for _, i := range []*testnet.Interface{l.Client, l.Server} {
				want.OK(t, i.Stack.SetNICMTU(i.NIC, uint32(mtu)))
			}
			sent := l.Client.Out.Capture()
			client, server := l.Associate(testnet.Options{Family: family})
			transfer(t, client, server, 4, sizesUpTo(32<<10))
			largest := slices.MaxFunc(sent.Packets(), func(a, b testnet.Packet) int { return a.Size - b.Size })
			want.Equal(t, "largest packet", largest.Size, mtu&^3)
			want.Equal(t, "packets that were not cut into fragments", uint64(len(sent.Packets())), l.Client.Stats().OutPackets)
		})
	}
}

func TestPacketsInSeveralViews(t *testing.T) {
	// The first size splits every header.
	for _, size := range []int{7, 32, 1000} {
		testnet.RunSub(t, fmt.Sprint(size), func(t *testing.T, l *testnet.Link) {
			l.SetConditions(testnet.Conditions{ViewSize: size})
			client, server := l.Associate(testnet.Options{})
			transfer(t, client, server, 4, []int{1, 2, 3, 4, 100, 1452, 10_000})
			want.Equal(t, "retransmissions", l.Client.Stats().RetransmittedChunks, 0)
		})
	}
}

func TestPacketsReassembledFromIPFragments(t *testing.T) {
	for _, family := range testnet.Families {
		testnet.RunSub(t, family.String(), func(t *testing.T, l *testnet.Link) {
			diverted := make(chan testnet.Packet, 1000)
			l.Client.Out.Filter(func(p testnet.Packet) bool {
				diverted <- p
				return false
			})
			go func() {
				for id := uint16(1); ; id++ {
					select {
					case p := <-diverted:
						fragments := p.Fragments(id, 200)
						slices.Reverse(fragments)
						l.Client.Out.Inject(fragments...)
					case <-t.Context().Done():
						return
					}
				}
			}()
			client, server := l.Associate(testnet.Options{Family: family})
			transfer(t, client, server, 4, sizesUpTo(16<<10))
			want.Equal(t, "retransmissions", l.Client.Stats().RetransmittedChunks, 0)
		})
	}
}

func TestReaderThatStopsAndResumes(t *testing.T) {
	const buffer = 16 << 10
	for _, size := range []int{1, 1000, 50_000} {
		testnet.RunSub(t, fmt.Sprint(size), func(t *testing.T, l *testnet.Link) {
			client, server := l.Associate(testnet.Both(sctp.Config{SendBuffer: buffer, ReceiveBuffer: buffer}))
			written := testnet.Fill(t, client, size)
			want.Equal(t, "chunks dropped while the window closed", l.Server.Stats().DroppedChunks, 0)
			time.Sleep(time.Hour)
			want.Between(t, "unread bytes", server.Status().Unread, 1, buffer+testnet.MTU)
			testnet.Send(t, server, []byte("the other way is open"))
			testnet.Expect(t, client, []byte("the other way is open"))

			// Probes are a minute apart by now, so the reader must reopen the window.
			start := time.Now()
			testnet.Expect(t, server, written...)
			want.Between(t, "virtual time to drain", time.Since(start), 0, 5*time.Second)
			testnet.Exchange(t, client, server)
		})
	}
}
