package simnet_test

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/internal/simnet"
	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
)

func TestJitterDelaysWithoutReordering(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := simnet.NewDevices()
		a.Out.SetConditions(simnet.Conditions{Bandwidth: 1000, QueueLimit: 100, Jitter: 10 * time.Millisecond})
		for i := range 110 {
			testnet.Send(t, a, []byte{byte(i)})
		}
		wait, overflows := a.Out.Queue()
		want.Elements(t, "milliseconds of queue, and overflows", []int{int(wait.Milliseconds()), overflows}, 100, 10)
		start, packet, latest := time.Now(), make([]byte, 1), time.Duration(0)
		for i := range 100 {
			_, err := b.Read(packet)
			want.NoError(t, err)
			want.Equal(t, "packet", packet[0], byte(i))
			latest = max(latest, time.Since(start)-time.Duration(i+1)*time.Millisecond)
		}
		want.Between(t, "the longest lateness", latest, 5*time.Millisecond, 10*time.Millisecond)
	})
}

func TestCloseEndsAReadAfterWhatHasArrived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := simnet.NewDevices()
		testnet.Send(t, a, []byte{1})
		waiting := testnet.Go(func() error { return testnet.ReadError(a) })
		want.Blocked(t, waiting)
		want.NoError(t, a.Close())
		want.Is(t, want.Returned(t, waiting), io.EOF)
		want.NoError(t, b.Close())
		testnet.Send(t, a, []byte{2})
		want.NoError(t, testnet.ReadError(b))
		want.Is(t, testnet.ReadError(b), io.EOF)
	})
}
