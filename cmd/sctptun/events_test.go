package main

import (
	"strings"
	"testing"
)

func TestLongStreamListIsCut(t *testing.T) {
	if got, want := listStreams(make([]uint16, 4096)), strings.Repeat("0 ", 16)+"and 4080 more"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
