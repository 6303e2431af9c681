package linkstack

import (
	"testing"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

const (
	ownMAC   = "\x02\x00\x00\x00\x00\x01"
	otherMAC = "\x02\x00\x00\x00\x00\x02"
	thirdMAC = "\x02\x00\x00\x00\x00\x03"
	everyMAC = "\xff\xff\xff\xff\xff\xff"
	groupMAC = "\x33\x33\xff\x00\x00\x01"
)

func TestFrameFilter(t *testing.T) {
	for what, c := range map[string]struct {
		frame string
		want  bool
	}{
		"IPv4 for us":       {ownMAC + otherMAC + "\x08\x00", true},
		"broadcast ARP":     {everyMAC + otherMAC + "\x08\x06", true},
		"multicast IPv6":    {groupMAC + otherMAC + "\x86\xdd", true},
		"for another":       {thirdMAC + otherMAC + "\x08\x00", false},
		"our own, back":     {everyMAC + ownMAC + "\x08\x06", false},
		"from a group":      {ownMAC + everyMAC + "\x08\x00", false},
		"with a VLAN tag":   {ownMAC + otherMAC + "\x81\x00\x00\x07\x08\x00", false},
		"cut in the type":   {ownMAC + otherMAC + "\x08", false},
		"of no size at all": {"", false},
	} {
		e, r := newRecordedEndpoint()
		e.link.MAC = ownMAC
		if e.deliver([]byte(c.frame)); (r.last != nil) != c.want {
			t.Errorf("a frame %s: delivered %x, want %t", what, r.last, c.want)
		}
	}
}

func TestPriorityTagIsTakenOff(t *testing.T) {
	const macs, rest = ownMAC + otherMAC, "\x08\x00payload"
	for what, c := range map[string]struct{ frame, want string }{
		"priority 5":           {macs + "\x81\x00\xa0\x00" + rest, macs + rest},
		"drop eligible":        {macs + "\x81\x00\x10\x00" + rest, macs + rest},
		"a service tag on top": {macs + "\x88\xa8\xa0\x00\x81\x00\xa0\x00" + rest, macs + rest},
		"VLAN 256":             {macs + "\x81\x00\xa1\x00" + rest, ""},
		"VLAN 7 underneath":    {macs + "\x81\x00\xa0\x00\x81\x00\x00\x07" + rest, ""},
		"another's MAC":        {thirdMAC + otherMAC + "\x81\x00\xa0\x00" + rest, ""},
		"nothing after it":     {macs + "\x81\x00\xa0\x00", ""},
		"half a tag":           {macs + "\x81\x00\xa0", ""},
	} {
		e, r := newRecordedEndpoint()
		var observed string
		e.link.MAC, e.link.OnReceive = ownMAC, func(frame []byte) { observed = string(frame) }
		e.deliver([]byte(c.frame))
		if string(r.last) != c.want || observed != c.want {
			t.Errorf("a frame with %s: delivered %x and observed %x, want %x", what, r.last, observed, c.want)
		}
	}
}

func TestShortFramesArePaddedWithZeros(t *testing.T) {
	e, r := newRecordedEndpoint()
	e.link.MAC = ownMAC
	// The long one goes first, to leave something that must not show through.
	for _, size := range []int{61, 60, 59, 42} {
		want := make([]byte, max(size, minFrameLen))
		for i := range size {
			want[i] = 0xff
		}
		var pkts stack.PacketBufferList
		pkts.PushBack(stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(want[:size])}))
		if _, err := e.WritePackets(pkts); err != nil || string(r.last) != string(want) {
			t.Errorf("%d bytes left as %x, %v", size, r.last, err)
		}
		pkts.DecRef()
	}
}
