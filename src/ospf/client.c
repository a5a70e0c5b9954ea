#include "ospf/client.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <unistd.h>

#include "base/log.h"
#include "base/net.h"

#define RETRY_SECONDS 1
#define CALL_BACK_SECONDS 10
#define PORT_PAIR_TRIES 16
#define MAX_REQUEST 4096

/* Source label draft, section 6.3: an SI LSA also means SLC, so only a capable egress has one. */
static size_t flooded_count(const struct config *config)
{
	return config->source_label.egress ? config->source_label.identifiers.count : 0;
}

/* `before` is how many SIs the area has from us now. */
static void flood(struct ospf_client *client, uint32_t area, size_t before)
{
	const struct config *config = client->config;
	uint8_t type = config->code_points.ospf_si_opaque_type;
	size_t count = flooded_count(config);

	for (size_t id = 0, first = 0; first < MAX(count, before);
	     id++, first += OSPF_SOURCES_PER_LSA) {
		uint8_t buffer[MAX_REQUEST];
		struct writer out = writer_of(buffer, sizeof(buffer));

		if (first < count)
			ospf_api_write_sources(&out, area, type, id,
					       config->source_label.identifiers.items + first,
					       MIN(count - first, OSPF_SOURCES_PER_LSA));
		else
			ospf_api_write_delete(&out, area, type, id);
		bufferevent_write(client->requests, buffer, out.used);
	}
}

static void disconnect(struct ospf_client *client)
{
	net_unwatch(client->listener);
	if (client->requests)
		bufferevent_free(client->requests);
	if (client->notifications)
		bufferevent_free(client->notifications);
	client->listener = NULL;
	client->requests = client->notifications = NULL;
	client->subscribed = false;
	VEC_FREE(&client->untried);
	VEC_FREE(&client->areas);
	ospf_database_clear(&client->database);
}

/* Returns false. */
static bool fail(struct ospf_client *client, const char *what, const char *cause)
{
	const struct config_ospf *settings = &client->config->ospf;
	struct error problem;

	error_set(&problem, "ospfd at %s port %u %s: %s", ADDR_TEXT(&settings->address),
		  settings->port, what, cause);
	if (strcmp(problem.text, client->problem.text) != 0)
		log_warning("ospf: %s", problem.text);
	client->problem = problem;
	disconnect(client);
	event_add(client->timer, &(struct timeval){ .tv_sec = RETRY_SECONDS });
	return false;
}

/* False once disconnected. */
static bool probe(struct ospf_client *client)
{
	uint8_t buffer[MAX_REQUEST];
	struct writer out = writer_of(buffer, sizeof(buffer));

	if (!client->untried.count)
		return fail(client, "is not ready", "it runs on no interface of this router");
	ospf_api_write_probe(&out, client->untried.items[0],
			     client->config->code_points.ospf_si_opaque_type);
	VEC_REMOVE(&client->untried, client->untried.items);
	bufferevent_write(client->requests, buffer, out.used);
	return true;
}

static void subscribe(struct ospf_client *client)
{
	uint8_t buffer[MAX_REQUEST];
	struct writer out = writer_of(buffer, sizeof(buffer));

	event_del(client->timer);
	client->subscribed = true;
	client->problem = (struct error){ "" };
	ospf_api_write_subscription(&out, client->config->code_points.ospf_si_opaque_type);
	bufferevent_write(client->requests, buffer, out.used);
	log_info("ospf: connected to ospfd");
}

static void receive_ready(struct ospf_client *client, uint32_t area)
{
	VEC_FOREACH(known, &client->areas) {
		if (*known == area) {
			VEC_REMOVE(&client->areas, known);
			break;
		}
	}
	VEC_PUSH(&client->areas, area);
	flood(client, area, 0);
}

static void receive_lsa(struct ospf_client *client, const struct ospf_api_message *message)
{
	if (!message->own)
		ospf_database_update(&client->database, message);
	else if (!message->flushed && message->router != client->config->router_id)
		log_warning("ospf: ospfd's router ID is %s, and our SIs now name that; make it the "
			    "same as router-id",
			    ROUTER_ID_TEXT(message->router));
}

/* False once disconnected. */
static bool receive(struct ospf_client *client, struct reader bytes)
{
	struct ospf_api_message message;

	if (!ospf_api_read(bytes, &message))
		return fail(client, "sent a bad message", "it is cut short");
	if (!client->subscribed && message.type == OSPF_API_REPLY) {
		if (message.error == OSPF_API_NO_SUCH_INTERFACE)
			return probe(client);
		subscribe(client);
		return true;
	}
	if (message.error)
		return fail(client, "refused a request", ospf_api_error_name(message.error));
	if (message.lsa_type != OSPF_AREA_OPAQUE_LSA ||
	    message.opaque_type != client->config->code_points.ospf_si_opaque_type)
		return true;
	if (message.type == OSPF_API_READY)
		receive_ready(client, message.area);
	else
		receive_lsa(client, &message);
	return true;
}

static void on_input(struct bufferevent *connection, void *context)
{
	struct evbuffer *input = bufferevent_get_input(connection);
	const uint8_t *bytes;

	while ((bytes = evbuffer_pullup(input, OSPF_API_HEADER_SIZE))) {
		size_t size = ospf_api_size(reader_of(bytes, OSPF_API_HEADER_SIZE));

		if (!size) {
			fail(context, "sent a bad message", "it is not in version 1 of the API");
			return;
		}
		if (!(bytes = evbuffer_pullup(input, size)) ||
		    !receive(context, reader_of(bytes, size)))
			return;
		evbuffer_drain(input, size);
	}
}

static void on_closed(UNUSED struct bufferevent *connection, short events, void *context)
{
	struct ospf_client *client = context;

	fail(client,
	     client->notifications ? "was lost" : "does not answer (it needs the option -a)",
	     events & BEV_EVENT_ERROR ? strerror(errno) : "it closed the connection");
}

static struct bufferevent *watch(struct ospf_client *client, int fd)
{
	struct bufferevent *connection =
		bufferevent_socket_new(client->loop, fd, BEV_OPT_CLOSE_ON_FREE);

	bufferevent_setcb(connection, on_input, NULL, on_closed, client);
	bufferevent_enable(connection, EV_READ);
	return connection;
}

static void list_addresses(struct ospf_client *client)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(client->database.lsr->kernel))
		VEC_FOREACH(each, &link->addresses)
			if (each->addr.family == AF_INET && addr_is_unicast(&each->addr))
				VEC_PUSH(&client->untried, addr_to_u32(&each->addr));
}

static void on_call_back(evutil_socket_t listener, UNUSED short events, void *context)
{
	struct ospf_client *client = context;
	struct net_arrival arrival;
	int fd = net_accept(listener, &arrival);

	if (fd < 0) {
		fail(client, "could not call back", strerror(errno));
		return;
	}
	net_unwatch(client->listener);
	client->listener = NULL;
	client->notifications = watch(client, fd);
	list_addresses(client);
	probe(client);
}

static uint16_t port_of(int fd)
{
	struct sockaddr_in local = { 0 };

	getsockname(fd, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) });
	return ntohs(local.sin_port);
}

/* ospfd calls back on the port after the one that it is called from. */
static bool call(struct ospf_client *client)
{
	const struct config_ospf *settings = &client->config->ospf;
	int listener = net_socket(AF_INET, SOCK_STREAM), fd = net_socket(AF_INET, SOCK_STREAM);

	if (listener < 0 || fd < 0 || !net_bind(listener, &settings->address, 0) ||
	    listen(listener, 1) < 0 || !net_bind(fd, &settings->address, port_of(listener) - 1) ||
	    !net_connect(fd, &settings->address, settings->port)) {
		net_abandon(listener);
		net_abandon(fd);
		return false;
	}
	client->requests = watch(client, fd);
	client->listener = event_new(client->loop, listener, EV_READ, on_call_back, client);
	event_add(client->listener, NULL);
	event_add(client->timer, &(struct timeval){ .tv_sec = CALL_BACK_SECONDS });
	return true;
}

static void on_timer(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct ospf_client *client = context;

	if (client->requests) {
		fail(client, client->listener ? "did not call back" : "did not reply",
		     strerror(ETIMEDOUT));
		return;
	}
	for (int tries = 1; !call(client); tries++) {
		if (errno != EADDRINUSE || tries == PORT_PAIR_TRIES) {
			fail(client, "cannot be called", strerror(errno));
			return;
		}
	}
}

struct ospf_client *ospf_client_create(struct event_base *loop, struct lsr *lsr,
				       const struct config *config)
{
	struct ospf_client *client = xcalloc(1, sizeof(*client));

	client->loop = loop;
	client->config = config;
	client->timer = evtimer_new(loop, on_timer, client);
	ospf_database_init(&client->database, lsr);
	event_add(client->timer, &(struct timeval){ 0 });
	return client;
}

static bool floods_the_same(const struct config *a, const struct config *b)
{
	size_t count = flooded_count(a);

	return count == flooded_count(b) &&
	       (!count || !memcmp(a->source_label.identifiers.items,
				  b->source_label.identifiers.items, count * sizeof(uint16_t)));
}

void ospf_client_configure(struct ospf_client *client, const struct config *config)
{
	const struct config *old = client->config;

	client->config = config;
	if (!addr_equal(&old->ospf.address, &config->ospf.address) ||
	    old->ospf.port != config->ospf.port ||
	    old->code_points.ospf_si_opaque_type != config->code_points.ospf_si_opaque_type) {
		disconnect(client);
		event_add(client->timer, &(struct timeval){ 0 });
	} else if (!floods_the_same(old, config)) {
		VEC_FOREACH(area, &client->areas)
			flood(client, *area, flooded_count(old));
	}
}

void ospf_client_destroy(struct ospf_client *client)
{
	if (!client)
		return;
	disconnect(client);
	event_free(client->timer);
	free(client);
}
