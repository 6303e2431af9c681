package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"

	"golang.org/x/net/dns/dnsmessage"
)

// askedVariable, if set, has the resolver print it when asked for silent.test.
const askedVariable = "SCTPTUN_TEST_WHEN_ASKED"

var testZone = map[string]string{
	"peer.test.":     "10.88.0.2 fd88::2",
	"peer6.test.":    "fd88::2",
	"second.test.":   "10.88.0.9 10.88.0.2",
	"other.test.":    "10.99.0.1",
	"many.test.":     "10.1.0.1 10.1.0.2 10.1.0.3 10.1.0.4 10.1.0.5 10.1.0.6 10.1.0.7 10.1.0.8 10.1.0.9",
	"loopback.test.": "::1 127.0.0.1",
	"blocked.test.":  "0.0.0.0",
}

// testResolver answers from memory, so that no test reaches a DNS server.
var testResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
	client, server := net.Pipe()
	go func() {
		defer func() { _ = server.Close() }()
		_ = answerQuery(server) // The client sees a failure.
	}()
	return client, nil
}}

func answerQuery(conn net.Conn) error {
	var size uint16
	if err := binary.Read(conn, binary.BigEndian, &size); err != nil {
		return err
	}
	var m dnsmessage.Message
	query := make([]byte, size)
	if _, err := io.ReadFull(conn, query); err != nil || m.Unpack(query) != nil {
		return err
	}
	question := m.Questions[0]
	name := question.Name.String()
	if strings.HasPrefix(name, "silent.test.") {
		fmt.Fprint(os.Stderr, os.Getenv(askedVariable))
		_, err := io.Copy(io.Discard, conn)
		return err
	}
	m.Response, m.Authoritative, m.RecursionAvailable = true, true, true
	if testZone[name] == "" {
		m.RCode = dnsmessage.RCodeNameError
	}
	for text := range strings.FieldsSeq(testZone[name]) {
		record := dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: question.Name, Class: question.Class}}
		if ip := netip.MustParseAddr(text); ip.Is4() != (question.Type == dnsmessage.TypeA) {
			continue
		} else if ip.Is4() {
			record.Body = &dnsmessage.AResource{A: ip.As4()}
		} else {
			record.Body = &dnsmessage.AAAAResource{AAAA: ip.As16()}
		}
		m.Answers = append(m.Answers, record)
	}
	answer, err := m.Pack()
	if err == nil {
		_, err = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...))
	}
	return err
}
