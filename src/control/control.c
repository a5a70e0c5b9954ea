#include "control/control.h"

#include <bsd/sys/queue.h>
#include <ctype.h>
#include <errno.h>
#include <event2/listener.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "base/timer.h"
#include "control/job.h"
#include "control/socket_file.h"

#define REQUEST_TIMEOUT SECONDS(5)
#define STALL_SECONDS 300	  /* long enough to read a screen in a pager */
#define MAX_JOB_BACKLOG (1 << 20) /* bytes that a client has not read */

struct client {
	struct control *control;
	int fd;
	struct event *event;
	struct event *interrupt; /* NULL without a job */
	msec_t deadline;	 /* for the whole request */
	char request[CONTROL_MAX_REQUEST];
	size_t request_size;
	struct reply reply;
	bool finished; /* all that is left of the reply is in its buffer */
	LIST_ENTRY(client) entry;
};

struct control {
	struct event_base *loop;
	struct router *router;
	struct socket_file file;
	struct evconnlistener *listener;
	struct event *resume;
	LIST_HEAD(, client) clients;
	size_t client_count;
};

static void client_close(struct client *client)
{
	LIST_REMOVE(client, entry);
	client->control->client_count--;
	if (client->reply.job) {
		client->reply.job->destroy(client->reply.job);
		event_free(client->interrupt);
	}
	rendering_free(client->reply.rendering);
	evbuffer_free(client->reply.out);
	event_free(client->event);
	close(client->fd);
	free(client);
}

/* The reason may quote a file or the request, and it goes to a terminal. */
static void add_trailer(struct reply *reply)
{
	for (char *letter = reply->error.text; *letter; letter++)
		if (iscntrl((unsigned char)*letter))
			*letter = '?';
	evbuffer_add(reply->out, "", 1);
	evbuffer_add_printf(reply->out, "%d%s\n", reply->status,
			    reply->status == CONTROL_OK ? "" : reply->error.text);
}

/* Makes at most one page for each turn of the loop, and only when the last one has left. */
static void on_writable(int fd, short what, void *context)
{
	struct client *client = context;
	struct reply *reply = &client->reply;

	if (what & EV_TIMEOUT) {
		client_close(client);
		return;
	}
	if (reply->job && !reply->job->finished && !evbuffer_get_length(reply->out)) {
		event_del(client->event);
		return;
	}
	if (!client->finished && !evbuffer_get_length(reply->out) &&
	    !(reply->rendering && reply->rendering->pull(reply->rendering, reply->out))) {
		add_trailer(reply);
		client->finished = true;
	}
	if ((evbuffer_get_length(reply->out) && evbuffer_write(reply->out, fd) < 0 &&
	     errno != EAGAIN) ||
	    (client->finished && !evbuffer_get_length(reply->out)))
		client_close(client);
}

static void start_reply(struct client *client)
{
	event_del(client->event);
	event_assign(client->event, client->control->loop, client->fd, EV_WRITE | EV_PERSIST,
		     on_writable, client);
	event_add(client->event, &(struct timeval){ .tv_sec = STALL_SECONDS });
}

static void on_interrupt(UNUSED int fd, UNUSED short what, void *context)
{
	struct job *job = context;

	if (!job->finished)
		job->interrupt(job);
}

static void on_job_output(struct reply *reply)
{
	struct client *client = CONTAINER_OF(reply, struct client, reply);

	if (!event_pending(client->event, EV_WRITE, NULL))
		start_reply(client);
	if (evbuffer_get_length(reply->out) > MAX_JOB_BACKLOG)
		event_active(client->interrupt, EV_READ, 0);
}

static void watch_job(struct client *client)
{
	client->reply.wake = on_job_output;
	client->interrupt = event_new(client->control->loop, client->fd, EV_READ, on_interrupt,
				      client->reply.job);
	event_add(client->interrupt, NULL);
}

static void refuse(struct client *client, const char *reason)
{
	client->reply.status = CONTROL_USAGE;
	error_set(&client->reply.error, "%s", reason);
	start_reply(client);
}

static void take_request(struct client *client)
{
	char *end = memchr(client->request, '\n', client->request_size);

	if (memchr(client->request, '\0', client->request_size)) {
		refuse(client, "the request is not text");
	} else if (end) {
		*end = '\0';
		command_run(client->control->router, client->request, &client->reply);
		if (client->reply.job)
			watch_job(client);
		start_reply(client);
	} else if (client->request_size == sizeof(client->request)) {
		refuse(client, "the request is too long");
	} else {
		timer_at(client->event, client->deadline);
	}
}

static void on_readable(int fd, UNUSED short what, void *context)
{
	struct client *client = context;
	ssize_t size = read(fd, client->request + client->request_size,
			    sizeof(client->request) - client->request_size);

	if (size <= 0) {
		refuse(client, "the request did not arrive whole");
		return;
	}
	client->request_size += size;
	take_request(client);
}

static void turn_away(int fd)
{
	dprintf(fd, "%c%dthe daemon is serving %d other clients; try again\n", '\0', CONTROL_FAILED,
		CONTROL_MAX_CLIENTS);
	close(fd);
}

static void on_accept(UNUSED struct evconnlistener *listener, int fd,
		      UNUSED struct sockaddr *address, UNUSED int size, void *context)
{
	struct control *control = context;
	struct client *client;

	if (control->client_count == CONTROL_MAX_CLIENTS) {
		turn_away(fd);
		return;
	}
	client = xcalloc(1, sizeof(*client));
	client->control = control;
	client->fd = fd;
	client->event = event_new(control->loop, fd, EV_READ, on_readable, client);
	client->deadline = clock_now() + REQUEST_TIMEOUT;
	client->reply.out = evbuffer_new();
	LIST_INSERT_HEAD(&control->clients, client, entry);
	control->client_count++;
	timer_at(client->event, client->deadline);
}

/* Out of descriptors, the socket stays readable, and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
	struct control *control = context;

	log_warning("control socket: cannot accept a client: %m");
	evconnlistener_disable(listener);
	event_add(control->resume, &(struct timeval){ .tv_sec = 1 });
}

static void on_resume(UNUSED int fd, UNUSED short what, void *listener)
{
	evconnlistener_enable(listener);
}

struct control *control_create(struct event_base *loop, struct router *router, const char *path,
			       struct error *error)
{
	struct control *control = xcalloc(1, sizeof(*control));
	int fd = socket_file_create(&control->file, path, error);

	if (fd < 0) {
		free(control);
		return NULL;
	}
	control->loop = loop;
	control->router = router;
	control->listener = evconnlistener_new(
		loop, on_accept, control, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
	control->resume = evtimer_new(loop, on_resume, control->listener);
	evconnlistener_set_error_cb(control->listener, on_accept_error);
	return control;
}

void control_destroy(struct control *control)
{
	struct client *client, *next;

	if (!control)
		return;
	socket_file_remove(&control->file);
	LIST_FOREACH_SAFE(client, &control->clients, entry, next)
		client_close(client);
	event_free(control->resume);
	evconnlistener_free(control->listener);
	free(control);
}
