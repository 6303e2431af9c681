//go:build linux

package peers

import (
	"context"
	"io"
	"net/netip"
	"testing"

	"github.com/netsctp/netsctp/integration/peers/internal/cable"
	"github.com/netsctp/netsctp/integration/peers/internal/cabled"
	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// None of the other stacks has Adler-32, so Wireshark is its only outside judge.
func TestTsharkAdler32(t *testing.T) {
	t.Parallel()
	tshark := testenv.NeedTool(t, "tshark")
	packets := recordBetweenOurselves(t, sctp.Options{Checksum: sctp.Adler32})
	right, wrong := decode(t, tshark, adler32, packets), decode(t, tshark, crc32c, packets)
	if len(packets) == 0 || len(right) != len(packets) || len(wrong) != len(packets) {
		t.Fatalf("tshark decoded %d and %d packets of %d", len(right), len(wrong), len(packets))
	}
	for i := range packets {
		if !right[i].isSound() {
			t.Errorf("tshark objects to packet %d: %+v", i+1, right[i])
		}
		if wrong[i].checksumOK {
			t.Errorf("packet %d passes as CRC32c too, so the verdict shows nothing: %+v", i+1, wrong[i])
		}
	}
}

// recordBetweenOurselves returns the packets of a whole association between two
// stacks with the same options.
func recordBetweenOurselves(t *testing.T, options sctp.Options) []cable.Packet {
	near, err := cabled.New(nearAddr, options)
	must(t, err)
	far, err := cabled.New(farAddr, options)
	must(t, err)
	wire := cable.Join(near, far)
	t.Cleanup(func() { must(t, wire.Close()) })
	flow := wire.Watch(firstPort)

	ctx, addr := patiently(t), netip.AddrPortFrom(farAddr, firstPort).String()
	listener, err := new(sctpnet.ListenConfig).Listen(far.Netstack(), addr)
	must(t, err)
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	sender, err := sctpnet.Dial(ctx, near.Netstack(), addr)
	must(t, err)
	context.AfterFunc(ctx, func() { _ = sender.Close() })
	receiver, err := listener.AcceptSCTP()
	must(t, err)
	context.AfterFunc(ctx, func() { _ = receiver.Close() })

	// Every amount of padding, and packets long enough for both sums to wrap.
	var messages ledger
	for _, size := range []int{1, 2, 3, 4, 20_000} {
		_, err := sender.Write(messages.issue(0, false, size).Bytes())
		must(t, err)
	}
	must(t, sender.Shutdown(ctx))
	_, err = io.Copy(io.Discard, receiver)
	must(t, err)
	return flow.Packets()
}
