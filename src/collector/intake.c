#include "collector/intake.h"

#include <errno.h>
#include <event2/listener.h>
#include <unistd.h>

#include "base/log.h"
#include "base/net.h"
#include "base/rate.h"
#include "base/stream.h"
#include "collector/endpoint.h"
#include "lib/tree.h"

#define DATAGRAMS_PER_TURN 256
#define RECEIVE_BUFFER (32 << 20) /* every router reports at the same moment */
#define IDLE_TIME SECONDS(120)	  /* beyond three blocks */

/* A transport session (RFC 7011 section 2), which has its own templates. */
struct session {
	struct session_key {
		struct addr address;
		uint8_t unused[3];
		uint32_t port;
		int fd; /* of a connection, or -1 */
	} key;
	struct intake *intake;
	struct ipfix_decoder decoder;
	msec_t heard_at;
	struct stream *stream;
	VEC(uint8_t) input; /* the start of a message */
};

struct intake {
	struct event_base *loop;
	const struct settings *settings;
	intake_function *deliver;
	void *context;
	VEC(struct event *) datagrams;
	VEC(struct evconnlistener *) listeners;
	struct event *second;
	struct tree sessions;
	struct ipfix_records records;
	struct intake_counters counters; /* without those of the open sessions */
	struct rate complaints;
};

static void add_counters(struct ipfix_counters *sum, const struct ipfix_counters *more)
{
	sum->messages += more->messages;
	sum->malformed += more->malformed;
	sum->records += more->records;
	sum->missed += more->missed;
	sum->skipped += more->skipped;
	sum->without_template += more->without_template;
	sum->refused_templates += more->refused_templates;
}

static void end_session(struct session *session)
{
	add_counters(&session->intake->counters.ipfix, &session->decoder.counters);
	if (session->stream)
		stream_close(session->stream, reader_of(NULL, 0));
	ipfix_decoder_free(&session->decoder);
	VEC_FREE(&session->input);
	free(tree_remove(&session->intake->sessions, session));
}

static void complain(struct intake *intake, const struct addr *sender, const char *why)
{
	if (rate_allows(&intake->complaints, 1, clock_now()))
		log_warning("IPFIX from %s is refused: %s", ADDR_TEXT(sender), why);
}

static bool is_allowed(const struct intake_settings *settings, const struct addr *sender)
{
	VEC_FOREACH(prefix, &settings->accept_from)
		if (prefix_contains(prefix, sender))
			return true;
	return !settings->accept_from.count;
}

/* Finds the session or begins it. NULL if it is refused. */
static struct session *admit(struct intake *intake, const struct sockaddr_storage *peer, int fd)
{
	struct session fresh = {
		.key = { addr_from_sockaddr(peer), .fd = fd,
			 .port = ((const struct sockaddr_in *)peer)->sin_port },
		.intake = intake,
		.decoder = { .enterprise = intake->settings->intake.enterprise,
			     .over_udp = fd < 0 },
		.heard_at = clock_now(),
	};
	struct session *session = tree_find(&intake->sessions, &fresh);

	if (session)
		return session;
	if (!is_allowed(&intake->settings->intake, &fresh.key.address)) {
		intake->counters.forbidden++;
		complain(intake, &fresh.key.address, "it is outside ipfix/accept-from");
	} else if (intake->sessions.count >= INTAKE_MAX_SESSIONS) {
		intake->counters.crowded++;
		complain(intake, &fresh.key.address, "there are too many exporters");
	} else {
		session = xmemdup(&fresh, sizeof(fresh));
		tree_insert(&intake->sessions, session);
	}
	return session;
}

static bool take_message(struct session *session, struct reader message)
{
	struct intake *intake = session->intake;

	intake->records.list.count = 0;
	if (!ipfix_decode(&session->decoder, message, &intake->records)) {
		complain(intake, &session->key.address, "a message is malformed");
		return false;
	}
	session->heard_at = clock_now();
	intake->deliver(intake->context, &intake->records);
	return true;
}

static void on_datagrams(evutil_socket_t fd, UNUSED short events, void *context)
{
	uint8_t bytes[UINT16_MAX];

	for (int i = 0; i < DATAGRAMS_PER_TURN; i++) {
		struct sockaddr_storage peer = { 0 };
		socklen_t peer_size = sizeof(peer);
		ssize_t size =
			recvfrom(fd, bytes, sizeof(bytes), 0, (struct sockaddr *)&peer, &peer_size);
		struct session *session;

		if (size < 0)
			return;
		session = admit(context, &peer, -1);
		if (session && !take_message(session, reader_of(bytes, size)) &&
		    !session->decoder.counters.records)
			end_session(session);
	}
}

static void on_input(void *owner, struct reader bytes)
{
	struct session *session = owner;
	struct reader waiting, message;

	VEC_APPEND(&session->input, bytes.at, bytes.left);
	waiting = reader_of(session->input.items, session->input.count);
	while (ipfix_cut_message(&waiting, &message)) {
		if (!take_message(session, message)) {
			end_session(session);
			return;
		}
	}
	VEC_DROP_FRONT(&session->input, session->input.count - waiting.left);
}

static size_t say_nothing(UNUSED void *owner, UNUSED void *buffer, UNUSED size_t size)
{
	return 0;
}

static void on_lost(void *owner, UNUSED int error)
{
	end_session(owner);
}

static void on_connection(UNUSED struct evconnlistener *listener, evutil_socket_t fd,
			  struct sockaddr *address, int size, void *context)
{
	static const struct stream_handlers handlers = { .input = on_input,
							 .output = say_nothing,
							 .lost = on_lost };
	struct intake *intake = context;
	struct sockaddr_storage peer = { 0 };
	struct session *session;

	memcpy(&peer, address, size);
	session = admit(intake, &peer, fd);
	if (session)
		session->stream = stream_adopt(intake->loop, fd, &handlers, session);
	else
		close(fd);
}

/* The connection stays in the queue, so trying again at once would spin. */
static void on_accept_error(struct evconnlistener *listener, UNUSED void *context)
{
	log_warning("cannot accept an IPFIX connection: %m");
	evconnlistener_disable(listener);
}

static void on_second(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct intake *intake = context;
	msec_t idle_since = clock_now() - IDLE_TIME - 3 * intake->settings->join.period;
	struct session *session;

	VEC_FOREACH(listener, &intake->listeners)
		evconnlistener_enable(*listener);
	TREE_FOREACH(session, &intake->sessions)
		if (session->heard_at < idle_since)
			end_session(session);
}

static bool listen_on(struct intake *intake, const struct addr *address, struct error *error)
{
	uint16_t port = intake->settings->intake.port;
	int fd = endpoint_open("ipfix", address, port, SOCK_DGRAM, error);
	struct evconnlistener *listener;
	struct event *readable;

	if (fd < 0)
		return false;
	if (!net_set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER))
		net_set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
	readable = event_new(intake->loop, fd, EV_READ | EV_PERSIST, on_datagrams, intake);
	event_add(readable, NULL);
	VEC_PUSH(&intake->datagrams, readable);
	if ((fd = endpoint_open("ipfix", address, port, SOCK_STREAM, error)) < 0)
		return false;
	listener = evconnlistener_new(intake->loop, on_connection, intake,
				      LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
	evconnlistener_set_error_cb(listener, on_accept_error);
	VEC_PUSH(&intake->listeners, listener);
	return true;
}

static bool listen_as_configured(struct intake *intake, struct error *error)
{
	const struct addr *address = &intake->settings->intake.address;

	if (address->family)
		return listen_on(intake, address, error);
	return listen_on(intake, &(struct addr){ .family = AF_INET }, error) &&
	       (listen_on(intake, &(struct addr){ .family = AF_INET6 }, error) ||
		errno == EAFNOSUPPORT);
}

struct intake *intake_open(struct event_base *loop, const struct settings *settings,
			   intake_function *deliver, void *context, struct error *error)
{
	struct intake *intake = xmalloc(sizeof(*intake));

	*intake = (struct intake){ loop, settings, deliver, context,
				   .second = event_new(loop, -1, EV_PERSIST, on_second, intake) };
	tree_init(&intake->sessions, sizeof(struct session_key));
	event_add(intake->second, &(struct timeval){ .tv_sec = 1 });
	if (listen_as_configured(intake, error))
		return intake;
	intake_close(intake);
	return NULL;
}

void intake_close(struct intake *intake)
{
	struct session *session;

	if (!intake)
		return;
	TREE_FOREACH(session, &intake->sessions)
		end_session(session);
	tree_clear(&intake->sessions, NULL);
	VEC_FOREACH(event, &intake->datagrams)
		net_unwatch(*event);
	VEC_FOREACH(listener, &intake->listeners)
		evconnlistener_free(*listener);
	VEC_FREE(&intake->datagrams);
	VEC_FREE(&intake->listeners);
	VEC_FREE(&intake->records.list);
	event_free(intake->second);
	free(intake);
}

struct intake_counters intake_counters(const struct intake *intake)
{
	struct intake_counters counters = intake->counters;
	const struct session *session;

	counters.sessions = intake->sessions.count;
	TREE_FOREACH(session, &intake->sessions)
		add_counters(&counters.ipfix, &session->decoder.counters);
	return counters;
}
