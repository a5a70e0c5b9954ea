#include "oam/trace.h"

#define MAX_SILENT_HOPS 5

struct trace {
	struct prober prober;
	struct probe probe;
	uint32_t ttl;
	unsigned silent_hops; /* in a row */
	bool blind;	      /* a hop gave no mapping, so the FEC stack may be out of step */

	/* What the last hop was sent, and the ways on that it gave. */
	struct echo_fecs last_fecs;
	struct echo_mapping ways[ECHO_MAX_MAPPINGS];
	size_t way_count;
	size_t way; /* the one being tried */
	struct echo_fecs fecs;
};

static struct trace *trace_of(struct prober *prober)
{
	return CONTAINER_OF(prober, struct trace, prober);
}

static void report(const struct trace *trace, struct probe_result *result)
{
	result->number = trace->ttl;
	trace->prober.observer.result(trace->prober.observer.context, result);
}

static void send_request(struct trace *trace)
{
	const struct echo_mapping *way = &trace->ways[trace->way];
	struct forward_stack stack = prober_stack(&trace->prober, trace->ttl);
	struct echo request = {
		.flags = trace->blind ? 0 : ECHO_VALIDATE_FECS,
		.fecs = trace->fecs,
		.mapping_count = 1,
		.mappings = { { way->mtu, true, way->downstream, .labels = way->labels } },
	};
	struct error error;

	trace->probe.sequence++;
	if (prober_send(&trace->prober, &request, &stack, &trace->probe, &error)) {
		prober_set_timer(&trace->prober, probe_deadline(&trace->probe, &trace->prober));
		return;
	}
	report(trace, &(struct probe_result){ .problem = error.text });
	prober_finish(&trace->prober);
}

static void try_way(struct trace *trace, size_t way)
{
	trace->way = way;
	trace->fecs = trace->last_fecs;
	if (!echo_apply_changes(&trace->fecs, &trace->ways[way]))
		trace->blind = true;
	send_request(trace);
}

/* Section 4.8: without a mapping, the next hop is asked to check nothing. */
static void next_hop(struct trace *trace, const struct echo_mapping *ways, size_t count)
{
	struct echo_mapping any = { .downstream = echo_any_router(trace->prober.route.family) };

	if (trace->ttl == trace->prober.settings.ttl || trace->silent_hops == MAX_SILENT_HOPS) {
		prober_finish(&trace->prober);
		return;
	}
	trace->ttl++;
	trace->blind |= !count;
	trace->last_fecs = trace->fecs;
	trace->way_count = MAX(count, 1);
	memcpy(trace->ways, count ? ways : &any, trace->way_count * sizeof(*ways));
	try_way(trace, 0);
}

static void first_hop(struct trace *trace)
{
	const struct oam_route *route = &trace->prober.route;
	const struct nexthop *via = &route->path.via;
	const struct kernel_link *link =
		kernel_link(trace->prober.oam->responder.lsr->kernel, via->ifindex);
	struct echo_mapping way = {
		.mtu = link ? MIN(link->mtu, UINT16_MAX) : 0,
		.downstream = { via->gateway, .address = via->gateway },
		.labels = route->labels,
	};

	trace->fecs = route->fecs;
	next_hop(trace, &way, 1);
}

static void on_timer(struct prober *prober)
{
	struct trace *trace = trace_of(prober);

	if (!trace->ttl) {
		first_hop(trace);
		return;
	}
	report(trace, &(struct probe_result){ 0 });
	trace->silent_hops++;
	next_hop(trace, NULL, 0);
}

/* Section 4.6: it is the egress of an outer FEC only, and is asked again without that one. */
static bool ends_tunnel(const struct trace *trace, const struct echo *reply)
{
	return reply->code == ECHO_EGRESS && trace->fecs.count > 1 &&
	       (reply->subcode != 1 || trace->fecs.items[0].kind == ECHO_FEC_NIL);
}

static bool leads_on(const struct echo *reply)
{
	return reply->code == ECHO_SWITCHED || reply->code == ECHO_SWITCHED_WITH_CHANGE ||
	       reply->code == ECHO_UPSTREAM_UNKNOWN;
}

/* Which of its paths a router chose shows only at the next, so each is tried until one matches. */
static void on_reply(struct prober *prober, struct probe_result *result)
{
	struct trace *trace = trace_of(prober);
	const struct echo *reply = result->reply;

	if (!probe_match(&trace->probe, result))
		return;
	trace->silent_hops = 0;
	if (reply->code == ECHO_MAPPING_MISMATCH && trace->way + 1 < trace->way_count) {
		try_way(trace, trace->way + 1);
	} else if (ends_tunnel(trace, reply)) {
		echo_pop_fecs(&trace->fecs, 1);
		send_request(trace);
	} else {
		report(trace, result);
		if (leads_on(reply))
			next_hop(trace, reply->mappings, reply->mapping_count);
		else
			prober_finish(prober);
	}
}

struct prober *trace_start(const struct oam *oam, const struct probe_settings *settings,
			   struct probe_observer observer, struct error *error)
{
	struct trace *trace = xcalloc(1, sizeof(*trace));

	trace->prober = (struct prober){ oam, *settings, observer, .on_reply = on_reply,
					 .on_timer = on_timer };
	if (prober_open(&trace->prober, error))
		return &trace->prober;
	free(trace);
	return NULL;
}

void trace_stop(struct prober *prober)
{
	prober_close(prober);
	free(trace_of(prober));
}
