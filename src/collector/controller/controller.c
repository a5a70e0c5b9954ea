#include "collector/controller/controller.h"

#include "base/log.h"
#include "collector/controller/match.h"
#include "collector/controller/routers.h"
#include "collector/controller/state.h"

/* New flows wait this long for each other, so that one write of the state file serves many. */
#define GATHER_MICROSECONDS 100000
#define MAX_CANDIDATES FLOW_LIMIT

struct flow_list {
	VEC(struct managed_flow *) list;
};

struct controller {
	struct registry registry;
	struct state_file state;
	bool is_unsaved; /* the file may differ from the registry, so the sweep writes it */
	struct routers *routers;
	struct event *sweep;
	struct event *gather;
	VEC(struct flow_request) candidates; /* new flows that a policy matches */
};

/* A write that fails in its last step has replaced the file all the same. */
static bool save(struct controller *controller, struct error *error)
{
	bool saved = state_save(&controller->state, &controller->registry, error);

	if (!saved && !controller->is_unsaved)
		log_error("%s; trying again each second", error->text);
	else if (saved && controller->is_unsaved)
		log_info("%s is written again", controller->state.path);
	controller->is_unsaved = !saved;
	return saved;
}

/* No router hears of an ID before the state file has it, so a crash cannot give it out twice. */
static enum flow_outcome finish_adding(struct controller *controller, struct flow_list *added,
				       enum flow_outcome outcome, struct error *error)
{
	if (outcome == FLOW_DONE && added->list.count && !save(controller, error))
		outcome = FLOW_NOT_SAVED;
	VEC_FOREACH(flow, &added->list) {
		if (outcome == FLOW_DONE) {
			routers_add(controller->routers, *flow);
		} else {
			registry_forget(&controller->registry, *flow);
			managed_flow_free(*flow);
		}
	}
	VEC_FREE(&added->list);
	return outcome;
}

static enum flow_outcome add_one(struct controller *controller, const struct flow_request *request,
				 struct flow_list *added, struct error *error)
{
	struct managed_flow *flow;
	enum flow_outcome outcome =
		registry_add(&controller->registry, request, clock_now(), &flow, error);

	if (outcome == FLOW_DONE)
		VEC_PUSH(&added->list, flow);
	return outcome;
}

enum flow_outcome controller_add(struct controller *controller, const struct flow_request *requests,
				 size_t count, struct error *error)
{
	struct flow_list added = { 0 };
	enum flow_outcome outcome = FLOW_DONE;

	for (size_t i = 0; i < count && outcome == FLOW_DONE; i++)
		outcome = add_one(controller, &requests[i], &added, error);
	if (outcome != FLOW_DONE && count > 1)
		error_set(error, "flow %zu: %s", added.list.count + 1, error->text);
	return finish_adding(controller, &added, outcome, error);
}

static enum flow_outcome finish_removing(struct controller *controller, struct flow_list *removed,
					 enum flow_outcome outcome, struct error *error)
{
	if (outcome == FLOW_DONE && removed->list.count && !save(controller, error))
		outcome = FLOW_NOT_SAVED;
	VEC_FOREACH(flow, &removed->list) {
		if (outcome == FLOW_DONE) {
			routers_remove(controller->routers, *flow);
			managed_flow_free(*flow);
		} else {
			registry_restore(&controller->registry, *flow);
		}
	}
	routers_commit(controller->routers);
	VEC_FREE(&removed->list);
	return outcome;
}

static void remove_one(struct controller *controller, struct managed_flow *flow,
		       struct flow_list *removed)
{
	registry_retire(&controller->registry, flow);
	VEC_PUSH(&removed->list, flow);
}

enum flow_outcome controller_remove(struct controller *controller, const char *const *names,
				    size_t count, struct error *error)
{
	struct flow_list removed = { 0 };

	for (size_t i = 0; i < count; i++) {
		struct managed_flow *flow = registry_find(&controller->registry, names[i]);

		if (!flow) {
			error_set(error, "the controller has no flow named %s", names[i]);
			return finish_removing(controller, &removed, FLOW_UNKNOWN, error);
		}
		remove_one(controller, flow, &removed);
	}
	return finish_removing(controller, &removed, FLOW_DONE, error);
}

static bool is_idle(const struct controller_settings *settings, const struct managed_flow *flow,
		    msec_t now)
{
	msec_t timeout = flow->policy[0] ? settings->idle_timeout : settings->manual_idle_timeout;

	return timeout && now - flow->active_at >= timeout;
}

static void sweep(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct controller *controller = context;
	struct flow_list idle = { 0 };
	struct managed_flow *flow;
	struct error error;
	msec_t now = clock_now();
	size_t count;

	if (registry_sweep(&controller->registry, now) || controller->is_unsaved)
		save(controller, &error);
	TREE_FOREACH(flow, &controller->registry.flows) {
		if (is_idle(controller->registry.settings, flow, now))
			remove_one(controller, flow, &idle);
	}
	count = idle.list.count;
	if (finish_removing(controller, &idle, FLOW_DONE, &error) != FLOW_DONE)
		log_error("idle flows stay: %s", error.text);
	else if (count)
		log_info("removed %zu idle flow%s", count, count == 1 ? "" : "s");
}

static bool is_wanted(const struct registry *registry, const struct flow_request *request)
{
	struct flow_place place = { request->ingress, request->match };

	return !registry_find_place(registry, &place) &&
	       registry_count_of_policy(registry, request->policy) < request->policy->max_flows;
}

/* One that is left out is sighted again in the next block. */
static void add_candidates(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct controller *controller = context;
	struct flow_list added = { 0 };
	struct error error;

	VEC_FOREACH(request, &controller->candidates) {
		if (!is_wanted(&controller->registry, request) ||
		    add_one(controller, request, &added, &error) == FLOW_DONE)
			continue;
		log_warning("policy %s: %s", request->policy->name, error.text);
		if (controller->registry.exhausted)
			break;
	}
	VEC_FREE(&controller->candidates);
	if (finish_adding(controller, &added, FLOW_DONE, &error) != FLOW_DONE)
		log_error("new flows are not measured: %s", error.text);
}

static struct flow_match match_of(const struct ipfix_new_flow *flow)
{
	struct flow_match match = {
		.source = prefix_of_host(&flow->tuple.source),
		.destination = prefix_of_host(&flow->tuple.destination),
		.source_port = flow->tuple.source_port,
		.destination_port = flow->tuple.destination_port,
		.protocol = flow->tuple.protocol,
		.has_dscp = true,
		.dscp = flow->dscp,
	};

	memcpy(match.vrf, flow->vrf, sizeof(match.vrf));
	return match;
}

static const struct flow_policy *find_policy(const struct controller_settings *settings,
					     const struct flow_request *request)
{
	VEC_FOREACH(policy, &settings->policies) {
		if ((!policy->ingress || policy->ingress == request->ingress) &&
		    match_covers(&policy->match, &request->match))
			return policy;
	}
	return NULL;
}

/* Anyone can send IPFIX, so a record counts only for a router that has authenticated. */
static void hear_new_flow(struct controller *controller, uint32_t ingress,
			  const struct ipfix_new_flow *flow)
{
	struct flow_request request = { .ingress = ingress, .match = match_of(flow) };

	request.policy = find_policy(controller->registry.settings, &request);
	if (!request.policy || !match_is_one_flow(&request.match) ||
	    !controller_reaches(controller, ingress) ||
	    !is_wanted(&controller->registry, &request) ||
	    controller->candidates.count == MAX_CANDIDATES)
		return;
	request.transport = request.policy->transport;
	request.service = request.policy->service;
	request.edge_to_edge = request.policy->edge_to_edge;
	if (!controller->candidates.count)
		event_add(controller->gather, &(struct timeval){ .tv_usec = GATHER_MICROSECONDS });
	VEC_PUSH(&controller->candidates, request);
}

void controller_hear(struct controller *controller, const struct ipfix_record *record)
{
	if (record->kind == IPFIX_NEW_FLOW)
		hear_new_flow(controller, record->router_id, &record->new_flow);
	else if (record->kind == IPFIX_REPORT)
		registry_note_use(&controller->registry, record->report.flow_id,
				  record->report.packets, clock_now());
}

struct controller *controller_create(struct event_base *loop,
				     const struct controller_settings *settings,
				     struct error *error)
{
	struct controller *controller = xcalloc(1, sizeof(*controller));
	struct registry *registry = &controller->registry;

	registry_init(registry, settings);
	controller->sweep = event_new(loop, -1, EV_PERSIST, sweep, controller);
	controller->gather = evtimer_new(loop, add_candidates, controller);
	event_add(controller->sweep, &(struct timeval){ .tv_sec = 1 });
	if (state_open(&controller->state, settings->state_file, registry, clock_now(), error) &&
	    (controller->routers = routers_create(loop, registry, error)))
		return controller;
	controller_destroy(controller);
	return NULL;
}

void controller_destroy(struct controller *controller)
{
	if (!controller)
		return;
	routers_destroy(controller->routers);
	state_close(&controller->state);
	registry_free(&controller->registry);
	event_free(controller->sweep);
	event_free(controller->gather);
	VEC_FREE(&controller->candidates);
	free(controller);
}

const struct registry *controller_registry(const struct controller *controller)
{
	return &controller->registry;
}

uint32_t controller_next_router(const struct controller *controller, uint32_t after)
{
	return after == UINT32_MAX ? 0 : routers_connected_from(controller->routers, after + 1);
}

bool controller_reaches(const struct controller *controller, uint32_t router_id)
{
	return router_id && routers_connected_from(controller->routers, router_id) == router_id;
}
