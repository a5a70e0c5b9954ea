#include "collector/collector.h"

#include <signal.h>

#include "base/log.h"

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
	return true;
}

void collector_run(struct collector *collector)
{
	log_info("whence-collector %s is ready", PACKAGE_VERSION);
	event_base_dispatch(collector->loop);
	log_info("stopping");
}

void collector_stop(struct collector *collector)
{
	VEC_FOREACH(event, &collector->signals)
		event_free(*event);
	VEC_FREE(&collector->signals);
	if (collector->loop)
		event_base_free(collector->loop);
	settings_free(collector->settings);
}
