package format

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// parseJSON goes by tokens, since Unmarshal would pass over a repeated field or
// a null, and so send what was not meant.
func parseJSON(line []byte, m *Message) error {
	errNoObject := errors.New(`want one JSON object on a line, such as {"stream":1,"hex":"6869"}`)
	if err := json.Unmarshal(line, new(json.RawMessage)); err != nil {
		return fmt.Errorf("%w; %w", err, errNoObject)
	}
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	if first, _ := decoder.Token(); first != json.Delim('{') {
		return errNoObject
	}
	var seen []string
	for decoder.More() {
		key, keyErr := decoder.Token()
		value, valueErr := decoder.Token()
		name, isName := key.(string)
		if keyErr != nil || valueErr != nil || !isName {
			return errNoObject
		}
		if slices.Contains(seen, name) {
			return fmt.Errorf("%q is given twice", name)
		}
		if err := m.setField(name, value); err != nil {
			return fmt.Errorf("%.40q: %w", name, err)
		}
		seen = append(seen, name)
	}
	if slices.Contains(seen, "hex") == slices.Contains(seen, "text") {
		return errors.New(`want either "hex" or "text"`)
	}
	return nil
}

func (m *Message) setField(name string, value json.Token) (err error) {
	number, isNumber := value.(json.Number)
	text, isText := value.(string)
	// Tables of data write 1 as 1.0.
	if whole, fraction, _ := strings.Cut(string(number), "."); strings.Trim(fraction, "0") == "" {
		number = json.Number(whole)
	}
	switch name {
	case "stream":
		stream, err := strconv.ParseUint(string(number), 10, 16)
		if err != nil {
			return errors.New("want a whole number from 0 to 65535, with no quotes")
		}
		m.Stream = uint16(stream)
	case "ppid":
		if !isNumber && !isText {
			return errors.New("want a number or a name")
		}
		m.PPID, err = ParsePPID(string(number) + text)
	case "unordered":
		var isBool bool
		if m.Unordered, isBool = value.(bool); !isBool {
			return errors.New("want true or false")
		}
	case "hex", "text":
		if !isText {
			return errors.New("want a string")
		}
		if m.Data = []byte(text); name == "hex" {
			m.Data, err = parseHex(m.Data)
		}
	default:
		return errors.New("not one of the fields stream, ppid, unordered, hex and text")
	}
	return err
}
