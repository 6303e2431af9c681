/*
 * An SCTP socket of another stack, worked by remote control.
 *
 * usage: peer CONTROL_PORT LIFETIME_SECONDS
 *
 * Each TCP connection to the control port owns one socket with at most one
 * association. It sends the commands in the table near the end of this file, a
 * line each, and gets "ok [ANSWER]" or "error TEXT" for each in turn. Between
 * those come reports:
 *
 *   up OUT_STREAMS IN_STREAMS
 *   message STREAM PPID UNORDERED SSN SIZE HASH
 *   restarted              the other end has set the association up again
 *   closed                 the shutdown is complete
 *   lost [CAUSES]          aborted or timed out; the error causes are in hex
 *   failed [CAUSES]        the handshake failed
 *   broken TEXT            the socket cannot be read
 */
#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api.h"

/* Both stacks want room for a whole message in the send buffer. */
#define SEND_BUFFER (8 << 20)
#define READ_SIZE (64 << 10)

/* FNV-1a, 64 bits. */
#define HASH_START UINT64_C(14695981039346656037)
#define HASH_PRIME UINT64_C(1099511628211)

struct session {
	FILE *commands, *reports;
	api_socket socket;
	int family;
	bool bound;
	sctp_assoc_t association;
	atomic_bool up;
	bool reading;
	pthread_t reader;
	char answer[128]; /* to the command being run */

	/* The message being read, which may come in pieces. */
	size_t size;
	uint64_t hash;
};

static int invalid(void)
{
	errno = EINVAL;
	return -1;
}

static void report_end(struct session *s, const char *how, const struct sctp_assoc_change *change)
{
	const uint8_t *end = (const uint8_t *)change + change->sac_length;

	s->up = false;
	flockfile(s->reports);
	fprintf(s->reports, "%s ", how);
	for (const uint8_t *p = change->sac_info + API_ABORT_HEADER; p < end; p++)
		fprintf(s->reports, "%02x", *p);
	fputc('\n', s->reports);
	funlockfile(s->reports);
}

static void report_change(struct session *s, const struct sctp_assoc_change *change)
{
	switch (change->sac_state) {
	case SCTP_COMM_UP:
		s->association = change->sac_assoc_id;
		s->up = true;
		fprintf(s->reports, "up %u %u\n", change->sac_outbound_streams, change->sac_inbound_streams);
		break;
	case SCTP_RESTART:
		fputs("restarted\n", s->reports);
		break;
	case SCTP_SHUTDOWN_COMP:
		report_end(s, "closed", change);
		break;
	case SCTP_CANT_STR_ASSOC:
		report_end(s, "failed", change);
		break;
	case SCTP_COMM_LOST:
		report_end(s, "lost", change);
		break;
	default:
		s->up = false;
		fprintf(s->reports, "broken unexpected association state %u\n", change->sac_state);
	}
}

static void report_notice(struct session *s, const union sctp_notification *n);

/* Reads one notification or piece of a message, and reports what it completes. */
static void receive(struct session *s)
{
	union {
		union sctp_notification notification;
		uint8_t data[READ_SIZE];
	} buf;
	struct sctp_rcvinfo info = {0};
	int flags = 0;
	ssize_t n = api_receive(s->socket, &buf, sizeof buf, &info, &flags);

	if (n <= 0) {
		s->up = false;
		fprintf(s->reports, "broken %s\n", n ? strerror(errno) : "end of file");
		return;
	}
	if (flags & MSG_NOTIFICATION) {
		if (buf.notification.sn_header.sn_type == SCTP_ASSOC_CHANGE)
			report_change(s, &buf.notification.sn_assoc_change);
		/* The rest of a partly delivered message was abandoned. */
		if (buf.notification.sn_header.sn_type == SCTP_PARTIAL_DELIVERY_EVENT)
			s->size = 0;
		report_notice(s, &buf.notification);
		return;
	}
	if (s->size == 0)
		s->hash = HASH_START;
	for (ssize_t i = 0; i < n; i++)
		s->hash = (s->hash ^ buf.data[i]) * HASH_PRIME;
	s->size += n;
	if (flags & MSG_EOR) {
		/* The API leaves the PPID in wire order. */
		fprintf(s->reports, "message %u %" PRIu32 " %d %u %zu %" PRIu64 "\n", info.rcv_sid,
			ntohl(info.rcv_ppid), !!(info.rcv_flags & SCTP_UNORDERED), info.rcv_ssn, s->size, s->hash);
		s->size = 0;
	}
}

static void *receive_until_end(void *session)
{
	struct session *s = session;

	while (s->up)
		receive(s);
	return NULL;
}

static int transmit(struct session *s, struct sctp_sndinfo info, struct sctp_prinfo policy, const void *data, size_t size)
{
	struct sctp_sendv_spa all = {.sendv_flags = SCTP_SEND_SNDINFO_VALID, .sendv_sndinfo = info, .sendv_prinfo = policy};

	all.sendv_sndinfo.snd_assoc_id = s->association;
	if (policy.pr_policy != SCTP_PR_SCTP_NONE)
		all.sendv_flags |= SCTP_SEND_PRINFO_VALID;
	return api_sendv(s->socket, data, size, NULL, 0, &all, sizeof all, SCTP_SENDV_SPA, 0) < 0 ? -1 : 0;
}

/* Parses "IP PORT". The caller frees the result. */
static struct addrinfo *parse_address(const char *args)
{
	struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV}, *address;
	char ip[64], port[8];

	if (sscanf(args, "%63s %7s", ip, port) != 2 || getaddrinfo(ip, port, &hints, &address) != 0)
		return NULL;
	return address;
}

#define set_option(s, level, name, value) api_setsockopt((s)->socket, level, name, &(value), sizeof(value))

/* open 4|6 */
static int do_open(struct session *s, const char *args)
{
	struct sctp_event changes = {.se_type = SCTP_ASSOC_CHANGE, .se_on = 1};
	struct sctp_event interruptions = {.se_type = SCTP_PARTIAL_DELIVERY_EVENT, .se_on = 1};
	int on = 1, send_buffer = SEND_BUFFER;

	s->family = atoi(args) == 6 ? AF_INET6 : AF_INET;
	s->socket = api_open(s->family);
	if (s->socket == API_NO_SOCKET)
		return -1;
	return set_option(s, IPPROTO_SCTP, SCTP_EVENT, changes) || set_option(s, IPPROTO_SCTP, SCTP_RECVRCVINFO, on) ||
	       set_option(s, IPPROTO_SCTP, SCTP_EVENT, interruptions) ||
	       set_option(s, IPPROTO_SCTP, SCTP_NODELAY, on) || set_option(s, SOL_SOCKET, SO_SNDBUF, send_buffer);
}

/* streams OUT MAX_IN */
static int do_streams(struct session *s, const char *args)
{
	struct sctp_initmsg init = {0};

	if (sscanf(args, "%" SCNu16 " %" SCNu16, &init.sinit_num_ostreams, &init.sinit_max_instreams) != 2)
		return invalid();
	return set_option(s, IPPROTO_SCTP, SCTP_INITMSG, init);
}

/* rto MILLISECONDS: the first and the least retransmission timeout */
static int do_rto(struct session *s, const char *args)
{
	struct sctp_rtoinfo rto = {.srto_initial = atoi(args), .srto_min = atoi(args)};

	return set_option(s, IPPROTO_SCTP, SCTP_RTOINFO, rto);
}

/* retransmits COUNT: timeouts in a row that the association survives */
static int do_retransmits(struct session *s, const char *args)
{
	struct sctp_assocparams params = {.sasoc_asocmaxrxt = atoi(args)};

	return set_option(s, IPPROTO_SCTP, SCTP_ASSOCINFO, params);
}

/* heartbeat MILLISECONDS */
static int do_heartbeat(struct session *s, const char *args)
{
	struct sctp_paddrparams params = {.spp_hbinterval = atoi(args), .spp_flags = SPP_HB_ENABLE};

	params.spp_address.ss_family = s->family;
	return set_option(s, IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, params);
}

/* bind IP PORT: repeat it for more addresses */
static int do_bind(struct session *s, const char *args)
{
	struct addrinfo *address = parse_address(args);
	int result;

	if (!address)
		return invalid();
	if (s->bound)
		result = api_bindx(s->socket, address->ai_addr, 1, SCTP_BINDX_ADD_ADDR);
	else
		result = api_bind(s->socket, address->ai_addr, address->ai_addrlen);
	s->bound = true;
	freeaddrinfo(address);
	return result;
}

/* listen */
static int do_listen(struct session *s, const char *args)
{
	return api_listen(s->socket, 1);
}

/* connect IP PORT: "await" tells the outcome */
static int do_connect(struct session *s, const char *args)
{
	struct addrinfo *address = parse_address(args);
	int result;

	if (!address)
		return invalid();
	result = api_connect(s->socket, address->ai_addr, address->ai_addrlen);
	freeaddrinfo(address);
	return result < 0 && errno != ECONNREFUSED ? -1 : 0;
}

/* await: reports how the handshake ended */
static int do_await(struct session *s, const char *args)
{
	receive(s);
	return 0;
}

/* read: from now on reports messages, and the end of the association */
static int do_read(struct session *s, const char *args)
{
	if (s->reading)
		return invalid();
	errno = pthread_create(&s->reader, NULL, receive_until_end, s);
	s->reading = errno == 0;
	return s->reading ? 0 : -1;
}

/* send STREAM PPID UNORDERED SIZE SEED POLICY LIMIT: POLICY is 0 for reliable, 1 for retransmissions, 2 for milliseconds */
static int do_send(struct session *s, const char *args)
{
	static const uint16_t policies[] = {SCTP_PR_SCTP_NONE, SCTP_PR_SCTP_RTX, SCTP_PR_SCTP_TTL};
	struct sctp_sndinfo info = {0};
	struct sctp_prinfo policy = {0};
	uint32_t ppid, state;
	int unordered, result;
	size_t size, kind;
	uint8_t *data;

	if (sscanf(args, "%" SCNu16 " %" SCNu32 " %d %zu %" SCNu32 " %zu %" SCNu32, &info.snd_sid, &ppid, &unordered,
		   &size, &state, &kind, &policy.pr_value) != 7 || kind >= sizeof policies / sizeof *policies)
		return invalid();
	if (!(data = malloc(size)))
		return -1;
	for (size_t i = 0; i < size; i++) {
		state = state * 1664525 + 1013904223;
		data[i] = state >> 24;
	}
	info.snd_ppid = htonl(ppid);
	info.snd_flags = unordered ? SCTP_UNORDERED : 0;
	policy.pr_policy = policies[kind];
	result = transmit(s, info, policy, data, size);
	free(data);
	return result;
}

/* shutdown */
static int do_shutdown(struct session *s, const char *args)
{
	return transmit(s, (struct sctp_sndinfo){.snd_flags = SCTP_EOF}, (struct sctp_prinfo){0}, "", 0);
}

/* abort REASON */
static int do_abort(struct session *s, const char *args)
{
	return transmit(s, (struct sctp_sndinfo){.snd_flags = SCTP_ABORT}, (struct sctp_prinfo){0}, args, strlen(args));
}

#ifdef USRSCTP
static void report_notice(struct session *s, const union sctp_notification *n) {}
#else
#include "extensions.h"
#endif

static const struct {
	const char *name;
	int (*run)(struct session *, const char *args);
} commands[] = {
	{"open", do_open},
	{"streams", do_streams},
	{"rto", do_rto},
	{"retransmits", do_retransmits},
	{"heartbeat", do_heartbeat},
	{"bind", do_bind},
	{"listen", do_listen},
	{"connect", do_connect},
	{"await", do_await},
	{"read", do_read},
	{"send", do_send},
	{"shutdown", do_shutdown},
	{"abort", do_abort},
#ifndef USRSCTP
	{"notify", do_notify},
	{"reconfig", do_reconfig},
	{"reset", do_reset},
	{"resequence", do_resequence},
	{"add", do_add},
	{"interleave", do_interleave},
	{"auth", do_auth},
	{"key", do_key},
	{"sign", do_sign},
	{"forget", do_forget},
	{"asconf", do_asconf},
	{"adaptation", do_adaptation},
	{"unbind", do_unbind},
	{"prefer", do_prefer},
	{"status", do_status},
#endif
};

static int run_command(struct session *s, char *line)
{
	const char *name = strsep(&line, " ");

	for (size_t i = 0; i < sizeof commands / sizeof *commands; i++)
		if (strcmp(name, commands[i].name) == 0)
			return commands[i].run(s, line ? line : "");
	return invalid();
}

static void *serve(void *control)
{
	int fd = (intptr_t)control, on = 1;
	struct session s = {.commands = fdopen(fd, "r"), .reports = fdopen(dup(fd), "w"), .socket = API_NO_SOCKET};
	char line[512];

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
	setlinebuf(s.reports);
	while (fgets(line, sizeof line, s.commands)) {
		line[strcspn(line, "\n")] = 0;
		s.answer[0] = 0;
		if (run_command(&s, line) == 0)
			fprintf(s.reports, "ok %s\n", s.answer);
		else
			fprintf(s.reports, "error %s\n", strerror(errno));
	}
	/* The abort also wakes the reader. */
	if (s.up)
		do_abort(&s, "the test is over");
	if (s.reading)
		pthread_join(s.reader, NULL);
	if (s.socket != API_NO_SOCKET)
		api_close(s.socket);
	fclose(s.commands);
	fclose(s.reports);
	return NULL;
}

static void die(const char *what)
{
	perror(what);
	exit(1);
}

int main(int argc, char **argv)
{
	struct sockaddr_in address = {.sin_family = AF_INET};
	int listener;

	if (argc != 3) {
		fputs("usage: peer CONTROL_PORT LIFETIME_SECONDS\n", stderr);
		return 2;
	}
	address.sin_port = htons(atoi(argv[1]));
	alarm(atoi(argv[2]));
	signal(SIGPIPE, SIG_IGN);
	if (api_init())
		die("raw socket");

	listener = socket(AF_INET, SOCK_STREAM, 0);
	if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, 64))
		die("control port");
	puts("peer is ready");
	fflush(stdout);
	for (;;) {
		intptr_t control = accept(listener, NULL, NULL);
		pthread_t thread;

		if (control < 0)
			die("accept");
		if ((errno = pthread_create(&thread, NULL, serve, (void *)control)))
			die("pthread_create");
		pthread_detach(thread);
	}
}
