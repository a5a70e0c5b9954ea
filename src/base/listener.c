#include "base/listener.h"

#include <errno.h>

#include "base/log.h"
#include "lib/alloc.h"

struct listener {
	struct event *ipv4;
	struct event *ipv6; /* or NULL */
	struct event *resume;
	listener_function *accepted;
	void *context;
};

static void watch(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct listener *listener = context;

	event_add(listener->ipv4, NULL);
	if (listener->ipv6)
		event_add(listener->ipv6, NULL);
}

static void readable(evutil_socket_t socket, UNUSED short events, void *context)
{
	struct listener *listener = context;
	struct net_arrival arrival;
	int fd = net_accept(socket, &arrival);

	if (fd < 0 && (errno == EMFILE || errno == ENFILE)) {
		/* The connection stays in the queue, so trying again at once would spin. */
		log_warning("cannot accept a connection: %m");
		event_add(listener->resume, &(struct timeval){ .tv_sec = 1 });
		return;
	}
	watch(socket, 0, listener);
	if (fd >= 0)
		listener->accepted(listener->context, fd, &arrival);
}

static struct event *open_family(struct listener *listener, struct event_base *loop, uint8_t family,
				 uint16_t port, const char *device)
{
	int fd = net_listen(family, port, device);

	return fd < 0 ? NULL : event_new(loop, fd, EV_READ, readable, listener);
}

struct listener *listener_open(struct event_base *loop, uint16_t port, const char *device,
			       listener_function *accepted, void *context, struct error *error)
{
	struct listener *listener = xcalloc(1, sizeof(*listener));

	listener->accepted = accepted;
	listener->context = context;
	listener->resume = evtimer_new(loop, watch, listener);
	if ((listener->ipv4 = open_family(listener, loop, AF_INET, port, device)) &&
	    ((listener->ipv6 = open_family(listener, loop, AF_INET6, port, device)) ||
	     errno == EAFNOSUPPORT)) {
		watch(-1, 0, listener);
		return listener;
	}
	error_set(error, "cannot listen on TCP port %u: %m%s", port,
		  errno == EADDRINUSE ? "; is another router daemon running?"
		  : errno == EACCES   ? "; it takes root, or CAP_NET_BIND_SERVICE"
				      : "");
	listener_close(listener);
	return NULL;
}

void listener_close(struct listener *listener)
{
	net_unwatch(listener->ipv4);
	net_unwatch(listener->ipv6);
	event_free(listener->resume);
	free(listener);
}

void listener_share(struct listener *listener)
{
	net_set_option(event_get_fd(listener->ipv4), SOL_SOCKET, SO_REUSEPORT, true);
	if (listener->ipv6)
		net_set_option(event_get_fd(listener->ipv6), SOL_SOCKET, SO_REUSEPORT, true);
}

void listener_expect_key(struct listener *listener, const struct addr *remote, const char *key)
{
	struct event *event = remote->family == AF_INET ? listener->ipv4 : listener->ipv6;

	if (event && !net_set_md5(event_get_fd(event), remote, key))
		log_warning("cannot set the TCP-MD5 key for %s: %m", ADDR_TEXT(remote));
}
