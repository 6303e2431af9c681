package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/netsctp/netsctp/cmd/sctptun/internal/gateway"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

const forwardTimeout = 10 * time.Second

type forwarder struct {
	*process
	gateway.Options
	fromSCTP   bool
	sctpAddr   *sctpnet.Addr
	kind, addr string // the host's socket
}

func forwardCommand(p *process) *cobra.Command {
	f := &forwarder{process: p}
	cmd := &cobra.Command{
		Use:     "forward [flags] FROM TO",
		Short:   "Join SCTP to TCP or Unix sockets",
		Long:    "Listen on FROM and join each connection to TO. One is sctp:ADDR, and the other\ntcp:HOST:PORT or unix:PATH.",
		Example: "  sctptun forward tcp:127.0.0.1:7000 sctp:10.77.0.1:7",
	}
	tuns, flags := addTUNFlag(cmd), addProtocolFlags(cmd).withStream()
	cmd.Flags().Lookup("stream").Usage = "send the byte stream on stream `N` (default 0, or the lowest of --unreliable)"
	cmd.Flags().BoolVar(&f.Framed, "framed", false, "put a header with length, stream, flags and PPID before each message on the socket")
	cmd.Flags().DurationVar(&f.Wait, "wait", 2*time.Second, "after a socket's input ends, pass replies until the peer has been quiet this long")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := f.parse(args); err != nil {
			return err
		}
		proto, err := flags.forInput()
		if f.Framed {
			proto, err = flags.parse()
			err = cmp.Or(err, flags.refuse("has no effect: each frame names its stream", "stream"))
		}
		if err == nil && f.fromSCTP {
			err = cmp.Or(flags.refuse("has no effect: SCTP is not dialled", "udp-peer-port"), proto.bindUDPTo(f.sctpAddr))
		}
		if err != nil {
			return err
		}
		f.Stream, f.SendInfo = proto.inputStream, proto.sendInfo
		return p.withNetwork(*tuns, proto, f.run)
	}
	return cmd
}

func (f *forwarder) parse(args []string) (err error) {
	usage := errors.New("want FROM and TO: one sctp:ADDR, and one tcp:HOST:PORT or unix:PATH")
	if len(args) != 2 {
		return usage
	}
	if f.Wait < 0 {
		return errors.New("--wait cannot be negative")
	}
	host, other := args[0], args[1]
	if f.fromSCTP = strings.HasPrefix(host, "sctp:"); f.fromSCTP {
		host, other = other, host
	}
	f.kind, f.addr, _ = strings.Cut(host, ":")
	other, ok := strings.CutPrefix(other, "sctp:")
	if !ok || f.addr == "" || f.kind != "tcp" && f.kind != "unix" {
		return usage
	}
	if _, _, err := net.SplitHostPort(f.addr); f.kind == "tcp" && err != nil {
		return err
	}
	if f.fromSCTP {
		f.sctpAddr, err = parseAddrArg([]string{other}, listenForms)
	} else {
		f.sctpAddr, err = parsePeerArg([]string{other})
	}
	return err
}

func (f *forwarder) listen(n network) (net.Listener, error) {
	if f.fromSCTP {
		config := sctpnet.ListenConfig{Config: n.config}
		ln, err := config.Listen(n.stack, f.sctpAddr.String())
		return ln, withRemedy(err, n.listenRemedy(err))
	}
	return new(net.ListenConfig).Listen(f.stop, f.kind, f.addr)
}

func (f *forwarder) run(n network) error {
	ln, err := f.listen(n)
	if err != nil {
		return err
	}
	if unix, ok := ln.(*net.UnixListener); ok {
		// By the end, the path may name another's file.
		unix.SetUnlinkOnClose(false)
		made, _ := os.Lstat(f.addr)
		defer func() {
			if now, err := os.Lstat(f.addr); err == nil && os.SameFile(made, now) && now.ModTime().Equal(made.ModTime()) && now.Mode().Type() == os.ModeSocket {
				_ = os.Remove(f.addr)
			}
		}()
	}
	context.AfterFunc(f.stop, func() { _ = ln.Close() })
	where := ln.Addr().String()
	if ln, ok := ln.(*sctpnet.Listener); ok {
		where = n.listeningOn(ln, f.sctpAddr)
	}
	f.log.Printf("listening on %s", where)
	defer f.watchDrops(n.sawOtherChecksum, n.checksumRemedy())()
	var running sync.WaitGroup
	var failed atomic.Bool
	for f.stop.Err() == nil {
		c, err := ln.Accept()
		if err != nil {
			if f.stop.Err() == nil {
				// Descriptors come back as connections end.
				f.log.Print(oneLine(err))
				time.Sleep(time.Second)
			}
			continue
		}
		running.Go(func() {
			if err := f.join(n, c); err != nil {
				failed.CompareAndSwap(false, f.stop.Err() != nil)
				f.log.Printf("%q failed: %s", fmt.Sprint(c.RemoteAddr()), oneLine(err))
			}
		})
	}
	running.Wait()
	if f.abort.Err() == nil && failed.Load() {
		return errors.New("not every connection ended gracefully")
	}
	return context.Cause(f.abort)
}

func (f *forwarder) join(n network, c net.Conn) (err error) {
	conn, _ := c.(*sctpnet.Conn)
	if f.fromSCTP {
		dialer := net.Dialer{Timeout: forwardTimeout}
		if c, err = dialer.DialContext(f.stop, f.kind, f.addr); err != nil {
			_ = conn.Abort("the gateway cannot reach its target")
			return err
		}
	} else if conn, err = n.dial(f.stop, f.sctpAddr, forwardTimeout); err != nil {
		gateway.Reset(c)
		return err
	}
	abort, fail := context.WithCancelCause(f.abort)
	defer fail(nil)
	defer startTask(func() error {
		return f.followEvents(conn, func() { fail(errors.New("the peer restarted, so data may have been lost")) })
	}).await(f.abort)
	sock, _ := c.(gateway.Socket)
	return gateway.Join(f.stop, abort, conn, sock, f.Options)
}
