/*
 * One spelling of the SCTP sockets API (RFC 6458) for the Linux kernel and,
 * with -DUSRSCTP, for usrsctp.
 */
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef USRSCTP

#include <linux/filter.h>
#include <usrsctp.h>

typedef struct socket *api_socket;
#define API_NO_SOCKET NULL

/* usrsctp reports a whole ABORT chunk where Linux reports only its causes. */
#define API_ABORT_HEADER 4

#define api_setsockopt usrsctp_setsockopt
#define api_bind usrsctp_bind
#define api_bindx usrsctp_bindx
#define api_listen usrsctp_listen
#define api_connect usrsctp_connect
#define api_sendv usrsctp_sendv

/*
 * usrsctp 0.9.5 has crashed with a double free when a socket was closed just
 * after an abort, so sockets are left for the process's exit to free.
 */
#define api_close(s) ((void)0)

/*
 * When every raw socket for a protocol is full, Linux reports the protocol as
 * unreachable, which aborts the sender's association (RFC 9260 section 10). One
 * that discards everything is never full, so an overflow stays a mere loss.
 */
static int hold_protocol(int family)
{
	struct sock_filter discard = BPF_STMT(BPF_RET | BPF_K, 0);
	struct sock_fprog filter = {1, &discard};
	int raw = socket(family, SOCK_RAW, IPPROTO_SCTP);

	return raw < 0 ? -1 : setsockopt(raw, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
}

/* Unless 0, the UDP port of both ends (RFC 6951). */
#ifndef UDP_PORT
#define UDP_PORT 0
#endif

static api_socket api_open(int family)
{
	struct sctp_udpencaps udp = {.sue_address.ss_family = family, .sue_port = htons(UDP_PORT)};
	api_socket s = usrsctp_socket(family, SOCK_SEQPACKET, IPPROTO_SCTP, NULL, NULL, 0, NULL);

	if (s && UDP_PORT && usrsctp_setsockopt(s, IPPROTO_SCTP, SCTP_REMOTE_UDP_ENCAPS_PORT, &udp, sizeof udp))
		return API_NO_SOCKET;
	return s;
}

static int api_init(void)
{
	usrsctp_init(UDP_PORT, NULL, NULL);
	return hold_protocol(AF_INET) || hold_protocol(AF_INET6);
}

static ssize_t api_receive(api_socket s, void *buf, size_t size, struct sctp_rcvinfo *info, int *flags)
{
	socklen_t info_size = sizeof *info;
	unsigned int info_type = 0;

	return usrsctp_recvv(s, buf, size, NULL, NULL, info, &info_size, &info_type, flags);
}

#else

#include <netinet/sctp.h>

typedef int api_socket;
#define API_NO_SOCKET (-1)
#define API_ABORT_HEADER 0

#define api_init() 0
#define api_open(family) socket(family, SOCK_SEQPACKET, IPPROTO_SCTP)
#define api_setsockopt setsockopt
#define api_bind bind
#define api_bindx sctp_bindx
#define api_listen listen
#define api_connect connect
#define api_close close

static ssize_t api_sendv(api_socket s, const void *data, size_t size, struct sockaddr *to, int to_count,
			 void *info, socklen_t info_size, unsigned int info_type, int flags)
{
	struct iovec piece = {(void *)data, size};

	return sctp_sendv(s, &piece, 1, to, to_count, info, info_size, info_type, flags | MSG_NOSIGNAL);
}

static ssize_t api_receive(api_socket s, void *buf, size_t size, struct sctp_rcvinfo *info, int *flags)
{
	struct iovec piece = {buf, size};
	socklen_t info_size = sizeof *info, from_size = 0;
	unsigned int info_type = 0;

	return sctp_recvv(s, &piece, 1, NULL, &from_size, info, &info_size, &info_type, flags);
}

#endif
