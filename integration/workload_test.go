package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestMain(m *testing.M) { testnet.Main(m) }

// workload is messages to send one way. Each has its index as its PPID.
type workload []message

type message struct {
	info sctp.SendInfo
	seq  uint32
	data []byte
}

// newWorkload spreads messages of the given sizes over streams, a fifth of
// them unordered.
func newWorkload(seed, streams int, sizes []int) workload {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	nextSeq := make([]uint32, streams)
	w := make(workload, len(sizes))
	for i, place := range random.Perm(len(sizes)) {
		m := &w[i]
		m.data = testnet.Payload(seed<<24|i, sizes[place])
		m.info = sctp.SendInfo{Stream: uint16(random.IntN(streams)), PPID: uint32(i), Unordered: random.IntN(5) == 0}
		if !m.info.Unordered {
			m.seq = nextSeq[m.info.Stream]
			nextSeq[m.info.Stream]++
		}
	}
	return w
}

// sizesUpTo returns every size around one and two full packets of either
// family, and sizes that grow by a constant factor from 1 to largest.
func sizesUpTo(largest int) []int {
	sizes := []int{largest}
	for size := 1428; size <= 1456; size++ {
		sizes = append(sizes, size, 2*size)
	}
	for size := 1.0; size < float64(largest)/8; size *= 1.3 {
		sizes = append(sizes, int(math.Round(size)))
	}
	return sizes
}

func (w workload) send(c *sctpnet.Conn) error {
	for i, m := range w {
		if _, err := c.WriteMsg(m.data, m.info); err != nil {
			return fmt.Errorf("writing message %d: %w", i, err)
		}
	}
	return nil
}

// receive checks that each message arrives once, whole, and in its stream's order.
func (w workload) receive(c *sctpnet.Conn) error {
	arrived := make([]bool, len(w))
	nextSeq := make(map[uint16]uint32)
	for count := range w {
		data, info, err := c.ReadWholeMsg(math.MaxInt)
		if err != nil {
			return fmt.Errorf("after %d of %d messages: %w", count, len(w), err)
		}
		if int(info.PPID) >= len(w) || arrived[info.PPID] {
			return fmt.Errorf("%+v was not sent, or came twice", info)
		}
		arrived[info.PPID] = true
		m := w[info.PPID]
		sent := sctp.RecvInfo{Stream: m.info.Stream, PPID: m.info.PPID, Seq: m.seq % (1 << 16), Unordered: m.info.Unordered, End: true}
		if info != sent || !bytes.Equal(data, m.data) {
			return fmt.Errorf("%d bytes with %+v differ from the %d sent with %+v", len(data), info, len(m.data), sent)
		}
		if !info.Unordered {
			if m.seq != nextSeq[info.Stream] {
				return fmt.Errorf("%+v came before number %d", info, nextSeq[info.Stream])
			}
			nextSeq[info.Stream]++
		}
	}
	return nil
}

// transfer moves a workload each way at once, and shuts the association down.
func transfer(t *testing.T, client, server *sctpnet.Conn, streams int, sizes []int) {
	t.Helper()
	up, down := newWorkload(1, streams, sizes), newWorkload(2, streams, sizes)
	run := func(step func(*sctpnet.Conn) error, c *sctpnet.Conn) <-chan error {
		return testnet.Go(func() error {
			err := step(c)
			if err != nil {
				_ = c.Abort("the transfer failed") // wakes the other steps
			}
			return err
		})
	}
	wantAllSucceed(t, run(up.send, client), run(up.receive, server), run(down.send, server), run(down.receive, client))
	want.NoError(t, client.Shutdown(t.Context()))
	want.Is(t, testnet.ReadError(server), io.EOF)
	want.Is(t, testnet.ReadError(client), io.EOF)
}

func wantAllSucceed(t *testing.T, calls ...<-chan error) {
	t.Helper()
	var errs []error
	for _, call := range calls {
		errs = append(errs, <-call)
	}
	want.NoError(t, errors.Join(errs...))
}
