/*
 * The part of peer.c that works the protocol extensions, for Linux only. It adds
 * one kind of report, "notice TEXT", for the kernel's notifications.
 */

#define MAX_LISTED 16

#define get_option(s, name, value) getsockopt((s)->socket, IPPROTO_SCTP, name, &(value), &(socklen_t){sizeof(value)})

static void format_address(const void *address, char text[INET6_ADDRSTRLEN])
{
	struct sockaddr_in6 v6;
	struct sockaddr_in v4;

	memcpy(&v4, address, sizeof v4);
	if (v4.sin_family == AF_INET) {
		inet_ntop(AF_INET, &v4.sin_addr, text, INET6_ADDRSTRLEN);
		return;
	}
	memcpy(&v6, address, sizeof v6);
	inet_ntop(AF_INET6, &v6.sin6_addr, text, INET6_ADDRSTRLEN);
}

/* The three kinds of reconfiguration event share these flags. */
static const char *verdict(uint16_t flags)
{
	return flags & SCTP_STREAM_RESET_DENIED ? "denied" : flags & SCTP_STREAM_RESET_FAILED ? "failed" : "done";
}

static void report_stream_reset(struct session *s, const struct sctp_stream_reset_event *e)
{
	flockfile(s->reports);
	fprintf(s->reports, "notice reset %s %s", e->strreset_flags & SCTP_STREAM_RESET_INCOMING_SSN ? "in" : "out",
		verdict(e->strreset_flags));
	for (size_t i = 0; i < (e->strreset_length - sizeof *e) / sizeof(uint16_t); i++)
		fprintf(s->reports, " %u", e->strreset_stream_list[i]);
	fputc('\n', s->reports);
	funlockfile(s->reports);
}

static void report_address(struct session *s, const struct sctp_paddr_change *e)
{
	static const char *const states[] = {
		[SCTP_ADDR_REMOVED] = "removed", [SCTP_ADDR_ADDED] = "added",
		[SCTP_ADDR_MADE_PRIM] = "primary", [SCTP_ADDR_CONFIRMED] = "confirmed",
	};
	char text[INET6_ADDRSTRLEN];

	format_address(&e->spc_aaddr, text);
	if (e->spc_state < sizeof states / sizeof *states && states[e->spc_state])
		fprintf(s->reports, "notice %s %s\n", states[e->spc_state], text);
}

static void report_notice(struct session *s, const union sctp_notification *n)
{
	switch (n->sn_header.sn_type) {
	case SCTP_STREAM_RESET_EVENT:
		report_stream_reset(s, &n->sn_strreset_event);
		break;
	case SCTP_ASSOC_RESET_EVENT:
		fprintf(s->reports, "notice sequence %s\n", verdict(n->sn_assocreset_event.assocreset_flags));
		break;
	case SCTP_STREAM_CHANGE_EVENT:
		fprintf(s->reports, "notice add %s in %u out %u\n", verdict(n->sn_strchange_event.strchange_flags),
			n->sn_strchange_event.strchange_instrms, n->sn_strchange_event.strchange_outstrms);
		break;
	case SCTP_PEER_ADDR_CHANGE:
		report_address(s, &n->sn_paddr_change);
		break;
	case SCTP_ADAPTATION_INDICATION:
		fprintf(s->reports, "notice adaptation %u\n", n->sn_adaptation_event.sai_adaptation_ind);
		break;
	case SCTP_AUTHENTICATION_EVENT:
		if (n->sn_authkey_event.auth_indication == SCTP_AUTH_NEW_KEY)
			fprintf(s->reports, "notice key %u\n", n->sn_authkey_event.auth_keynumber);
		break;
	}
}

/* notify: turns the notices on */
static int do_notify(struct session *s, const char *args)
{
	static const uint16_t types[] = {
		SCTP_STREAM_RESET_EVENT, SCTP_ASSOC_RESET_EVENT, SCTP_STREAM_CHANGE_EVENT,
		SCTP_PEER_ADDR_CHANGE, SCTP_ADAPTATION_INDICATION, SCTP_AUTHENTICATION_EVENT,
	};

	for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
		struct sctp_event event = {.se_assoc_id = s->association, .se_type = types[i], .se_on = 1};

		if (set_option(s, IPPROTO_SCTP, SCTP_EVENT, event))
			return -1;
	}
	return 0;
}

static int set_value(struct session *s, int name, uint32_t value)
{
	struct sctp_assoc_value option = {s->association, value};

	return set_option(s, IPPROTO_SCTP, name, option);
}

/* reconfig ALLOW: with 0 it is offered, but no request is made or granted */
static int do_reconfig(struct session *s, const char *args)
{
	int all = SCTP_ENABLE_RESET_STREAM_REQ | SCTP_ENABLE_RESET_ASSOC_REQ | SCTP_ENABLE_CHANGE_ASSOC_REQ;

	return set_value(s, SCTP_RECONFIG_SUPPORTED, 1) || set_value(s, SCTP_ENABLE_STREAM_RESET, atoi(args) ? all : 0);
}

/* reset in|out STREAM... */
static int do_reset(struct session *s, const char *args)
{
	union {
		struct sctp_reset_streams head;
		uint8_t room[sizeof(struct sctp_reset_streams) + MAX_LISTED * sizeof(uint16_t)];
	} r = {.head = {s->association, *args == 'i' ? SCTP_STREAM_RESET_INCOMING : SCTP_STREAM_RESET_OUTGOING}};

	while ((args = strchr(args, ' ')) && r.head.srs_number_streams < MAX_LISTED)
		r.head.srs_stream_list[r.head.srs_number_streams++] = atoi(++args);
	return set_option(s, IPPROTO_SCTP, SCTP_RESET_STREAMS, r);
}

/* resequence: the SSN/TSN reset */
static int do_resequence(struct session *s, const char *args)
{
	return set_option(s, IPPROTO_SCTP, SCTP_RESET_ASSOC, s->association);
}

/* add OUT IN: more streams */
static int do_add(struct session *s, const char *args)
{
	struct sctp_add_streams add = {s->association};

	if (sscanf(args, "%" SCNu16 " %" SCNu16, &add.sas_outstrms, &add.sas_instrms) != 2)
		return invalid();
	return set_option(s, IPPROTO_SCTP, SCTP_ADD_STREAMS, add);
}

/* interleave */
static int do_interleave(struct session *s, const char *args)
{
	/* The reader follows one message at a time, so none may be delivered in part. */
	int level = 2, receive_buffer = 8 << 20;

	return set_option(s, SOL_SOCKET, SO_RCVBUFFORCE, receive_buffer) ||
	       set_option(s, IPPROTO_SCTP, SCTP_FRAGMENT_INTERLEAVE, level) ||
	       set_value(s, SCTP_INTERLEAVING_SUPPORTED, 1) || set_value(s, SCTP_STREAM_SCHEDULER, SCTP_SS_RR);
}

/* auth HMAC: the preferred algorithm. DATA must then be authenticated. */
static int do_auth(struct session *s, const char *args)
{
	struct {
		uint32_t count;
		uint16_t ids[2];
	} hmacs = {atoi(args) == SCTP_AUTH_HMAC_ID_SHA1 ? 1 : 2, {atoi(args), SCTP_AUTH_HMAC_ID_SHA1}};
	struct sctp_authchunk data = {0};

	return set_value(s, SCTP_AUTH_SUPPORTED, 1) || set_option(s, IPPROTO_SCTP, SCTP_HMAC_IDENT, hmacs) ||
	       set_option(s, IPPROTO_SCTP, SCTP_AUTH_CHUNK, data);
}

/* key ID SECRET */
static int do_key(struct session *s, const char *args)
{
	union {
		struct sctp_authkey head;
		uint8_t room[sizeof(struct sctp_authkey) + 64];
	} key = {.head = {s->association}};

	if (sscanf(args, "%" SCNu16 " %63s", &key.head.sca_keynumber, (char *)key.head.sca_key) != 2)
		return invalid();
	key.head.sca_keylength = strlen((char *)key.head.sca_key);
	return set_option(s, IPPROTO_SCTP, SCTP_AUTH_KEY, key);
}

/* sign ID */
static int do_sign(struct session *s, const char *args)
{
	struct sctp_authkeyid id = {s->association, atoi(args)};

	return set_option(s, IPPROTO_SCTP, SCTP_AUTH_ACTIVE_KEY, id);
}

/* forget ID */
static int do_forget(struct session *s, const char *args)
{
	struct sctp_authkeyid id = {s->association, atoi(args)};

	return set_option(s, IPPROTO_SCTP, SCTP_AUTH_DELETE_KEY, id);
}

/* asconf: after "auth". A "bind" then also adds to a live association. */
static int do_asconf(struct session *s, const char *args)
{
	return set_value(s, SCTP_ASCONF_SUPPORTED, 1);
}

/* adaptation NUMBER */
static int do_adaptation(struct session *s, const char *args)
{
	struct sctp_setadaptation adaptation = {strtoul(args, NULL, 10)};

	return set_option(s, IPPROTO_SCTP, SCTP_ADAPTATION_LAYER, adaptation);
}

/* unbind IP PORT */
static int do_unbind(struct session *s, const char *args)
{
	struct addrinfo *address = parse_address(args);
	int result;

	if (!address)
		return invalid();
	result = sctp_bindx(s->socket, address->ai_addr, 1, SCTP_BINDX_REM_ADDR);
	freeaddrinfo(address);
	return result;
}

/* prefer IP PORT: asks the other end to make it the primary */
static int do_prefer(struct session *s, const char *args)
{
	struct addrinfo *address = parse_address(args);
	struct sctp_setpeerprim primary = {s->association};

	if (!address)
		return invalid();
	memcpy(&primary.sspp_addr, address->ai_addr, address->ai_addrlen);
	freeaddrinfo(address);
	return set_option(s, IPPROTO_SCTP, SCTP_SET_PEER_PRIMARY_ADDR, primary);
}

static int count_addresses(struct session *s, int (*list)(int, sctp_assoc_t, struct sockaddr **), int (*release)(struct sockaddr *))
{
	struct sockaddr *addresses;
	int n = list(s->socket, s->association, &addresses);

	if (n > 0)
		release(addresses);
	return n;
}

/* status: answers OUT_STREAMS IN_STREAMS CWND ORDERED_CHUNKS_IN LOCAL_ADDRESSES PEER_ADDRESSES PRIMARY */
static int do_status(struct session *s, const char *args)
{
	struct sctp_status status = {s->association};
	struct sctp_assoc_stats stats = {s->association};
	char primary[INET6_ADDRSTRLEN];

	if (get_option(s, SCTP_STATUS, status) || get_option(s, SCTP_GET_ASSOC_STATS, stats))
		return -1;
	format_address(&status.sstat_primary.spinfo_address, primary);
	snprintf(s->answer, sizeof s->answer, "%u %u %u %llu %d %d %s", status.sstat_outstrms, status.sstat_instrms,
		 status.sstat_primary.spinfo_cwnd, stats.sas_iodchunks, count_addresses(s, sctp_getladdrs, sctp_freeladdrs),
		 count_addresses(s, sctp_getpaddrs, sctp_freepaddrs), primary);
	return 0;
}
