package demo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

// flow is the traffic of one stream.
type flow struct {
	size, perRound int
	ppid           uint32
	unordered      bool
}

// flows is indexed by stream. The streams take turns, a round at a time.
var flows = []flow{
	{size: 100, perRound: 256, ppid: 60},
	{size: 1 << 10, perRound: 256, ppid: 46},
	{size: 64 << 10, perRound: 8, ppid: 0, unordered: true},
	{size: maxMessageSize, perRound: 1, ppid: 0},
}

const (
	rounds         = 16
	maxMessageSize = 1 << 20
	// A message starts with its number in its stream.
	numberLen = 4
)

// workload makes messages that all differ, and checks them on arrival.
type workload struct {
	noise    []byte
	arrived  [][]bool // by stream and number
	verified []int    // by stream
}

func newWorkload() *workload {
	w := &workload{noise: make([]byte, 2*maxMessageSize), verified: make([]int, len(flows))}
	_, _ = rand.NewChaCha8([32]byte{}).Read(w.noise) // It never fails.
	for _, f := range flows {
		w.arrived = append(w.arrived, make([]bool, rounds*f.perRound))
	}
	return w
}

// body returns what follows a message's number.
func (w *workload) body(stream, number int) []byte {
	return w.noise[number*len(flows)+stream:][:flows[stream].size-numberLen]
}

func (w *workload) appendMessage(b []byte, stream, number int) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(number)), w.body(stream, number)...)
}

func (w *workload) send(conn *sctpnet.Conn) error {
	var message []byte
	for round := range rounds {
		for stream, f := range flows {
			info := sctp.SendInfo{Stream: uint16(stream), PPID: f.ppid, Unordered: f.unordered}
			for i := range f.perRound {
				message = w.appendMessage(message[:0], stream, round*f.perRound+i)
				if _, err := conn.WriteMsg(message, info); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// receive returns when every message has arrived, or at the first wrong one.
// It calls verified after each.
func (w *workload) receive(conn *sctpnet.Conn, verified func() error) error {
	for _, expected := range w.arrived {
		for range expected {
			message, info, err := conn.ReadWholeMsg(maxMessageSize)
			if err != nil {
				return err
			}
			if err := w.verify(message, info); err != nil {
				return fmt.Errorf("a message on stream %d %w", info.Stream, err)
			}
			if err := verified(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *workload) verify(message []byte, info sctp.RecvInfo) error {
	stream := int(info.Stream)
	if stream >= len(flows) {
		return errors.New("was never sent")
	}
	f := flows[stream]
	if len(message) != f.size || info.PPID != f.ppid || info.Unordered != f.unordered {
		return fmt.Errorf("has the wrong size, PPID or ordering: %d bytes, %+v", len(message), info)
	}
	number := binary.BigEndian.Uint32(message)
	switch {
	case number >= uint32(len(w.arrived[stream])) || !bytes.Equal(message[numberLen:], w.body(stream, int(number))):
		return errors.New("is corrupt")
	case w.arrived[stream][number]:
		return errors.New("arrived twice")
	case !f.unordered && int(number) != w.verified[stream]:
		return errors.New("arrived out of order")
	}
	w.arrived[stream][number] = true
	w.verified[stream]++
	return nil
}

func (w *workload) table() []string {
	lines := []string{"  stream  PPID  delivery   bytes each  verified"}
	for stream, f := range flows {
		delivery := "ordered"
		if f.unordered {
			delivery = "unordered"
		}
		lines = append(lines, fmt.Sprintf("  %6d  %4d  %-9s  %10d  %8d", stream, f.ppid, delivery, f.size, w.verified[stream]))
	}
	return lines
}

func (w *workload) planned() (messages int) {
	for _, expected := range w.arrived {
		messages += len(expected)
	}
	return messages
}

func (w *workload) totals() (messages, size int) {
	for stream, f := range flows {
		messages += w.verified[stream]
		size += w.verified[stream] * f.size
	}
	return messages, size
}
