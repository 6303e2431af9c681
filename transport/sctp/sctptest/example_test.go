package sctptest_test

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
	"github.com/netsctp/netsctp/transport/sctp/sctptest"
)

// Each example is the body of a test, whose parameter this stands for.
var t *testing.T

// TestExamples runs the examples, since go test gives an example no *testing.T.
func TestExamples(test *testing.T) {
	for name, example := range map[string]func(){
		"package": Example, "Cut": ExampleLink_Cut, "NewLink": ExampleNetwork_NewLink, "ForgetNAT": ExampleLink_ForgetNAT,
	} {
		test.Run(name, func(subtest *testing.T) {
			t = subtest
			example()
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An echo server answers every request over a slow link that loses a tenth of its packets.
func Example() {
	synctest.Test(t, func(t *testing.T) {
		n := sctptest.New(t, sctptest.Options{})
		client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
		n.NewLink(client, server, sctptest.LinkOptions{
			Conditions: sctptest.Conditions{Delay: 40 * time.Millisecond, BitsPerSecond: 1e6, Loss: 0.1},
		})

		ln, err := sctpnet.Listen(server, ":7")
		check(t, err)
		go func() { // This ends with the test, as the stack closes.
			if c, err := ln.Accept(); err == nil {
				_, _ = io.Copy(c, c)
			}
		}()

		conn, err := sctpnet.Dial(t.Context(), client, "10.0.1.2:7")
		check(t, err)
		for range 100 {
			_, err := conn.Write([]byte("hello"))
			check(t, err)
			answer, _, err := conn.ReadWholeMsg(100)
			check(t, err)
			if string(answer) != "hello" {
				t.Fatalf("got %q", answer)
			}
		}
	})
}

// An idle client learns from its heartbeats that the server is gone.
func ExampleLink_Cut() {
	synctest.Test(t, func(t *testing.T) {
		n := sctptest.New(t, sctptest.Options{})
		client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
		link := n.NewLink(client, server, sctptest.LinkOptions{})
		_, err := sctpnet.Listen(server, ":3868")
		check(t, err)
		conn, err := sctpnet.Dial(t.Context(), client, "10.0.1.2:3868")
		check(t, err)

		link.Cut()
		start := time.Now()
		_, _, err = conn.ReadWholeMsg(100)
		if !errors.Is(err, sctp.ErrTimeout) {
			t.Fatalf("got %v, want a timeout", err)
		}
		t.Logf("noticed after %v of virtual time", time.Since(start))
	})
}

// Two links make both stacks multi-homed, so an association outlives the first.
func ExampleNetwork_NewLink() {
	synctest.Test(t, func(t *testing.T) {
		n := sctptest.New(t, sctptest.Options{})
		client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
		first := n.NewLink(client, server, sctptest.LinkOptions{})
		n.NewLink(client, server, sctptest.LinkOptions{})
		ln, err := sctpnet.Listen(server, ":38412")
		check(t, err)
		caller, err := sctpnet.Dial(t.Context(), client, "10.0.1.2:38412")
		check(t, err)
		callee, err := ln.AcceptSCTP()
		check(t, err)

		first.Cut()
		_, err = caller.Write([]byte("by the other link"))
		check(t, err)
		_, _, err = callee.ReadWholeMsg(100)
		check(t, err)
	})
}

// A client with frequent heartbeats can soon be reached again after its NAT reboots.
func ExampleLink_ForgetNAT() {
	synctest.Test(t, func(t *testing.T) {
		n := sctptest.New(t, sctptest.Options{})
		client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
		link := n.NewLink(client, server, sctptest.LinkOptions{NAT: true})
		ln, err := sctpnet.Listen(server, ":3868")
		check(t, err)
		dialer := sctpnet.Dialer{Config: sctp.Config{HeartbeatInterval: 2 * time.Second}}
		caller, err := dialer.Dial(t.Context(), client, "10.0.1.2:3868")
		check(t, err)
		callee, err := ln.AcceptSCTP()
		check(t, err)

		link.ForgetNAT()
		_, err = callee.Write([]byte("from outside"))
		check(t, err)
		check(t, caller.SetReadDeadline(time.Now().Add(10*time.Second)))
		_, _, err = caller.ReadWholeMsg(100)
		check(t, err)
	})
}
