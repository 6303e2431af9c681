package gateway

import (
	"net"
	"time"
)

// Socket is a TCP or Unix connection.
type Socket interface {
	net.Conn
	CloseWrite() error
}

// Reset closes a socket, as a failure where it has a way to say so.
func Reset(socket net.Conn) {
	if tcp, ok := socket.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = socket.Close()
}

// watchForReset calls fail if a socket that nobody reads is reset. It has the
// socket's reading side and read deadline until stop returns.
func watchForReset(socket Socket, fail func(error)) (stop func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := awaitReset(socket); err != nil {
			fail(err)
		}
	}()
	return func() {
		// These fail only once the socket is closed, which also ends the wait.
		_ = socket.SetReadDeadline(time.Unix(1, 0))
		<-done
		_ = socket.SetReadDeadline(time.Time{})
	}
}
