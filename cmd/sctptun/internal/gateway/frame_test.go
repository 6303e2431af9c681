package gateway

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
)

const sample = "\x00\x00\x00\x02\x00\x03\x00\x01\x00\x00\x00\x3chi"

func TestFrameLayout(t *testing.T) {
	want := Frame{Stream: 3, PPID: 60, Unordered: true, Payload: []byte("hi")}
	if got := string(want.AppendHeader(nil)) + "hi"; got != sample {
		t.Errorf("wrote %q, want %q", got, sample)
	}
	r := strings.NewReader(sample + sample)
	for range 2 {
		if got, err := ReadFrame(r, 2, holdAll); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("read %v, %v; want %v", got, err, want)
		}
	}
	if _, err := ReadFrame(r, 2, holdAll); !errors.Is(err, io.EOF) {
		t.Errorf("between frames: %v, want EOF", err)
	}
}

func TestBadFrameNamesItsCause(t *testing.T) {
	for cause, in := range map[string]string{
		"5 of 12 header": sample[:5],
		"0 of 2 payload": sample[:12],
		"is empty":       "\x00\x00\x00\x00" + sample[4:],
		"over the limit": "\x00\x00\x00\x03" + sample[4:],
		"reserved flags": sample[:7] + "\x02" + sample[8:],
	} {
		_, err := ReadFrame(strings.NewReader(in), 2, holdAll)
		if err == nil || errors.Is(err, io.EOF) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v, want %q", in, err, cause)
		}
	}
}

func holdAll(int) error { return nil }

func TestOnlyALargeFrameNeedsMemoryGranted(t *testing.T) {
	refusal := errors.New("no room")
	for size, outcome := range map[int]error{pieceSize: nil, pieceSize + 1: refusal} {
		f := Frame{Payload: make([]byte, size)}
		in := bytes.NewReader(append(f.AppendHeader(nil), f.Payload...))
		if _, err := ReadFrame(in, size, func(int) error { return refusal }); !errors.Is(err, outcome) {
			t.Errorf("%d bytes: got %v, want %v", size, err, outcome)
		}
	}
}
