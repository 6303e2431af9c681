/*
 * One end of a one-way flood over usrsctp, with its debugging off:
 *
 *	flood send|receive time|verify RECEIVER_IP SIZE BUFFER WARM_UP_SECONDS SECONDS
 *
 * The receiver prints a line once it listens, and then one with the bytes per
 * second that it read, which is 0 after verifying. The sender sends until it
 * is killed. Both stop by themselves if that takes too long.
 */
#include <arpa/inet.h>
#include <linux/filter.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>
#include <usrsctp.h>

enum { PORT = 9, MTU = 1500, PATIENCE_SECONDS = 30, BUFFERS_TO_VERIFY = 4, MAX_DESCRIPTOR = 64 };

static struct sockaddr_in receiver;
static bool verifying;
static int size, buffer;
static double warm_up, duration;

static void require(bool ok, const char *what)
{
	if (!ok) {
		perror(what);
		_exit(1);
	}
}

static double now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec + t.tv_nsec / 1e9;
}

/* Gives the next message of a series that is the same at both ends. */
static void next_payload(unsigned char *message)
{
	static uint64_t state;

	for (int i = 0; i < size; i++) {
		state = state * 6364136223846793005u + 1;
		message[i] = state >> 56;
	}
}

/* usrsctp's raw sockets hold 128 KiB, and would drop most of a larger window. */
static void enlarge_raw_sockets(void)
{
	int room = 8 * buffer;

	for (int fd = 0; fd < MAX_DESCRIPTOR; fd++) {
		int type;
		socklen_t length = sizeof type;

		if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &length) || type != SOCK_RAW)
			continue;
		/* In a user namespace, net.core.rmem_max is the limit. */
		if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room))
			require(!setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof room), "SO_RCVBUF");
	}
}

/*
 * Linux answers "protocol unreachable", which aborts the association, when all
 * raw sockets for SCTP are full. This one takes nothing, so it never is.
 */
static void prevent_unreachable(void)
{
	struct sock_filter reject = BPF_STMT(BPF_RET | BPF_K, 0);
	struct sock_fprog program = {.len = 1, .filter = &reject};
	int fd = socket(AF_INET, SOCK_RAW, IPPROTO_SCTP);

	require(fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program), "raw socket");
}

/* Nagle's algorithm stays on: it is the default, and bundles small messages. */
static struct socket *open_socket(void)
{
	/* usrsctp's path MTU leaves out the IP and SCTP headers. */
	struct sctp_paddrparams path = {.spp_flags = SPP_PMTUD_DISABLE, .spp_pathmtu = MTU - 20 - 12};
	struct socket *s;

	usrsctp_init(0, NULL, NULL);
	enlarge_raw_sockets();
	prevent_unreachable();
	/* By default, 512 small messages fill the send buffer whatever its size. */
	usrsctp_sysctl_set_sctp_max_chunks_on_queue(buffer);
	s = usrsctp_socket(AF_INET, SOCK_STREAM, IPPROTO_SCTP, NULL, NULL, 0, NULL);
	require(s, "socket");
	require(!usrsctp_setsockopt(s, SOL_SOCKET, SO_SNDBUF, &buffer, sizeof buffer), "SO_SNDBUF");
	require(!usrsctp_setsockopt(s, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer), "SO_RCVBUF");
	require(!usrsctp_setsockopt(s, IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, &path, sizeof path), "path MTU");
	return s;
}

static void flood(struct socket *s, unsigned char *message)
{
	require(!usrsctp_connect(s, (struct sockaddr *)&receiver, sizeof receiver), "connect");
	for (;;) {
		if (verifying)
			next_payload(message);
		require(usrsctp_sendv(s, message, size, NULL, 0, NULL, 0, SCTP_SENDV_NOINFO, 0) == size, "send");
	}
}

/* Reads a message into size + 1 bytes, and returns whether its length is right. */
static bool read_message(struct socket *s, unsigned char *message)
{
	int have = 0, flags;

	do {
		struct sctp_rcvinfo info;
		socklen_t info_size = sizeof info;
		unsigned int info_type = 0;
		ssize_t n;

		flags = 0;
		n = usrsctp_recvv(s, message + have, size + 1 - have, NULL, NULL, &info, &info_size, &info_type, &flags);
		require(n > 0, "receive");
		have += n;
	} while (!(flags & MSG_EOR) && have <= size);
	return have == size;
}

static void verify(struct socket *s, unsigned char *message)
{
	unsigned char *expected = malloc(size);

	require(expected, "malloc");
	for (int i = 0; i < BUFFERS_TO_VERIFY * buffer / size; i++) {
		next_payload(expected);
		if (!read_message(s, message) || memcmp(message, expected, size)) {
			fprintf(stderr, "message %d is not the one sent\n", i);
			_exit(1);
		}
	}
}

static double read_for(struct socket *s, unsigned char *message, double seconds)
{
	double start = now(), bytes = 0;

	do {
		/* In batches, so that reading the clock costs nothing to speak of. */
		for (int i = 0; i < 16; i++, bytes += size)
			require(read_message(s, message), "a message of the wrong size");
	} while (now() - start < seconds);
	return bytes / (now() - start);
}

static void receive(struct socket *listener, unsigned char *message)
{
	struct socket *s;
	double rate = 0;

	require(!usrsctp_bind(listener, (struct sockaddr *)&receiver, sizeof receiver), "bind");
	require(!usrsctp_listen(listener, 1), "listen");
	puts("listening");
	s = usrsctp_accept(listener, NULL, NULL);
	require(s, "accept");
	if (verifying) {
		verify(s, message);
	} else {
		read_for(s, message, warm_up);
		rate = read_for(s, message, duration);
	}
	printf("%f\n", rate);
}

int main(int argc, char **argv)
{
	unsigned char *message;

	if (argc != 8 || !inet_aton(argv[3], &receiver.sin_addr)) {
		fputs("usage: flood send|receive time|verify RECEIVER_IP SIZE BUFFER WARM_UP_SECONDS SECONDS\n", stderr);
		return 2;
	}
	receiver.sin_family = AF_INET;
	receiver.sin_port = htons(PORT);
	verifying = !strcmp(argv[2], "verify");
	size = atoi(argv[4]);
	buffer = atoi(argv[5]);
	warm_up = atof(argv[6]);
	duration = atof(argv[7]);

	alarm(warm_up + duration + PATIENCE_SECONDS);
	setlinebuf(stdout);
	message = calloc(size + 1, 1);
	require(message, "calloc");
	if (!strcmp(argv[1], "send"))
		flood(open_socket(), message);
	else
		receive(open_socket(), message);
	_exit(0); /* usrsctp's threads are still running */
}
