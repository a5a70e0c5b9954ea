#include "export/target.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include "base/log.h"
#include "base/net.h"
#include "base/stream.h"

/* UDP has no flow control, and a block's reports at once would overrun a collector's socket. */
#define BURST_DATAGRAMS 16
#define BURST_MICROSECONDS 5000

#define STALL_LIMIT SECONDS(30) /* for which a collector may take no bytes */

static void set_up(struct export_target *target)
{
	if (target->problem.text[0])
		log_info("collector %s: exporting again", target->config.name);
	target->up = true;
	target->problem.text[0] = '\0';
}

/* `error` is an errno, or 0 for the end of a connection. */
static void set_down(struct export_target *target, int error)
{
	const char *reason = error ? strerror(error) : "the collector closed the connection";

	if (strcmp(reason, target->problem.text) != 0)
		log_warning("collector %s: cannot export to %s port %u: %s", target->config.name,
			    ADDR_TEXT(&target->config.address), target->config.port, reason);
	target->up = false;
	error_set(&target->problem, "%s", reason);
}

/* RFC 7011 sections 3.1 and 8: a new session starts its numbers and its templates afresh. */
static void end_session(struct export_target *target)
{
	if (target->stream)
		stream_close(target->stream, (struct reader){ 0 });
	if (target->fd >= 0)
		close(target->fd);
	event_del(target->pace);
	target->stream = NULL;
	target->fd = -1;
	target->up = false;
	target->encoder.sequence = 0;
	target->templates_due = 0;
	target->last_count = 0;
}

static void fail(struct export_target *target, int error)
{
	if (target->stream && target->up && clock_now() - target->connected_at > RETRY_LONGEST)
		target->retry.delay = 0;
	end_session(target);
	set_down(target, error);
	retry_later(&target->retry);
}

static void take(struct export_target *target, size_t count)
{
	target->taken += count;
	VEC_COMPACT(&target->queue, &target->taken);
	if (!target->queue.count)
		VEC_FREE(&target->queue);
}

/* The templates if they are due, and else records, whose count it returns. */
static size_t write_message(struct export_target *target, struct writer *out)
{
	msec_t now = clock_now();
	size_t count;

	if (now >= target->templates_due) {
		ipfix_write_templates(out, &target->encoder, time(NULL));
		target->templates_due =
			target->config.tcp ? NEVER : now + target->template_interval;
		return 0;
	}
	count = ipfix_write_records(out, &target->encoder, time(NULL),
				    target->queue.items + target->taken,
				    export_target_queued(target));
	take(target, count);
	return count;
}

static void on_connected(void *owner)
{
	struct export_target *target = owner;

	target->connected_at = clock_now();
	set_up(target);
}

/* A collector has nothing to say. */
static void on_input(UNUSED void *owner, UNUSED struct reader bytes)
{
}

static size_t on_output(void *owner, void *buffer, size_t size)
{
	struct export_target *target = owner;
	struct writer out = writer_of(buffer, size);

	if (export_target_queued(target))
		target->sent += write_message(target, &out);
	return out.used;
}

static void on_lost(void *owner, int error)
{
	fail(owner, error);
}

static bool open_tcp(struct export_target *target)
{
	static const struct stream_handlers handlers = { on_connected, on_input, on_output,
							 on_lost };
	const struct config_collector *config = &target->config;

	target->stream = stream_connect(target->loop, NULL, &config->source, &config->address,
					config->port, NULL, &handlers, target);
	return target->stream && net_set_option(stream_fd(target->stream), IPPROTO_TCP,
						TCP_USER_TIMEOUT, STALL_LIMIT);
}

/*
 * A refusal is news of the datagram before. The collector may be starting, and will then need the
 * templates. Other errors may come from the socket's source address, so it is opened anew.
 */
static void handle_send_error(struct export_target *target, int error)
{
	if (error == ECONNREFUSED) {
		target->lost += target->last_count;
		set_down(target, error);
	} else if (error != EAGAIN && error != ENOBUFS) {
		fail(target, error);
	}
	target->last_count = 0;
	target->templates_due = 0;
}

static void send_datagram(struct export_target *target)
{
	uint8_t buffer[IPFIX_DATAGRAM_SIZE];
	struct writer out = writer_of(buffer, sizeof(buffer));
	size_t count = write_message(target, &out);

	if (send(target->fd, buffer, out.used, 0) < 0) {
		target->lost += count;
		handle_send_error(target, errno);
		return;
	}
	target->sent += count;
	target->last_count = count;
	if (count) {
		target->retry.delay = 0;
		set_up(target);
	}
}

/* A socket whose link is slow takes nothing for a while. The records then wait in the queue. */
static bool has_room(int fd)
{
	return poll(&(struct pollfd){ fd, .events = POLLOUT }, 1, 0) > 0;
}

static void send_burst(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct export_target *target = context;

	event_add(target->pace, &(struct timeval){ .tv_usec = BURST_MICROSECONDS });
	for (int i = 0; i < BURST_DATAGRAMS && export_target_queued(target) && has_room(target->fd);
	     i++)
		send_datagram(target);
	if (!export_target_queued(target))
		event_del(target->pace);
}

static void wake(struct export_target *target)
{
	if (target->stream)
		stream_wake(target->stream);
	else if (target->fd >= 0 && !evtimer_pending(target->pace, NULL))
		event_add(target->pace, &(struct timeval){ .tv_usec = BURST_MICROSECONDS });
}

static bool open_udp(struct export_target *target)
{
	const struct config_collector *config = &target->config;

	target->fd = net_socket(config->address.family, SOCK_DGRAM);
	if (target->fd < 0 ||
	    (config->source.family && !net_bind(target->fd, &config->source, 0)) ||
	    !net_connect(target->fd, &config->address, config->port))
		return false;
	wake(target);
	return true;
}

static void open_session(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct export_target *target = context;

	if (!(target->config.tcp ? open_tcp(target) : open_udp(target)))
		fail(target, errno);
}

struct export_target *export_target_create(struct event_base *loop,
					   const struct config_collector *config)
{
	struct export_target *target = xcalloc(1, sizeof(*target));

	target->config = *config;
	target->loop = loop;
	target->retry.timer = evtimer_new(loop, open_session, target);
	target->pace = evtimer_new(loop, send_burst, target);
	target->fd = -1;
	return target;
}

void export_target_destroy(struct export_target *target)
{
	end_session(target);
	event_free(target->retry.timer);
	event_free(target->pace);
	VEC_FREE(&target->queue);
	free(target);
}

static void drop_excess(struct export_target *target)
{
	size_t queued = export_target_queued(target);

	if (queued <= target->queue_limit)
		return;
	target->lost += queued - target->queue_limit;
	take(target, queued - target->queue_limit);
}

void export_target_configure(struct export_target *target, const struct config_export *config,
			     uint32_t router_id)
{
	target->queue_limit = config->queue_limit;
	target->template_interval = SECONDS(config->template_interval);
	drop_excess(target);
	if (!target->config.tcp)
		target->templates_due = 0;
	if (target->encoder.enterprise == config->enterprise &&
	    target->encoder.router_id == router_id)
		return;
	end_session(target);
	target->encoder = (struct ipfix_encoder){ config->enterprise, .router_id = router_id };
	event_add(target->retry.timer, &(struct timeval){ 0 });
}

void export_target_add(struct export_target *target, const struct ipfix_record *record)
{
	if (!export_target_queued(target))
		wake(target);
	VEC_PUSH(&target->queue, *record);
	drop_excess(target);
}
