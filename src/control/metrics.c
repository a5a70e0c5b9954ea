#include "control/metrics.h"

#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <unistd.h>

#include "base/net.h"
#include "control/command.h"

#define IDLE_SECONDS 10
#define MAX_HEADER_BYTES 8192
#define MAX_SCRAPES 8
/* evhttp cannot limit its connections, and the routing protocols need descriptors too. */
#define ACCEPTS_PER_SECOND 32

struct scrape {
	struct evhttp_request *request; /* NULL while the slot is free */
	struct rendering *rendering;
	struct event *resume;
};

struct metrics {
	struct event_base *loop;
	const struct router *router;
	struct config_metrics endpoint;
	struct evhttp *http; /* NULL without an address; it owns the listener */
	struct evconnlistener *listener;
	struct event *second;
	unsigned accepts; /* in this second */
	struct scrape scrapes[MAX_SCRAPES];
};

static void scrape_release(struct scrape *scrape)
{
	event_del(scrape->resume);
	rendering_free(scrape->rendering);
	scrape->rendering = NULL;
	scrape->request = NULL;
}

/* evhttp leaves an unfinished request to us, without its connection, when the client goes. */
static void on_close(UNUSED struct evhttp_connection *connection, void *context)
{
	struct scrape *scrape = context;

	if (!evhttp_request_get_connection(scrape->request))
		evhttp_request_free(scrape->request);
	scrape_release(scrape);
}

static void on_sent(UNUSED struct evhttp_connection *connection, void *context)
{
	struct scrape *scrape = context;

	event_add(scrape->resume, &(struct timeval){ 0 });
}

static void send_page(UNUSED int fd, UNUSED short what, void *context)
{
	struct scrape *scrape = context;
	struct evhttp_request *request = scrape->request;
	struct evbuffer *page = evbuffer_new();

	if (!scrape->rendering->pull(scrape->rendering, page)) {
		evhttp_connection_set_closecb(evhttp_request_get_connection(request), NULL, NULL);
		scrape_release(scrape);
		evhttp_send_reply_chunk(request, page);
		evhttp_send_reply_end(request);
	} else if (evbuffer_get_length(page)) {
		evhttp_send_reply_chunk_with_cb(request, page, on_sent, scrape);
	} else {
		on_sent(NULL, scrape);
	}
	evbuffer_free(page);
}

static void on_request(struct evhttp_request *request, void *context)
{
	struct metrics *metrics = context;
	struct scrape *scrape = metrics->scrapes;

	while (scrape < metrics->scrapes + MAX_SCRAPES && scrape->request)
		scrape++;
	if (scrape == metrics->scrapes + MAX_SCRAPES) {
		evhttp_send_error(request, HTTP_SERVUNAVAIL, "Too Many Scrapes");
		return;
	}
	scrape->request = request;
	scrape->rendering = command_metrics(metrics->router);
	evhttp_connection_set_closecb(evhttp_request_get_connection(request), on_close, scrape);
	evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
			  "text/plain; version=0.0.4; charset=utf-8");
	evhttp_send_reply_start(request, HTTP_OK, "OK");
	on_sent(NULL, scrape);
}

static struct bufferevent *on_connection(struct event_base *loop, void *context)
{
	struct metrics *metrics = context;

	if (++metrics->accepts >= ACCEPTS_PER_SECOND)
		evconnlistener_disable(metrics->listener);
	return bufferevent_socket_new(loop, -1, BEV_OPT_CLOSE_ON_FREE);
}

static void on_accept_error(struct evconnlistener *listener, UNUSED void *context)
{
	evconnlistener_disable(listener);
}

static void on_second(UNUSED int fd, UNUSED short what, void *context)
{
	struct metrics *metrics = context;

	metrics->accepts = 0;
	evconnlistener_enable(metrics->listener);
}

static void start(struct metrics *metrics, int fd)
{
	metrics->http = evhttp_new(metrics->loop);
	evhttp_set_allowed_methods(metrics->http, EVHTTP_REQ_GET);
	evhttp_set_timeout(metrics->http, IDLE_SECONDS);
	evhttp_set_max_headers_size(metrics->http, MAX_HEADER_BYTES);
	evhttp_set_max_body_size(metrics->http, 0);
	evhttp_set_bevcb(metrics->http, on_connection, metrics);
	evhttp_set_cb(metrics->http, "/metrics", on_request, metrics);
	metrics->listener = evconnlistener_new(
		metrics->loop, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
	evhttp_bind_listener(metrics->http, metrics->listener);
	evconnlistener_set_error_cb(metrics->listener, on_accept_error);
	event_add(metrics->second, &(struct timeval){ .tv_sec = 1 });
}

static void stop(struct metrics *metrics)
{
	event_del(metrics->second);
	if (metrics->http)
		evhttp_free(metrics->http);
	metrics->http = NULL;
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
	int old_fd = metrics->http && metrics->endpoint.port == endpoint->port
			     ? evconnlistener_get_fd(metrics->listener)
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
	metrics->router = router;
	metrics->second = event_new(loop, -1, EV_PERSIST, on_second, metrics);
	for (size_t i = 0; i < MAX_SCRAPES; i++)
		metrics->scrapes[i].resume = evtimer_new(loop, send_page, &metrics->scrapes[i]);
	return metrics;
}

void metrics_destroy(struct metrics *metrics)
{
	if (!metrics)
		return;
	stop(metrics);
	for (size_t i = 0; i < MAX_SCRAPES; i++)
		event_free(metrics->scrapes[i].resume);
	event_free(metrics->second);
	free(metrics);
}
