#include "whenced/daemon.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/background.h"
#include "base/log.h"
#include "base/notify.h"
#include "base/privileges.h"
#include "base/timer.h"
#include "control/reload.h"
#include "control/socket_file.h"
#include "export/export.h"
#include "forward/restart/keeper.h"
#include "inband/inband.h"
#include "measure/measure.h"
#include "oam/oam.h"
#include "ospf/client.h"
#include "provision/agent.h"

/* What a new config needs and might not get. It is acquired before anything changes. */
struct preparation {
	struct ldp_sockets *ldp_sockets;
	struct bgp_sockets *bgp_sockets;
};

static bool acquire_ldp(struct daemon *daemon, const struct config *config,
			struct preparation *prepared, struct error *error)
{
	if (daemon->router.ldp)
		return ldp_sockets_prepare(daemon->ldp_sockets, config, daemon->sequence_file,
					   error);
	return (prepared->ldp_sockets = ldp_sockets_open(daemon->loop, error)) &&
	       ldp_sockets_prepare(prepared->ldp_sockets, config, daemon->sequence_file, error);
}

static bool acquire(struct daemon *daemon, const struct config *config,
		    struct preparation *prepared, struct error *error)
{
	if (config->ldp.enabled && !acquire_ldp(daemon, config, prepared, error))
		return false;
	if (config->bgp.enabled && !daemon->router.bgp)
		return (prepared->bgp_sockets = bgp_sockets_open(daemon->loop, error));
	return true;
}

/* The metrics come last, because they move as soon as they can. */
static bool prepare(struct daemon *daemon, const struct config *config,
		    struct preparation *prepared, struct error *error)
{
	*prepared = (struct preparation){ 0 };
	if (acquire(daemon, config, prepared, error) &&
	    metrics_configure(daemon->metrics, config, error))
		return true;
	ldp_sockets_close(prepared->ldp_sockets);
	bgp_sockets_close(prepared->bgp_sockets);
	return false;
}

static void stop_ldp(struct daemon *daemon)
{
	ldp_sockets_close(daemon->ldp_sockets);
	daemon->ldp_sockets = NULL;
	daemon->router.ldp = NULL;
}

static void configure_ldp(struct daemon *daemon, struct ldp_sockets *sockets)
{
	if (sockets) {
		daemon->ldp_sockets = sockets;
		daemon->router.ldp = ldp_sockets_start(sockets, daemon->router.config,
						       daemon->router.kernel, daemon->router.lsr);
	} else if (daemon->router.config->ldp.enabled) {
		ldp_sockets_configure(daemon->ldp_sockets, daemon->router.config);
	} else {
		stop_ldp(daemon);
	}
}

static void stop_bgp(struct daemon *daemon)
{
	bgp_sockets_close(daemon->bgp_sockets);
	daemon->bgp_sockets = NULL;
	daemon->router.bgp = NULL;
}

static void configure_bgp(struct daemon *daemon, struct bgp_sockets *sockets)
{
	struct router *router = &daemon->router;

	if (sockets) {
		daemon->bgp_sockets = sockets;
		router->bgp =
			bgp_sockets_start(sockets, router->config, router->kernel, router->lsr);
	} else if (router->config->bgp.enabled) {
		bgp_sockets_configure(daemon->bgp_sockets, router->config);
	} else {
		stop_bgp(daemon);
	}
}

static void configure_ospf(struct daemon *daemon)
{
	struct router *router = &daemon->router;

	if (!router->config->ospf.enabled) {
		ospf_client_destroy(router->ospf);
		router->ospf = NULL;
	} else if (router->ospf) {
		ospf_client_configure(router->ospf, router->config);
	} else {
		router->ospf = ospf_client_create(daemon->loop, router->lsr, router->config);
	}
}

static void configure_protocols(struct daemon *daemon, const struct preparation *prepared)
{
	configure_ldp(daemon, prepared->ldp_sockets);
	configure_bgp(daemon, prepared->bgp_sockets);
	configure_ospf(daemon);
	oam_set_bgp(daemon->router.oam, daemon->router.bgp);
	measure_configure(daemon->router.measure);
	inband_configure(daemon->router.inband);
	agent_configure(daemon->router.agent, daemon->router.config);
	exporter_configure(daemon->router.exporter);
}

static bool is_in_vrf(const void *config, const char *name)
{
	const struct config_interface *interface = config_interface(config, name);

	return interface && interface->vrf;
}

static bool adopt(struct router *router, struct config *new, struct error *error)
{
	struct daemon *daemon = CONTAINER_OF(router, struct daemon, router);
	struct preparation prepared;

	if (!forward_accepts(router->forward, router->config, new, error) ||
	    !prepare(daemon, new, &prepared, error))
		return false;
	router->config = new;
	forward_configure(router->forward, new);
	lsr_configure(router->lsr, new, clock_now());
	configure_protocols(daemon, &prepared);
	if (kernel_set_vrf_test(router->kernel, is_in_vrf, new))
		kernel_monitor_refresh(daemon->monitor);
	return true;
}

static void on_signal(evutil_socket_t number, UNUSED short events, void *context)
{
	struct daemon *daemon = context;

	if (number == SIGHUP)
		reload_start(&daemon->router, NULL);
	else
		daemon->stopping = true;
	daemon->leaving |= number == SIGUSR1 && daemon->keeper;
}

static void catch_signals(struct daemon *daemon)
{
	static const int caught[] = { SIGHUP, SIGINT, SIGTERM, SIGUSR1 };

	signal(SIGPIPE, SIG_IGN);
	for (size_t i = 0; i < ARRAY_SIZE(caught); i++) {
		VEC_PUSH(&daemon->signals,
			 evsignal_new(daemon->loop, caught[i], on_signal, daemon));
		event_add(daemon->signals.items[i], NULL);
	}
}

/* The timer only ends the wait. The work is done in settle(). */
static void on_timer(UNUSED evutil_socket_t fd, UNUSED short events, UNUSED void *context)
{
}

static void *reallocate(void *old, size_t size)
{
	return xreallocarray(old, 1, size);
}

/*
 * libevent's default clock is coarser than ours, and would wake us early. Out of memory, it would
 * leave bytes out of a stream.
 */
static struct event_base *create_loop(void)
{
	struct event_config *settings;
	struct event_base *loop;

	event_set_mem_functions(xmalloc, reallocate, free);
	settings = event_config_new();
	event_config_set_flag(settings, EVENT_BASE_FLAG_PRECISE_TIMER);
	loop = event_base_new_with_config(settings);
	event_config_free(settings);
	return loop;
}

static bool is_same_file(const char *one, const char *other)
{
	struct stat a, b;

	return !stat(one, &a) && !stat(other, &b) && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

/* An earlier daemon's file that this one does not use would be out of date by the next start. */
static bool start_forwarding(struct daemon *daemon, const char *socket_path, struct error *error)
{
	struct router *router = &daemon->router;
	const struct config_forwarding_restart *restart = &router->config->forwarding.restart;
	char *usual_path = xasprintf("%s.state", socket_path);
	const char *path = restart->state_file ? restart->state_file : usual_path;

	if (restart->enabled)
		daemon->keeper = keeper_open(path);
	router->forward =
		forward_resume(daemon->loop, router->kernel, router->config, daemon->keeper, error);
	if (router->forward && (!daemon->keeper || !is_same_file(path, usual_path)))
		unlink(usual_path);
	free(usual_path);
	/* If the start fails from here on, what was adopted goes on forwarding. */
	daemon->leaving = router->forward && daemon->keeper && !keeper_cold_reason(daemon->keeper);
	return router->forward && keeper_begin(daemon->keeper, error);
}

static bool start_modules(struct daemon *daemon, const char *socket_path, struct error *error)
{
	struct router *router = &daemon->router;
	struct preparation prepared;

	daemon->metrics = metrics_create(daemon->loop, router);
	kernel_set_vrf_test(router->kernel, is_in_vrf, router->config);
	if (!(daemon->monitor = kernel_monitor_start(daemon->loop, router->kernel, error)) ||
	    !start_forwarding(daemon, socket_path, error) ||
	    !prepare(daemon, router->config, &prepared, error))
		return false;
	router->lsr = lsr_create(router->kernel, router->forward, router->config);
	router->oam = oam_create(daemon->loop, router->lsr);
	router->measure = measure_create(daemon->loop, router->lsr);
	router->inband = inband_create(router->lsr);
	router->agent = agent_create(daemon->loop, router->inband);
	router->exporter = exporter_create(daemon->loop, router->lsr, router->inband,
					   &router->measure->grants.samples);
	configure_protocols(daemon, &prepared);
	return true;
}

bool daemon_start(struct daemon *daemon, const char *config_path, const char *socket_path,
		  struct error *error)
{
	struct router *router = &daemon->router;

	*daemon = (struct daemon){ .router = { .config_path = config_path,
					       .kernel = kernel_create(),
					       .started_at = clock_now(),
					       .adopt = adopt } };
	/* A backend clears what it finds in the kernel, so look for a running daemon first. */
	if (!(router->config = config_load(config_path, error)) ||
	    !socket_file_check(socket_path, error))
		return false;
	if (!(daemon->loop = create_loop()))
		return error_set(error, "cannot make the event loop: %m");
	daemon->sequence_file = xasprintf("%s.sequences", socket_path);
	daemon->timer = evtimer_new(daemon->loop, on_timer, NULL);
	catch_signals(daemon);
	if (!(router->background = background_create(daemon->loop, error)) ||
	    !start_modules(daemon, socket_path, error))
		return false;
	privileges_settle();
	return (daemon->control = control_create(daemon->loop, router, socket_path, error));
}

/*
 * Lets each module act on the last turn's events. The protocols write only in the next turn, so a
 * label is always in the forwarding plane before a peer hears of it. Returns the next deadline.
 */
static msec_t settle(struct daemon *daemon, msec_t now)
{
	msec_t ldp = daemon->router.ldp ? ldp_run(daemon->router.ldp, now) : NEVER;
	msec_t inband = inband_run(daemon->router.inband, now);
	msec_t lsr = lsr_run(daemon->router.lsr, now);
	msec_t bgp = daemon->router.bgp ? bgp_run(daemon->router.bgp, now) : NEVER;
	msec_t measure = measure_run(daemon->router.measure, now);
	msec_t export = exporter_run(daemon->router.exporter, now);

	forward_commit(daemon->router.forward);
	if (forward_flipped_labels(daemon->router.forward))
		return now;
	return MIN(MIN(MIN(ldp, inband), lsr), MIN(MIN(bgp, measure), export));
}

static void set_timer(struct daemon *daemon, msec_t deadline)
{
	if (deadline == NEVER)
		event_del(daemon->timer);
	else
		timer_at(daemon->timer, deadline);
}

void daemon_run(struct daemon *daemon)
{
	log_info("whenced %s is ready, as router %s", PACKAGE_VERSION,
		 ROUTER_ID_TEXT(daemon->router.config->router_id));
	daemon->leaving = false;
	notify_ready("");
	while (!daemon->stopping) {
		set_timer(daemon, settle(daemon, clock_now()));
		event_base_loop(daemon->loop, EVLOOP_ONCE);
	}
	log_info("stopping%s",
		 daemon->leaving ? ", and leaving the forwarding state in place" : "");
	notify_stopping();
}

void daemon_stop(struct daemon *daemon)
{
	control_destroy(daemon->control);
	background_destroy(daemon->router.background);
	if (daemon->leaving)
		return;
	metrics_destroy(daemon->metrics);
	exporter_destroy(daemon->router.exporter);
	agent_destroy(daemon->router.agent);
	inband_destroy(daemon->router.inband);
	measure_destroy(daemon->router.measure);
	oam_destroy(daemon->router.oam);
	stop_bgp(daemon);
	ospf_client_destroy(daemon->router.ospf);
	stop_ldp(daemon);
	free(daemon->sequence_file);
	if (daemon->router.lsr)
		lsr_destroy(daemon->router.lsr);
	if (daemon->router.forward)
		forward_destroy(daemon->router.forward);
	keeper_close(daemon->keeper);
	if (daemon->monitor)
		kernel_monitor_stop(daemon->monitor);
	kernel_destroy(daemon->router.kernel);
	VEC_FOREACH(event, &daemon->signals)
		event_free(*event);
	VEC_FREE(&daemon->signals);
	if (daemon->loop) {
		event_free(daemon->timer);
		event_base_free(daemon->loop);
	}
	config_free(daemon->router.config);
}
