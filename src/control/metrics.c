#include "control/metrics.h"

#include <errno.h>
#include <unistd.h>

#include "base/log.h"
#include "base/net.h"
#include "control/scrape.h"

struct metrics {
	struct event_base *loop;
	struct config_metrics endpoint;
	struct event *listener; /* NULL without an address */
	struct event *resume;
	struct scrapes *scrapes;
};

/* One for each turn of the loop. Out of descriptors, trying again at once would spin. */
static void on_connection(int listener, UNUSED short what, void *context)
{
	struct metrics *metrics = context;
	int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0) {
		scrapes_accept(metrics->scrapes, fd);
	} else if (errno == EMFILE || errno == ENFILE) {
		log_warning("metrics: cannot accept a client: %m");
		event_del(metrics->listener);
		event_add(metrics->resume, &(struct timeval){ .tv_sec = 1 });
	}
}

static void on_resume(UNUSED int fd, UNUSED short what, void *context)
{
	struct metrics *metrics = context;

	event_add(metrics->listener, NULL);
}

static void start(struct metrics *metrics, int fd)
{
	metrics->listener =
		event_new(metrics->loop, fd, EV_READ | EV_PERSIST, on_connection, metrics);
	event_add(metrics->listener, NULL);
}

static void stop(struct metrics *metrics)
{
	event_del(metrics->resume);
	net_unwatch(metrics->listener);
	metrics->listener = NULL;
}

static void share_port(int fd, int old_fd, bool share)
{
	if (old_fd < 0)
		return;
	net_set_option(fd, SOL_SOCKET, SO_REUSEPORT, share);
	net_set_option(old_fd, SOL_SOCKET, SO_REUSEPORT, share);
}

/* A move to or from the wildcard address overlaps the old socket, which must stay until then. */
static bool listen_beside(int fd, int old_fd, const struct config_metrics *endpoint)
{
	bool listening;

	net_set_option(fd, SOL_SOCKET, SO_REUSEADDR, true);
	if (endpoint->address.family == AF_INET6)
		net_set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true);
	share_port(fd, old_fd, true);
	listening = net_bind(fd, &endpoint->address, endpoint->port) && !listen(fd, SOMAXCONN);
	share_port(fd, old_fd, false);
	return listening;
}

static int open_listener(const struct metrics *metrics, const struct config_metrics *endpoint,
			 struct error *error)
{
	int fd = socket(endpoint->address.family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int old_fd = metrics->listener && metrics->endpoint.port == endpoint->port
			     ? event_get_fd(metrics->listener)
			     : -1;

	if (fd >= 0 && listen_beside(fd, old_fd, endpoint))
		return fd;
	error_set(error, "metrics: cannot listen on %s port %u: %m", ADDR_TEXT(&endpoint->address),
		  endpoint->port);
	if (fd >= 0)
		close(fd);
	return -1;
}

bool metrics_configure(struct metrics *metrics, const struct config *config, struct error *error)
{
	const struct config_metrics *endpoint = &config->metrics;
	int fd = -1;

	if (addr_equal(&endpoint->address, &metrics->endpoint.address) &&
	    endpoint->port == metrics->endpoint.port)
		return true;
	if (endpoint->address.family) {
		fd = open_listener(metrics, endpoint, error);
		if (fd < 0)
			return false;
	}
	stop(metrics);
	metrics->endpoint = *endpoint;
	if (fd >= 0)
		start(metrics, fd);
	return true;
}

struct metrics *metrics_create(struct event_base *loop, const struct router *router)
{
	struct metrics *metrics = xcalloc(1, sizeof(*metrics));

	metrics->loop = loop;
	metrics->resume = evtimer_new(loop, on_resume, metrics);
	metrics->scrapes = scrapes_create(loop, router);
	return metrics;
}

void metrics_destroy(struct metrics *metrics)
{
	if (!metrics)
		return;
	stop(metrics);
	scrapes_destroy(metrics->scrapes);
	event_free(metrics->resume);
	free(metrics);
}
