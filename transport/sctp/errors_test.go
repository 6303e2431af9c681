package sctp_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"unicode"

	"github.com/netsctp/netsctp/internal/testnet"
	"github.com/netsctp/netsctp/internal/testnet/want"
	"github.com/netsctp/netsctp/transport/sctp"
)

func TestErrorsMatchTheirErrnoAndNoOtherError(t *testing.T) {
	errnos := map[error]syscall.Errno{
		sctp.ErrRefused:            syscall.ECONNREFUSED,
		sctp.ErrReset:              syscall.ECONNRESET,
		sctp.ErrNoSCTP:             syscall.ENOPROTOOPT,
		sctp.ErrTimeout:            syscall.ETIMEDOUT,
		sctp.ErrAborted:            syscall.ECONNABORTED,
		sctp.ErrShutdown:           syscall.EPIPE,
		sctp.ErrMessageTooLarge:    syscall.EMSGSIZE,
		sctp.ErrEmptyMessage:       syscall.EINVAL,
		sctp.ErrInvalidStream:      syscall.EINVAL,
		sctp.ErrInvalidConfig:      syscall.EINVAL,
		sctp.ErrMessageInterrupted: syscall.EIO,
		sctp.ErrWouldBlock:         syscall.EAGAIN,
		sctp.ErrNotConnected:       syscall.ENOTCONN,
	}
	for err, errno := range errnos {
		want.Equal(t, "errno", want.As[syscall.Errno](t, err), errno)
		want.Equal(t, fmt.Sprint("Timeout of ", err), (&net.OpError{Err: err}).Timeout(), errno == syscall.ETIMEDOUT)
		for other, otherErrno := range errnos {
			same := errno == otherErrno && err.Error() == other.Error()
			want.Equal(t, fmt.Sprint(err, " matches ", other), errors.Is(err, other), same)
		}
	}
}

func TestAbortReasonReachesThePeerAndPrintsSafely(t *testing.T) {
	for name, reason := range map[string]string{
		"plain":              "maintenance",
		"control characters": "\x1b[2J\r\nroot# \x00\xff\u202e",
		"beyond a packet":    strings.Repeat("\x07", 100_000),
	} {
		testnet.RunSub(t, name, func(t *testing.T, l *testnet.Link) {
			l.SetConditions(testnet.Conditions{MTU: testnet.MTU})
			client, server := associate(t, l)
			client.AbortWithReason(reason)
			testnet.Settle()
			want.Is(t, client.Err(), sctp.ErrAborted)
			want.Equal(t, "Remote at the sender", want.As[*sctp.AbortError](t, client.Err()).Remote, false)

			want.Is(t, server.Err(), sctp.ErrReset)
			abort := want.As[*sctp.AbortError](t, server.Err())
			want.Equal(t, "Remote", abort.Remote, true)
			want.Equal(t, "code", abort.Causes[0].Code, sctp.CauseUserAbort)
			info := abort.Causes[0].Info
			want.Between(t, "length of the reason", len(info), min(len(reason), 400), len(reason))
			want.Bytes(t, info, []byte(reason[:len(info)]))

			text := abort.Error()
			if len(text) > 1000 || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
				t.Errorf("unsafe to print: %q", text)
			}
		})
	}
}

func TestTextOfErrorsAndStates(t *testing.T) {
	for text, value := range map[string]fmt.Stringer{
		"COOKIE-WAIT":                       sctp.StateCookieWait,
		"SHUTDOWN-ACK-SENT":                 sctp.StateShutdownAckSent,
		"LISTEN":                            sctp.StateListen,
		"sctp.State(99)":                    sctp.State(99),
		"down":                              sctp.PathDown,
		"sctp.PathState(9)":                 sctp.PathState(9),
		"out of resource":                   sctp.Cause{Code: sctp.CauseOutOfResource},
		`protocol violation "a\nb"`:         sctp.Cause{Code: sctp.CauseProtocolViolation, Info: []byte("a\nb")},
		"cause 999 (1b 5b)":                 sctp.Cause{Code: 999, Info: []byte("\x1b[")},
		"invalid stream identifier (00 07)": sctp.Cause{Code: sctp.CauseInvalidStream, Info: []byte{0, 7}},
	} {
		want.Equal(t, "text", value.String(), text)
	}
	undelivered := &sctp.UndeliveredError{Messages: 2, Bytes: 30, Err: &sctp.AbortError{Remote: true}}
	want.Equal(t, "text", undelivered.Error(), "association reset by peer (2 messages, 30 bytes not acknowledged)")
}
