#include "collector/collector.h"

#include <signal.h>

#include "base/log.h"
#include "base/notify.h"
#include "base/timer.h"
#include "collector/api.h"

#define STALE_READINGS 3 /* after which a cell of the matrix has no rate */

static msec_t time_of_day(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return nanoseconds_of(&now) / 1000000;
}

/* It wakes at least once a second, to notice when the clock is stepped. */
static void on_timer(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct collector *collector = context;
	const struct join_settings *settings = &collector->settings->join;
	uint64_t block = collector->join.next_block;
	msec_t now = time_of_day(), due = now - settings->report_wait;
	msec_t wait = MIN(join_run(&collector->join, now) - now, SECONDS(1));
	msec_t stale = due - STALE_READINGS * MAX(settings->period, IPFIX_SOURCE_PERIOD);

	if (block != collector->join.next_block)
		matrix_age(&collector->matrix, stale, stale - settings->window * settings->period);
	timer_after(collector->timer, wait);
}

static void on_records(void *context, const struct ipfix_records *records)
{
	struct collector *collector = context;
	msec_t now = time_of_day();

	VEC_FOREACH(record, &records->list) {
		join_add(&collector->join, record, now);
		if (collector->controller)
			controller_hear(collector->controller, record);
		if (record->kind == IPFIX_SOURCE)
			matrix_add(&collector->matrix, record->router_id, &record->source, now);
	}
	event_active(collector->timer, EV_TIMEOUT, 0);
}

static void on_signal(evutil_socket_t number, UNUSED short events, void *context)
{
	struct collector *collector = context;

	if (number == SIGHUP)
		log_warning("the configuration is read only at the start; restart to change it");
	else
		event_base_loopbreak(collector->loop);
}

static void catch_signals(struct collector *collector)
{
	static const int caught[] = { SIGHUP, SIGINT, SIGTERM };

	signal(SIGPIPE, SIG_IGN);
	for (size_t i = 0; i < ARRAY_SIZE(caught); i++) {
		VEC_PUSH(&collector->signals,
			 evsignal_new(collector->loop, caught[i], on_signal, collector));
		event_add(collector->signals.items[i], NULL);
	}
}

bool collector_start(struct collector *collector, const char *path, struct error *error)
{
	*collector = (struct collector){ .settings = settings_load(path, error) };
	if (!collector->settings)
		return false;
	if (!(collector->loop = event_base_new()))
		return error_set(error, "cannot make the event loop: %m");
	catch_signals(collector);
	join_init(&collector->join, &collector->settings->join, time_of_day());
	matrix_init(&collector->matrix);
	collector->timer = evtimer_new(collector->loop, on_timer, collector);
	event_active(collector->timer, EV_TIMEOUT, 0);
	if (collector->settings->controller.enabled &&
	    !(collector->controller =
		      controller_create(collector->loop, &collector->settings->controller, error)))
		return false;
	collector->intake =
		intake_open(collector->loop, collector->settings, on_records, collector, error);
	return collector->intake &&
	       (collector->http = http_open(collector->loop, &collector->settings->http, api_answer,
					    collector, error));
}

void collector_run(struct collector *collector)
{
	log_info("whence-collector %s is ready", PACKAGE_VERSION);
	notify_ready("");
	event_base_dispatch(collector->loop);
	log_info("stopping");
	notify_stopping();
}

void collector_stop(struct collector *collector)
{
	http_close(collector->http);
	intake_close(collector->intake);
	controller_destroy(collector->controller);
	VEC_FOREACH(event, &collector->signals)
		event_free(*event);
	VEC_FREE(&collector->signals);
	if (collector->loop) {
		matrix_clear(&collector->matrix);
		join_clear(&collector->join);
		event_free(collector->timer);
		event_base_free(collector->loop);
	}
	settings_free(collector->settings);
}
