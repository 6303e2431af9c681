package sctphost_test

import (
	"errors"
	"io"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/netsctp/netsctp/internal/testenv"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
	"github.com/netsctp/netsctp/transport/sctp/sctphost"
	"github.com/netsctp/netsctp/transport/sctp/sctpnet"
)

func TestLocalPeersNeedNoPrivilege(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m, _ := pair(t)
	m.dropCapabilities()
	server, other := m.stack(), m.stack()
	server.echoOn(":7000")
	server.echoOn("127.0.0.5/[::1]/10.1.0.1:7001")
	for _, client := range []stack{other, server} {
		for _, addr := range []string{
			"127.0.0.1:7000", "127.200.0.9:7000", "[::1]:7000", "10.1.0.1:7000", "[fd00:1::1]:7000", "[fe80::1%eth1]:7000",
			"127.0.0.5:7001", "[::1]:7001", "10.1.0.1:7001",
		} {
			conn := client.dialWith(once, addr)
			wantEcho(t, conn, 300_000)
			want.NoError(t, conn.Shutdown(bounded(t)))
		}
		for _, closed := range []string{"127.0.0.1:7001", "127.0.0.5:7002", "[fd00:1::1]:7001"} {
			client.wantDialError(closed, sctp.ErrRefused)
		}
	}
	other.wantDialError("10.1.0.2:7000", syscall.EPERM)
	if err := other.OtherHosts(); !errors.Is(err, sctphost.ErrKernelSCTP) {
		want.Is(t, err, sctphost.ErrNoCapability)
	}
}

func TestAbortsReasonOutlivesItsPort(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	client, ln := m.stack(), m.stack().listen("127.0.0.1:7000")
	for range 50 {
		conn := client.dialWith(once, "127.0.0.1:7000")
		accepted, err := ln.AcceptSCTP()
		want.NoError(t, err)
		written := make(chan error)
		go func() {
			var err error
			for err == nil {
				_, err = accepted.Write(make([]byte, 100))
			}
			written <- err
		}()
		_, err = conn.Read(make([]byte, 100))
		want.NoError(t, err)
		want.NoError(t, conn.Abort("enough"))
		if err := <-written; !strings.Contains(err.Error(), "enough") {
			t.Fatalf("the writer was told %q, want the peer's reason", err)
		}
	}
}

func TestCloseAbortsPeersAndLeavesNothing(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	ofAChild := func() string {
		list, err := exec.Command("ls", "/proc/self/fd").Output()
		want.NoError(t, err)
		return string(list)
	}
	m, inherited := newMachine(t), ofAChild()
	client := m.stack()
	before := len(descriptors(t))
	server := m.stack()
	server.echoOn(":7000")
	conn := client.dial("127.0.0.1:7000")
	wantEcho(t, conn, 10)

	want.Equal(t, "the descriptors of a child", ofAChild(), inherited)

	want.NoError(t, server.Close())
	_, err := io.ReadAll(conn)
	want.Is(t, err, sctp.ErrReset)
	want.NoError(t, client.tryListen(":7000"))
	want.NoError(t, conn.Close())
	eventually(t, "every descriptor is closed", func() bool { return len(descriptors(t)) == before })
}

func TestManyCallersAtOnce(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	client, server := m.stack(), m.stack()
	server.echoOn("127.0.0.1:7000")
	before := len(descriptors(t))
	conns := make([]*sctpnet.Conn, 300)
	var callers sync.WaitGroup
	for i := range conns {
		callers.Go(func() {
			var err error
			conns[i], err = client.tryDial(sctp.Config{}, "127.0.0.1:7000")
			if err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	if t.Failed() {
		return
	}
	for _, conn := range conns {
		wantEcho(t, conn, 10)
		want.NoError(t, conn.Close())
	}
	eventually(t, "every name and link is closed", func() bool { return len(descriptors(t)) == before })
}

func TestBadOptionsAreRefused(t *testing.T) {
	_, err := sctphost.New(sctphost.Options{SCTP: sctp.Options{Checksum: 9}})
	want.Is(t, err, sctp.ErrInvalidConfig)
}

func TestDialsShortOfDescriptorsWorkOrSayWhy(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	m := newMachine(t)
	client := m.stack()
	m.stack().echoOn("127.0.0.1:7000")
	var usual syscall.Rlimit
	want.NoError(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
	const room = 80
	want.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: uint64(len(descriptors(t)) + room), Max: usual.Max}))
	defer func() { want.NoError(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual)) }()

	var conns []*sctpnet.Conn
	for {
		conn, err := client.tryDial(sctp.Config{RTOInitial: brisk.RTOInitial, RTOMin: brisk.RTOMin}, "127.0.0.1:7000")
		if err != nil {
			want.Is(t, err, sctp.ErrNoResources)
			break
		}
		conns = append(conns, conn)
	}
	// Without eviction each would take five: a name, and both ends of two links.
	want.Between(t, "associations", len(conns), room/4, room)
	wantEcho(t, conns[0], 10)
}
