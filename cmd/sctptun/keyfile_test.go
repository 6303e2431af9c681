package main

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/netsctp/netsctp/transport/sctp"
)

func keyFile(t *testing.T, content string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestKeyFileFormsGiveTheSameKeys(t *testing.T) {
	const windows = "7 c0ffee\r\n1 00ab\r\n"
	want := []sctp.AuthKey{sctp.NewAuthKey(7, []byte{0xc0, 0xff, 0xee}), sctp.NewAuthKey(1, []byte{0, 0xab})}
	for name, content := range map[string]string{
		"plain":            "7 c0ffee\n1 00ab",
		"CRLF":             windows,
		"CR":               "7 c0ffee\r1 00ab\r",
		"marked":           "\ufeff" + windows,
		"loose":            "\n# new\n 07\tC0FFEE # é\n \n1\u00a000ab \n\n",
		"UTF-16LE":         inUTF16(binary.LittleEndian, "\ufeff"+windows),
		"UTF-16BE":         inUTF16(binary.BigEndian, "\ufeff"+windows),
		"UTF-16LE, no BOM": inUTF16(binary.LittleEndian, windows),
		"UTF-16BE, no BOM": inUTF16(binary.BigEndian, windows),
	} {
		if got, err := readKeyFile(keyFile(t, content)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v; want %v with their secrets", name, got, err, want)
		}
	}
}

func TestBadKeyFileNamesTheLineAndNoSecret(t *testing.T) {
	const secret = "c0ffee"
	var seventeen string
	for id := range 17 {
		seventeen += fmt.Sprintln(id, secret)
	}
	for name, want := range map[string]string{
		keyFile(t, "\r\n\r\nc0ffee"):                  "line 3: want an ID",
		keyFile(t, "1 c0ffee c0ffee"):                 "line 1: want an ID",
		keyFile(t, "c0ffee 10"):                       "line 1: the ID",
		keyFile(t, "65536 c0ffee"):                    "line 1: the ID",
		keyFile(t, "1 c0ffee0"):                       "line 1: the secret",
		keyFile(t, "1 c0ffeezz"):                      "line 1: the secret",
		keyFile(t, "1 c0ffee\n1 c0ffee"):              "line 2: invalid configuration: key 1 is given twice",
		keyFile(t, "1 "+strings.Repeat(secret, 342)):  "longer than 1024 bytes",
		keyFile(t, seventeen):                         "line 17",
		keyFile(t, "# 1 c0ffee\n"):                    "no keys",
		keyFile(t, strings.Repeat(secret, 1<<20/6+1)): "larger than 1 MiB",
		filepath.Join(t.TempDir(), secret):            "no such file",
	} {
		if _, err := readKeyFile(name); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v, want %q and no secret", err, want)
		}
	}
}
