// Package sctptest runs real SCTP stacks on a simulated network, to test the code
// that uses them. Links have delay, a rate, loss, cuts and NAT. It needs no
// device and no privileges.
//
// Inside [testing/synctest.Test] the network runs in virtual time, where an hour
// of heartbeats and timeouts takes a few milliseconds:
//
//	func TestOutage(t *testing.T) {
//		synctest.Test(t, func(t *testing.T) {
//			n := sctptest.New(t, sctptest.Options{})
//			client, server := n.NewStack(sctptest.StackOptions{}), n.NewStack(sctptest.StackOptions{})
//			link := n.NewLink(client, server, sctptest.LinkOptions{})
//			ln, err := sctpnet.Listen(server, ":3868")
//			...
//			conn, err := sctpnet.Dial(t.Context(), client, "10.0.1.2:3868")
//			...
//			link.Cut()
//			time.AfterFunc(time.Minute, link.Restore)
//			...
//		})
//	}
//
// Virtual time passes only while every goroutine of the test waits for a timer or
// for another of them, and stands still while one waits for a real socket or a
// mutex. Code that needs those can use the network outside synctest, in real time.
//
// Nothing here returns an error. A bad value ends the test, with a message that
// names it.
package sctptest
