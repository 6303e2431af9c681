package main

import (
	"encoding/hex"
	"errors"
	"io"
	"math"
	"os"
	"strings"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/format"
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
	return parseKeys(content)
}

func parseKeys(content []byte) ([]sctp.AuthKey, error) {
	var auth sctp.AuthConfig
	err := format.EachLine(content, func(line string) error {
		line, _, _ = strings.Cut(line, "#")
		fields := strings.Fields(line)
		if len(fields) == 0 {
			return nil
		}
		key, err := parseKey(fields)
		if err != nil {
			return err
		}
		auth.Keys = append(auth.Keys, key)
		return sctp.Config{Auth: &auth}.Validate()
	})
	if err == nil && len(auth.Keys) == 0 {
		err = errors.New("the file has no keys")
	}
	return auth.Keys, err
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
