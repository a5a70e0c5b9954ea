#include "ldp/sockets.h"

#include <errno.h>
#include <unistd.h>

#include "base/listener.h"
#include "base/log.h"
#include "base/random.h"
#include "base/stream.h"
#include "ldp/discovery.h"
#include "ldp/hello.h"
#include "ldp/output.h"
#include "ldp/sequences.h"

#define HELLOS_PER_TURN 64

struct ldp_sockets {
	struct event_base *loop;
	struct listener *listener;
	struct event *ipv4_hellos;
	struct event *ipv6_hellos; /* NULL on a kernel without IPv6 */
	struct ldp_sequences *sequences;
	struct ldp_sequences *next_sequences; /* for a config that is not in force yet, or NULL */
	struct ldp *ldp;
};

static void on_connected(void *session)
{
	ldp_session_connected(session, clock_now());
}

static void on_input(void *session, struct reader bytes)
{
	ldp_session_input(session, bytes, clock_now());
}

static size_t on_output(void *session, void *buffer, size_t size)
{
	return ldp_session_output(session, buffer, size, clock_now());
}

static void on_lost(void *session, int error)
{
	ldp_session_lost(session, error, clock_now());
}

static const struct stream_handlers handlers = { on_connected, on_input, on_output, on_lost };

static void on_accepted(void *context, int fd, const struct net_arrival *arrival)
{
	struct ldp_sockets *sockets = context;
	struct ldp_session *session = ldp_session_accept(sockets->ldp, arrival, clock_now());

	if (session)
		session->connection = stream_adopt(sockets->loop, fd, &handlers, session);
	else
		close(fd);
}

static void on_hellos(evutil_socket_t fd, UNUSED short events, void *context)
{
	uint8_t buffer[LDP_PDU_PREAMBLE + LDP_MAX_PDU_LENGTH];
	struct ldp_sockets *sockets = context;
	struct datagram datagram;

	for (int i = 0;
	     i < HELLOS_PER_TURN && datagram_receive(fd, &datagram, buffer, sizeof(buffer)); i++)
		ldp_datagram_input(sockets->ldp, &datagram, clock_now());
}

static void join(UNUSED void *context, struct ldp_endpoint *endpoint, bool member)
{
	if (member)
		endpoint->membership = datagram_join(endpoint->ifindex, &endpoint->key.destination);
	if (member && endpoint->membership < 0)
		log_warning("ldp: cannot join %s on interface %u: %m",
			    ADDR_TEXT(&endpoint->key.destination), endpoint->ifindex);
	if (!member && endpoint->membership >= 0)
		close(endpoint->membership);
}

static int send_hello(void *context, const struct ldp_endpoint *endpoint, struct reader pdu)
{
	struct ldp_sockets *sockets = context;
	struct event *hellos =
		endpoint->source.family == AF_INET ? sockets->ipv4_hellos : sockets->ipv6_hellos;
	struct datagram datagram = {
		.ifindex = endpoint->ifindex,
		.source = endpoint->source,
		.destination = endpoint->key.destination,
		.bytes = pdu,
	};

	if (!hellos)
		return EAFNOSUPPORT;
	return datagram_send(event_get_fd(hellos), &datagram, LDP_PORT) ? 0 : errno;
}

static void expect_key(void *context, const struct addr *remote, const char *key)
{
	struct ldp_sockets *sockets = context;

	listener_expect_key(sockets->listener, remote, key);
}

static int connect_session(void *context, struct ldp_session *session, const char *key)
{
	struct ldp_sockets *sockets = context;

	session->connection =
		stream_connect(sockets->loop, NULL, &session->ends.local, &session->ends.remote,
			       LDP_PORT, key, &handlers, session);
	return session->connection ? 0 : errno;
}

static void set_gtsm(UNUSED void *context, struct ldp_session *session, bool enforce)
{
	if (!net_set_min_ttl(stream_fd(session->connection), session->ends.remote.family,
			     enforce ? NET_MAX_TTL : 0))
		log_warning("ldp: cannot set GTSM for %s: %m", ADDR_TEXT(&session->ends.remote));
}

static void wake(UNUSED void *context, struct ldp_session *session)
{
	stream_wake(session->connection);
}

static void close_session(UNUSED void *context, struct ldp_session *session, struct reader last)
{
	stream_close(session->connection, last);
}

static time_t time_of_day(UNUSED void *context)
{
	return time(NULL);
}

static struct ldp_sequences *sequences(void *context)
{
	return ((struct ldp_sockets *)context)->sequences;
}

static const struct ldp_io io = {
	.join = join,
	.send_hello = send_hello,
	.expect_key = expect_key,
	.connect = connect_session,
	.set_gtsm = set_gtsm,
	.wake = wake,
	.close = close_session,
	.time_of_day = time_of_day,
	.sequences = sequences,
};

static struct event *open_hellos(struct ldp_sockets *sockets, uint8_t family)
{
	int fd = datagram_open(family, LDP_PORT);
	struct event *event;

	if (fd < 0)
		return NULL;
	event = event_new(sockets->loop, fd, EV_READ | EV_PERSIST, on_hellos, sockets);
	event_add(event, NULL);
	return event;
}

struct ldp_sockets *ldp_sockets_open(struct event_base *loop, struct error *error)
{
	struct ldp_sockets *sockets = xcalloc(1, sizeof(*sockets));

	sockets->loop = loop;
	sockets->listener = listener_open(loop, LDP_PORT, NULL, on_accepted, sockets, error);
	if (!sockets->listener)
		error_set(error, "ldp: %s", error->text);
	else if ((sockets->ipv4_hellos = open_hellos(sockets, AF_INET)) &&
		 ((sockets->ipv6_hellos = open_hellos(sockets, AF_INET6)) || errno == EAFNOSUPPORT))
		return sockets;
	else
		error_set(error, "ldp: cannot open UDP port %u: %m", LDP_PORT);
	ldp_sockets_close(sockets);
	return NULL;
}

bool ldp_sockets_prepare(struct ldp_sockets *sockets, const struct config *config,
			 const char *usual_file, struct error *error)
{
	const char *named = config->ldp.sequence_file ? config->ldp.sequence_file : usual_file;
	const char *path = config->ldp.key_chains ? named : NULL;
	struct timespec now;

	ldp_sequences_close(sockets->next_sequences);
	sockets->next_sequences = NULL;
	if (sockets->sequences && ldp_sequences_are_in(sockets->sequences, path))
		return true;
	clock_gettime(CLOCK_REALTIME, &now);
	return (sockets->next_sequences = ldp_sequences_open(path, &now, error));
}

static void adopt_sequences(struct ldp_sockets *sockets)
{
	if (!sockets->next_sequences)
		return;
	if (sockets->sequences)
		ldp_sequences_merge(sockets->next_sequences, sockets->sequences);
	ldp_sequences_close(sockets->sequences);
	sockets->sequences = sockets->next_sequences;
	sockets->next_sequences = NULL;
}

void ldp_sockets_configure(struct ldp_sockets *sockets, const struct config *config)
{
	adopt_sequences(sockets);
	ldp_configure(sockets->ldp, config, clock_now());
}

struct ldp *ldp_sockets_start(struct ldp_sockets *sockets, const struct config *config,
			      struct kernel *kernel, struct lsr *lsr)
{
	adopt_sequences(sockets);
	sockets->ldp = ldp_create(config, kernel, lsr, &io, sockets, random_u64());
	return sockets->ldp;
}

void ldp_sockets_close(struct ldp_sockets *sockets)
{
	if (!sockets)
		return;
	if (sockets->ldp)
		ldp_destroy(sockets->ldp);
	if (sockets->listener)
		listener_close(sockets->listener);
	net_unwatch(sockets->ipv4_hellos);
	net_unwatch(sockets->ipv6_hellos);
	ldp_sequences_close(sockets->sequences);
	ldp_sequences_close(sockets->next_sequences);
	free(sockets);
}
