package format

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

var limits = Limits{Size: 256, Streams: 10}

func readAll(f Format, in io.Reader, defaults Message) (all []Message, err error) {
	for read := f.NewReader(in, defaults, limits); ; {
		m, err := read()
		if errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return all, err
		}
		m.Data = bytes.Clone(m.Data)
		all = append(all, m)
	}
}

func wantMessages(t *testing.T, f Format, text string, defaults Message, want ...Message) {
	t.Helper()
	for _, in := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
		if got, err := readAll(f, in, defaults); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v %q gave %v, %v; want %v", f, text, got, err, want)
		}
	}
}

func TestSavedFormsGiveTheSameMessages(t *testing.T) {
	for f, text := range map[Format]string{Lines: " é😀\nx\n", Hex: "20c3a9f09f9880\n78\n", JSON: `{"text":" é😀"}` + "\n" + `{"hex":"78"}` + "\n"} {
		forms := []string{text, "\ufeff" + text, strings.TrimSuffix(text, "\n")}
		for _, end := range []string{"\r\n", "\r", "\n\n \t\n", "\n\ufeff"} {
			forms = append(forms, strings.ReplaceAll(text, "\n", end))
		}
		for _, form := range forms {
			little, _ := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(form)
			big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(form)
			for _, saved := range []string{form, little, big} {
				wantMessages(t, f, saved, Message{}, Message{Data: []byte(" é😀")}, Message{Data: []byte("x")})
			}
		}
	}
}

func TestHexAsPasted(t *testing.T) {
	for _, text := range []string{"0aff10", "0A FF 10", "0a:ff:10", "0x0aff10", "0xa, 0XFF, 0x10,", "0A-FF-10", "\t0aff\u00a010 "} {
		wantMessages(t, Hex, text, Message{}, Message{Data: []byte{0x0a, 0xff, 0x10}})
	}
}

func TestJSONOverridesDefaultsForOneLine(t *testing.T) {
	defaults := Message{Stream: 2, PPID: 3, Unordered: true, Data: []byte("b")}
	wantMessages(t, JSON, `{"stream":0,"ppid":"NGAP","unordered":false,"text":"a"}`+"\n"+`{"text":"b"}`, defaults,
		Message{PPID: 60, Data: []byte("a")}, defaults)
}

func TestJSONWholeNumbersMayHaveAPoint(t *testing.T) {
	wantMessages(t, JSON, `{"stream":1.0,"ppid":60.00,"text":"a"}`, Message{}, Message{Stream: 1, PPID: 60, Data: []byte("a")})
}

func TestBadLineIsNamed(t *testing.T) {
	for f, cases := range map[Format]map[string]string{
		Lines: {"caf\xe9": "UTF-8", "a\x00": "UTF-8", strings.Repeat("a", 257): "larger than 256", strings.Repeat("a", 2000): "longer than"},
		Hex:   {"abc": "pairs", "a b": "pairs", "0x": "pairs", "\x1b[": `\x1b`, "::": "empty"},
		JSON: {
			`[]`: "object", `{"text":"a"} x`: "object", `{"text":"a"`: "object", `{}`: "either", `{"text":"a","hex":"61"}`: "either",
			`{"text":""}`: "empty", `{"text":"a","text":"b"}`: "twice", `{"strem":1}`: "fields", `{"stream":null}`: "number",
			`{"stream":10,"text":"a"}`: "below 10", `{"ppid":4294967296}`: "ngap", `{"unordered":1}`: "true", `{"hex":[]}`: "string",
			`{"text":"a",}`: "character '}'", "\x1b": `\x1b`, `{"stream":1.5}`: "whole", `{"stream":1.0e1}`: "whole",
		},
	} {
		for line, want := range cases {
			got, err := readAll(f, strings.NewReader("\r\n\n"+line), Message{})
			if got != nil || err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
				t.Errorf("%v %.40q gave %v, %v; want line 3 and %q", f, line, got, err, want)
			}
		}
	}
}

func TestLineCutByAnErrorIsNotSent(t *testing.T) {
	got, err := readAll(Lines, io.MultiReader(strings.NewReader("a\nb"), iotest.ErrReader(io.ErrClosedPipe)), Message{})
	if len(got) != 1 || !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v, %v; want one message and the error", got, err)
	}
}

func TestOutputIsValidInput(t *testing.T) {
	m := Message{Stream: 9, PPID: 1<<32 - 1, Unordered: true}
	for b := range limits.Size {
		m.Data = append(m.Data, byte(b))
	}
	for f, defaults := range map[Format]Message{Raw: m, Hex: m, JSON: {}} {
		var out bytes.Buffer
		writeErr := f.NewWriter(&out, true)(m)
		if got, err := readAll(f, &out, defaults); writeErr != nil || err != nil || !reflect.DeepEqual(got, []Message{m}) {
			t.Errorf("%v gave %v, %v, %v", f, got, writeErr, err)
		}
	}
}

func TestLinesAreEscapedOnlyForATerminal(t *testing.T) {
	const text = "é\"\x1b[2J\r\n\u009b\u202e\xff\\\n"
	for terminal, want := range map[bool]string{false: text, true: `é"\x1b[2J\r\n\u009b\u202e\xff\\` + "\n"} {
		var out strings.Builder
		if err := Lines.NewWriter(&out, terminal)(Message{Data: []byte(text)}); err != nil || out.String() != want {
			t.Errorf("terminal %t: wrote %q, %v; want %q", terminal, &out, err, want)
		}
	}
}
