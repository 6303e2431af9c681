package main

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"unicode/utf16"

	"github.com/netsctp/netsctp/transport/sctp"
)

const maxKeyFileSize = 1 << 20

// readKeyFile's errors quote neither the file nor its name, since a secret may
// have been put in the wrong place.
func readKeyFile(name string) ([]sctp.AuthKey, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(io.LimitReader(file, maxKeyFileSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(content) > maxKeyFileSize {
		return nil, errors.New("the file is larger than 1 MiB")
	}
	return parseKeys(decodeText(content))
}

func withoutPath(err error) error {
	if path := (*os.PathError)(nil); errors.As(err, &path) {
		return path.Err
	}
	return err
}

func parseKeys(text string) ([]sctp.AuthKey, error) {
	var auth sctp.AuthConfig
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		key, err := parseKey(fields)
		if err == nil {
			auth.Keys = append(auth.Keys, key)
			err = sctp.Config{Auth: &auth}.Validate()
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if len(auth.Keys) == 0 {
		return nil, errors.New("the file has no keys")
	}
	return auth.Keys, nil
}

func parseKey(fields []string) (none sctp.AuthKey, err error) {
	if len(fields) != 2 {
		return none, errors.New("want an ID, a space and a secret in hex")
	}
	id, err := parseNumber(fields[0], math.MaxUint16)
	if err != nil {
		return none, errors.New("the ID is not a number from 0 to 65535")
	}
	secret, err := hex.DecodeString(fields[1])
	if err != nil {
		return none, errors.New("the secret is not an even number of hex digits")
	}
	return sctp.NewAuthKey(id, secret), nil
}

// decodeText takes UTF-8 or UTF-16 with any line ends. Without a byte-order
// mark, UTF-16 shows by the zero byte of its first character.
func decodeText(b []byte) string {
	var order binary.ByteOrder
	switch {
	case len(b) < 2 || len(b)%2 != 0:
	case bytes.HasPrefix(b, []byte{0xff, 0xfe}), b[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(b, []byte{0xfe, 0xff}), b[0] == 0:
		order = binary.BigEndian
	}
	text := string(b)
	if order != nil {
		units := make([]uint16, len(b)/2)
		for i := range units {
			units[i] = order.Uint16(b[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	// Files that were joined have a mark in the middle.
	return strings.NewReplacer("\ufeff", "", "\r\n", "\n", "\r", "\n").Replace(text)
}
