#include "control/scrape.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/net.h"
#include "base/timer.h"
#include "control/command.h"

#define MAX_SCRAPES 16
#define MAX_REQUEST 8192
#define REQUEST_TIMEOUT SECONDS(5)
#define STALL_SECONDS 10

struct scrape {
	const struct router *router;
	struct event *event;	     /* NULL while the slot is free */
	msec_t deadline;	     /* for the whole request */
	struct evbuffer *buffer;     /* the request, and then the response */
	struct rendering *rendering; /* the rest of the response, or NULL */
	bool chunked;
};

struct scrapes {
	struct event_base *loop;
	const struct router *router;
	struct scrape slots[MAX_SCRAPES];
};

static void scrape_close(struct scrape *scrape)
{
	net_unwatch(scrape->event);
	evbuffer_free(scrape->buffer);
	rendering_free(scrape->rendering);
	*scrape = (struct scrape){ 0 };
}

/* It is the first that the socket sends, so it fits. */
static void send_refusal(int fd, const char *status)
{
	dprintf(fd,
		"HTTP/1.1 %s\r\nAllow: GET\r\nConnection: close\r\nContent-Type: text/plain\r\n"
		"Content-Length: %zu\r\n\r\n%s\n",
		status, strlen(status) + 1, status);
}

static void refuse(struct scrape *scrape, const char *status)
{
	send_refusal(event_get_fd(scrape->event), status);
	scrape_close(scrape);
}

/* Chunks let the client tell a response that was cut short. */
static void add_page(struct scrape *scrape)
{
	bool more = scrape->rendering->pull(scrape->rendering, scrape->buffer);
	size_t size = evbuffer_get_length(scrape->buffer);
	char line[32];

	if (scrape->chunked && size) {
		evbuffer_prepend(scrape->buffer, line,
				 snprintf(line, sizeof(line), "%zx\r\n", size));
		evbuffer_add_printf(scrape->buffer, "\r\n");
	}
	if (more)
		return;
	if (scrape->chunked)
		evbuffer_add_printf(scrape->buffer, "0\r\n\r\n");
	rendering_free(scrape->rendering);
	scrape->rendering = NULL;
}

/* Makes at most one page for each turn of the loop, and only when the last one has left. */
static void on_writable(int fd, short what, void *context)
{
	struct scrape *scrape = context;
	struct evbuffer *out = scrape->buffer;

	if (!evbuffer_get_length(out))
		add_page(scrape);
	if (what & EV_TIMEOUT ||
	    (evbuffer_get_length(out) && evbuffer_write(out, fd) < 0 && errno != EAGAIN) ||
	    (!scrape->rendering && !evbuffer_get_length(out)))
		scrape_close(scrape);
}

static void respond(struct scrape *scrape, bool chunked)
{
	struct event *event = scrape->event;

	scrape->chunked = chunked;
	scrape->rendering = command_metrics(scrape->router);
	evbuffer_drain(scrape->buffer, MAX_REQUEST);
	evbuffer_add_printf(scrape->buffer,
			    "HTTP/1.1 200 OK\r\nConnection: close\r\n"
			    "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\n%s\r\n",
			    chunked ? "Transfer-Encoding: chunked\r\n" : "");
	event_assign(event, event_get_base(event), event_get_fd(event), EV_WRITE | EV_PERSIST,
		     on_writable, scrape);
	event_add(event, &(struct timeval){ .tv_sec = STALL_SECONDS });
}

static void take_request(struct scrape *scrape)
{
	char *line = evbuffer_readln(scrape->buffer, NULL, EVBUFFER_EOL_CRLF), *rest = line;
	const char *method = strsep(&rest, " ");
	char *target = strsep(&rest, " ");

	if (!rest || strncmp(rest, "HTTP/1.", strlen("HTTP/1.")) != 0)
		refuse(scrape, "400 Bad Request");
	else if (strcmp(method, "GET") != 0)
		refuse(scrape, "405 Method Not Allowed");
	else if (strcmp(strsep(&target, "?"), "/metrics") != 0)
		refuse(scrape, "404 Not Found");
	else
		respond(scrape, strcmp(rest, "HTTP/1.0") != 0);
	free(line);
}

static bool holds(struct evbuffer *buffer, const char *text)
{
	return evbuffer_search(buffer, text, strlen(text), NULL).pos >= 0;
}

static void on_readable(int fd, short what, void *context)
{
	struct scrape *scrape = context;
	struct evbuffer *in = scrape->buffer;

	if (what & EV_TIMEOUT)
		refuse(scrape, "408 Request Timeout");
	else if (evbuffer_read(in, fd, (int)(MAX_REQUEST - evbuffer_get_length(in))) <= 0)
		scrape_close(scrape);
	else if (holds(in, "\n\r\n") || holds(in, "\n\n"))
		take_request(scrape);
	else if (evbuffer_get_length(in) == MAX_REQUEST)
		refuse(scrape, "431 Request Header Fields Too Large");
	else
		timer_at(scrape->event, scrape->deadline);
}

void scrapes_accept(struct scrapes *scrapes, int fd)
{
	for (struct scrape *slot = scrapes->slots; slot < scrapes->slots + MAX_SCRAPES; slot++) {
		if (slot->event)
			continue;
		slot->router = scrapes->router;
		slot->event = event_new(scrapes->loop, fd, EV_READ, on_readable, slot);
		slot->deadline = clock_now() + REQUEST_TIMEOUT;
		slot->buffer = evbuffer_new();
		timer_at(slot->event, slot->deadline);
		return;
	}
	send_refusal(fd, "503 Too Many Clients");
	close(fd);
}

struct scrapes *scrapes_create(struct event_base *loop, const struct router *router)
{
	struct scrapes *scrapes = xcalloc(1, sizeof(*scrapes));

	scrapes->loop = loop;
	scrapes->router = router;
	return scrapes;
}

void scrapes_destroy(struct scrapes *scrapes)
{
	for (size_t i = 0; i < MAX_SCRAPES; i++)
		if (scrapes->slots[i].event)
			scrape_close(&scrapes->slots[i]);
	free(scrapes);
}
