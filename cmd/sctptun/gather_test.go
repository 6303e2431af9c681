package main

import (
	"errors"
	"io"
	"os"
	"slices"
	"testing"

	"github.com/netsctp/netsctp/transport/sctp"
)

type readFunc func([]byte) (int, sctp.RecvInfo, error)

func (f readFunc) ReadMsg(b []byte) (int, sctp.RecvInfo, error) { return f(b) }

func TestGathererJoinsByStreamAndDropsWhatIsInterrupted(t *testing.T) {
	pieces := []struct {
		stream uint16
		data   string
		end    bool
		err    error
	}{
		{1, "a", false, nil}, {2, "lost", false, nil}, {0, "short", true, nil}, {2, "", false, sctp.ErrMessageInterrupted},
		{2, "x", false, nil}, {1, "b", true, nil}, {2, "y", true, nil}, {err: io.EOF},
	}
	g := newGatherer(readFunc(func(b []byte) (int, sctp.RecvInfo, error) {
		p := pieces[0]
		pieces = pieces[1:]
		return copy(b, p.data), sctp.RecvInfo{Stream: p.stream, End: p.end}, p.err
	}), new(messageMemory).newShare())
	var got []string
	for message, _, err := g.next(); err == nil; message, _, err = g.next() {
		if message != nil {
			got = append(got, string(message))
		}
	}
	if want := []string{"short", "ab", "xy"}; !slices.Equal(got, want) || g.held != 0 {
		t.Errorf("got %q with %d bytes held, want %q and none", got, g.held, want)
	}
}

func TestGathererIsBounded(t *testing.T) {
	for streams, limit := range map[int]int{1: maxMessageSize, 1024: maxGathered} {
		pieces := 0
		g := newGatherer(readFunc(func(b []byte) (int, sctp.RecvInfo, error) {
			pieces++
			return len(b), sctp.RecvInfo{Stream: uint16(pieces % streams)}, nil
		}), new(messageMemory).newShare())
		var err error
		for err == nil && pieces <= limit/pieceSize {
			_, _, err = g.next()
		}
		if !errors.Is(err, sctp.ErrMessageTooLarge) || pieces != limit/pieceSize+1 {
			t.Errorf("%d streams: %v after %d pieces, want a refusal just past %d bytes", streams, err, pieces, limit)
		}
	}
}

func TestGathererKeepsItsPiecesOverADeadline(t *testing.T) {
	results := []error{nil, os.ErrDeadlineExceeded, nil}
	g := newGatherer(readFunc(func(b []byte) (int, sctp.RecvInfo, error) {
		err := results[0]
		if results = results[1:]; err != nil {
			return 0, sctp.RecvInfo{}, err
		}
		return copy(b, "half"), sctp.RecvInfo{End: len(results) == 0}, nil
	}), new(messageMemory).newShare())
	var message []byte
	for len(results) > 0 {
		message, _, _ = g.next()
	}
	if string(message) != "halfhalf" {
		t.Errorf("got %q, want both pieces", message)
	}
}
