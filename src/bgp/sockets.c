#include "bgp/sockets.h"

#include <bsd/string.h>
#include <errno.h>
#include <unistd.h>

#include "base/listener.h"
#include "base/log.h"
#include "base/random.h"
#include "base/stream.h"
#include "bgp/peer.h"

/* A listener: the general one, or one for the customers' routers on an interface. */
struct port {
	char interface[IF_NAMESIZE];
	uint32_t ifindex;
	struct bgp_sockets *sockets;
	struct listener *listener; /* NULL if it could not be opened */
};

struct bgp_sockets {
	struct event_base *loop;
	struct port general;
	struct tree ports; /* of struct port, by interface */
	struct kernel *kernel;
	struct kernel_observer observer;
	struct bgp *bgp;
};

static void enforce_gtsm(const struct bgp_peer *peer, int fd)
{
	if (!net_set_min_ttl(fd, peer->remote.address.family, peer->config->min_ttl))
		log_warning("%s: cannot set ttl-security: %m", peer->name);
}

static void on_connected(void *owner)
{
	struct bgp_connection *connection = owner;
	struct sockaddr_storage sockaddr = { 0 };
	struct addr local;

	getsockname(stream_fd(connection->socket), (struct sockaddr *)&sockaddr,
		    &(socklen_t){ sizeof(sockaddr) });
	local = addr_from_sockaddr(&sockaddr);
	bgp_connection_up(connection, &local, clock_now());
}

static void on_input(void *connection, struct reader bytes)
{
	bgp_connection_input(connection, bytes, clock_now());
}

static size_t on_output(void *connection, void *buffer, size_t size)
{
	struct writer out = writer_of(buffer, size);

	bgp_connection_output(connection, &out, clock_now());
	return out.used;
}

static void on_lost(void *connection, int error)
{
	bgp_connection_lost(connection,
			    error ? strerror(error) : "the neighbor closed the connection",
			    clock_now());
}

static const struct stream_handlers handlers = { on_connected, on_input, on_output, on_lost };

/* A connection may have been made before the listener had the key, and no listener checks TTLs. */
static const char *objection(const struct config_bgp_neighbor *neighbor,
			     const struct net_arrival *arrival)
{
	if (neighbor->local_address.family &&
	    !addr_equal(&neighbor->local_address, &arrival->local))
		return "it connected to another address than local-address";
	if (arrival->ttl < neighbor->min_ttl)
		return "it connected from further away than ttl-security allows";
	if (neighbor->password && !arrival->is_signed)
		return "it connected without the password";
	return NULL;
}

static void note_stranger(struct bgp_sockets *sockets, const struct addr *remote)
{
	sockets->bgp->strangers_refused++;
	log_info("BGP: refused a connection from %s, which is not a configured neighbor",
		 ADDR_TEXT(remote));
}

static void on_accepted(void *context, int fd, const struct net_arrival *arrival)
{
	struct port *port = context;
	struct bgp_endpoint remote = { .address = arrival->remote };
	struct bgp_connection *connection = NULL;
	struct bgp_peer *peer;

	memcpy(remote.interface, port->interface, sizeof(remote.interface));
	peer = tree_find(&port->sockets->bgp->peers, &remote);
	if (peer)
		connection = bgp_peer_accept(peer, objection(peer->config, arrival), clock_now());
	else
		note_stranger(port->sockets, &arrival->remote);
	if (!connection) {
		close(fd);
		return;
	}
	enforce_gtsm(peer, fd);
	connection->socket = stream_adopt(port->sockets->loop, fd, &handlers, connection);
	bgp_connection_up(connection, &arrival->local, clock_now());
}

static int connect_peer(void *context, struct bgp_connection *connection)
{
	const struct config_bgp_neighbor *neighbor = connection->peer->config;
	const struct bgp_endpoint *remote = &neighbor->remote;
	struct bgp_sockets *sockets = context;

	connection->socket = stream_connect(sockets->loop, neighbor->vrf ? remote->interface : NULL,
					    &neighbor->local_address, &remote->address, BGP_PORT,
					    neighbor->password, &handlers, connection);
	if (!connection->socket)
		return errno;
	enforce_gtsm(connection->peer, stream_fd(connection->socket));
	return 0;
}

static void wake(UNUSED void *context, struct bgp_connection *connection)
{
	stream_wake(connection->socket);
}

static void close_connection(UNUSED void *context, struct bgp_connection *connection,
			     struct reader farewell)
{
	stream_close(connection->socket, farewell);
}

static const struct bgp_io io = { connect_peer, wake, close_connection };

static void close_port(void *item)
{
	struct port *port = item;

	if (port->listener)
		listener_close(port->listener);
	free(port);
}

static void open_port(struct bgp_sockets *sockets, const struct kernel_link *link)
{
	struct port *port = xcalloc(1, sizeof(*port));
	struct error error;

	strlcpy(port->interface, link->name, sizeof(port->interface));
	port->ifindex = link->ifindex;
	port->sockets = sockets;
	listener_share(sockets->general.listener);
	port->listener =
		listener_open(sockets->loop, BGP_PORT, link->name, on_accepted, port, &error);
	if (!port->listener)
		log_warning("bgp: %s: %s", link->name, error.text);
	tree_insert(&sockets->ports, port);
}

static void set_keys(struct bgp_sockets *sockets, const struct config *config, bool expected)
{
	const struct config_bgp_neighbor *neighbor;

	TREE_FOREACH(neighbor, &config->bgp.neighbors) {
		struct port *port = neighbor->vrf
					    ? tree_find(&sockets->ports, neighbor->remote.interface)
					    : &sockets->general;

		if (port && port->listener && neighbor->password)
			listener_expect_key(port->listener, &neighbor->remote.address,
					    expected ? neighbor->password : NULL);
	}
}

static bool has_neighbors(const struct config *config, const char *interface)
{
	struct bgp_endpoint first = { 0 };
	const struct config_bgp_neighbor *neighbor;

	strlcpy(first.interface, interface, sizeof(first.interface));
	neighbor = tree_at_or_after(&config->bgp.neighbors, &first);
	return neighbor && !strcmp(neighbor->remote.interface, interface);
}

/* A socket is bound to a link, and so does not follow a name to a new one. */
static void update_ports(struct bgp_sockets *sockets)
{
	const struct config *config = sockets->bgp->config;
	const struct config_bgp_neighbor *neighbor;
	const struct kernel_link *link;
	struct port *port;

	TREE_FOREACH(port, &sockets->ports) {
		link = kernel_link(sockets->kernel, port->ifindex);
		if (!link || strcmp(link->name, port->interface) != 0 ||
		    !has_neighbors(config, port->interface))
			close_port(tree_remove(&sockets->ports, port));
	}
	TREE_FOREACH(neighbor, &config->bgp.neighbors)
		if (neighbor->vrf && !tree_find(&sockets->ports, neighbor->remote.interface) &&
		    (link = kernel_link_named(sockets->kernel, neighbor->remote.interface)))
			open_port(sockets, link);
	set_keys(sockets, config, true);
}

static void on_link(void *context, UNUSED uint32_t ifindex, UNUSED const struct kernel_link *link)
{
	update_ports(context);
}

struct bgp_sockets *bgp_sockets_open(struct event_base *loop, struct error *error)
{
	struct bgp_sockets *sockets = xcalloc(1, sizeof(*sockets));

	sockets->loop = loop;
	tree_init(&sockets->ports, IF_NAMESIZE);
	sockets->general.sockets = sockets;
	sockets->general.listener =
		listener_open(loop, BGP_PORT, NULL, on_accepted, &sockets->general, error);
	if (sockets->general.listener)
		return sockets;
	error_set(error, "bgp: %s", error->text);
	free(sockets);
	return NULL;
}

struct bgp *bgp_sockets_start(struct bgp_sockets *sockets, const struct config *config,
			      struct kernel *kernel, struct lsr *lsr)
{
	sockets->bgp = bgp_create(config, lsr, &io, sockets, random_u64(), clock_now());
	sockets->kernel = kernel;
	sockets->observer = (struct kernel_observer){ .link = on_link, .context = sockets };
	kernel_observe(kernel, &sockets->observer);
	update_ports(sockets);
	return sockets->bgp;
}

void bgp_sockets_configure(struct bgp_sockets *sockets, const struct config *config)
{
	set_keys(sockets, sockets->bgp->config, false);
	bgp_configure(sockets->bgp, config, clock_now());
	update_ports(sockets);
}

void bgp_sockets_close(struct bgp_sockets *sockets)
{
	if (!sockets)
		return;
	if (sockets->bgp) {
		kernel_unobserve(sockets->kernel, &sockets->observer);
		bgp_destroy(sockets->bgp, clock_now());
	}
	tree_clear(&sockets->ports, close_port);
	listener_close(sockets->general.listener);
	free(sockets);
}
