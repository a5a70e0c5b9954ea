#include "collector/describe.h"

static const char *const verdict_names[] = {
	[VERDICT_NONE] = "unused",	 [VERDICT_COUNTED] = "counted",
	[VERDICT_MISSING] = "missing",	 [VERDICT_UNBALANCED] = "unbalanced",
	[VERDICT_MISTIMED] = "mistimed", [VERDICT_UNSEEN] = "unseen",
};

static const char *const reporter_state_names[] = {
	[REPORTER_COMPLETE] = "complete",
	[REPORTER_SILENT] = "silent",
	[REPORTER_INCOMPLETE] = "incomplete",
	[REPORTER_PARTIAL] = "partial",
	[REPORTER_MISTIMED] = "mistimed",
	[REPORTER_OVERFLOW] = "overflow",
	[REPORTER_LATE] = "late",
	[REPORTER_EARLY] = "early",
	[REPORTER_OTHER_PERIOD] = "other-period",
	[REPORTER_NOT_MEASURING] = "not-measuring",
};

/* An item of a list, with what the list is ordered by. */
struct ranked {
	const void *item;
	double weight;
	const char *name;
	size_t position;
};

struct ranking {
	VEC(struct ranked) list;
};

typedef json_t *describe_function(const struct join *join, const void *item);

static json_t *count_of(uint64_t count)
{
	return json_integer(MIN(count, INT64_MAX));
}

static json_t *describe_router(const struct join *join, uint32_t id)
{
	if (!id)
		return json_null();
	return json_pack("{ss ss}", "router", ROUTER_ID_TEXT(id), "name",
			 REPORTER_NAME(&join->reporters, id));
}

json_t *describe_routers(const struct join *join)
{
	json_t *list = json_array();
	const struct reporter *reporter;

	TREE_FOREACH(reporter, &join->reporters.by_id) {
		json_t *row = describe_router(join, reporter->id);

		json_object_update_new(
			row,
			json_pack("{ss so so so}", "state", reporter_state_names[reporter->state],
				  "complete-blocks", count_of(reporter->complete_blocks),
				  "missed-blocks", count_of(reporter->missed_blocks),
				  "records-not-sent", count_of(reporter->not_sent)));
		json_array_append_new(list, row);
	}
	return list;
}

static void rank(struct ranking *ranking, const void *item, double weight, const char *name)
{
	struct ranked entry = { item, weight, name, ranking->list.count };

	VEC_PUSH(&ranking->list, entry);
}

static int compare_ranked(const void *a, const void *b)
{
	const struct ranked *first = a, *second = b;
	int order = strverscmp(first->name, second->name);

	if (first->weight != second->weight)
		return first->weight > second->weight ? -1 : 1;
	return order ? order : first->position < second->position ? -1 : 1;
}

/* Frees the ranking. */
static json_t *describe_ranking(const struct join *join, struct ranking *ranking,
				const struct selection *selection, describe_function *describe)
{
	size_t count = ranking->list.count;
	json_t *items = json_array();

	if (count)
		qsort(ranking->list.items, count, sizeof(struct ranked), compare_ranked);
	for (size_t i = selection->offset; i < count && i - selection->offset < selection->limit;
	     i++)
		json_array_append_new(items, describe(join, ranking->list.items[i].item));
	VEC_FREE(&ranking->list);
	return json_pack("{so so}", "count", count_of(count), "items", items);
}

static bool router_matches(const struct join *join, uint32_t id, const struct selection *selection)
{
	return strcasestr(REPORTER_NAME(&join->reporters, id), selection->text);
}

static json_t *describe_cell(const struct join *join, const void *item)
{
	const struct cell *cell = item;

	return json_pack("{si so so so so so? so?}", "identifier", (int)cell->identifier, "source",
			 describe_router(join, cell->reading.router), "egress",
			 describe_router(join, cell->egress), "packets",
			 count_of(cell->reading.packets), "bytes", count_of(cell->reading.bytes),
			 "packets-per-second", cell->has_rate ? json_real(cell->packet_rate) : NULL,
			 "bits-per-second", cell->has_rate ? json_real(8 * cell->byte_rate) : NULL);
}

json_t *describe_matrix(const struct join *join, const struct matrix *matrix,
			const struct selection *selection)
{
	struct ranking ranking = { 0 };
	const struct cell *cell;

	TREE_FOREACH(cell, &matrix->cells)
		if (cell->reading.packets &&
		    (router_matches(join, cell->egress, selection) ||
		     router_matches(join, cell->reading.router, selection)))
			rank(&ranking, cell, cell->has_rate ? cell->byte_rate : 0, "");
	return describe_ranking(join, &ranking, selection, describe_cell);
}

static json_t *describe_ends(const struct join *join, const struct end *ends)
{
	json_t *list = json_array();

	for (const struct end *end = ends; end < ends + PLACE_MAX_ENDS && end->router; end++) {
		json_t *row = describe_router(join, end->router);

		if (*end->interface)
			json_object_set_new(row, "interface", json_string(end->interface));
		json_array_append_new(list, row);
	}
	return list;
}

static json_t *describe_place(const struct join *join, const struct place *place)
{
	return json_pack("{ss so so ss*}", "kind", place_kind_name(place->kind), "from",
			 describe_ends(join, place->from), "to", describe_ends(join, place->to),
			 "next-hop", place->next_hop.family ? ADDR_TEXT(&place->next_hop) : NULL);
}

static json_t *describe_totals(const struct totals *totals)
{
	return json_pack("{so so so}", "sent", count_of(totals->sent), "lost",
			 count_of(totals->lost), "unknown-blocks",
			 count_of(totals->unknown_blocks));
}

static json_t *describe_delay(const struct summary *summary)
{
	if (!summary->delays)
		return json_null();
	return json_pack("{si si si so?}", "latest", summary->delay, "min", summary->min_delay,
			 "max", summary->max_delay, "jitter",
			 summary->delays > 1 ? count_of(summary->jitter) : NULL);
}

/* Adds the series' figures to an object, and returns that. */
static json_t *with_figures(json_t *object, const struct join *join, const struct series *series)
{
	struct summary summary = series_summarise(series, &join->results.window);

	json_object_update_new(object,
			       json_pack("{ss so so so}", "state", verdict_names[summary.verdict],
					 "window", describe_totals(&summary.totals), "total",
					 describe_totals(&series->totals), "delay",
					 describe_delay(&summary)));
	return object;
}

static json_t *describe_sample(const struct sample *sample)
{
	bool counted = sample->verdict == VERDICT_COUNTED;

	return json_pack("{ss so* so* so*}", "state", verdict_names[sample->verdict], "sent",
			 counted ? count_of(sample->sent) : NULL, "lost",
			 counted ? count_of(sample->lost) : NULL, "delay",
			 sample->has_delay ? json_integer(sample->delay) : NULL);
}

static json_t *with_blocks(json_t *object, const struct join *join, const struct series *series)
{
	const struct window *window = &join->results.window;
	json_t *blocks = json_array();

	for (uint32_t i = 0; i < window->size; i++)
		json_array_append_new(blocks, describe_sample(series_at(series, window, i)));
	json_object_set_new(object, "blocks", blocks);
	return object;
}

/* The share of the window's packets that was lost. What is unknown ranks just above no loss. */
static double badness(const struct join *join, const struct series *series)
{
	struct summary summary = series_summarise(series, &join->results.window);

	if (summary.totals.lost)
		return 1 + (double)summary.totals.lost / (double)summary.totals.sent;
	return summary.verdict > VERDICT_COUNTED;
}

static json_t *describe_site(const struct join *join, const void *item)
{
	const struct site *site = item;
	json_t *row = describe_place(join, &site->place);

	json_object_set_new(row, "flows", count_of(site->users));
	return with_figures(row, join, &site->series);
}

static bool any_end_matches(const struct join *join, const struct end *ends,
			    const struct selection *selection)
{
	for (size_t i = 0; i < PLACE_MAX_ENDS && ends[i].router; i++)
		if (router_matches(join, ends[i].router, selection))
			return true;
	return false;
}

json_t *describe_sites(const struct join *join, const struct selection *selection)
{
	struct ranking ranking = { 0 };
	const struct site *site;

	TREE_FOREACH(site, &join->results.sites)
		if (any_end_matches(join, site->place.from, selection) ||
		    any_end_matches(join, site->place.to, selection))
			rank(&ranking, site, badness(join, &site->series), "");
	return describe_ranking(join, &ranking, selection, describe_site);
}

static json_t *describe_worst_hop(const struct join *join, const struct result *result)
{
	const struct hop *worst = NULL;
	uint64_t most = 0;

	VEC_FOREACH(hop, &result->hops) {
		uint64_t lost = series_summarise(&hop->series, &join->results.window).totals.lost;

		if (lost > most) {
			most = lost;
			worst = hop;
		}
	}
	if (!worst)
		return json_null();
	return with_figures(describe_place(join, &worst->site->place), join, &worst->series);
}

static json_t *describe_flow(const struct join *join, const void *item)
{
	const struct result *result = item;
	const struct identity *identity = &result->identity;
	const char *layer = identity->layer == IPFIX_TRANSPORT ? "transport"
			    : identity->layer == IPFIX_SERVICE ? "service"
							       : NULL;

	return with_figures(json_pack("{si ss? ss? so sb sb so}", "flow-id", (int)result->flow_id,
				      "name", *identity->name ? identity->name : NULL, "layer",
				      layer, "ingress", describe_router(join, identity->ingress),
				      "edge-to-edge", result->edge_to_edge, "contested",
				      result->contested, "worst-hop",
				      describe_worst_hop(join, result)),
			    join, &result->whole);
}

json_t *describe_results(const struct join *join, const struct selection *selection)
{
	struct ranking ranking = { 0 };
	const struct result *result;

	TREE_FOREACH(result, &join->results.by_id)
		if (strcasestr(result->identity.name, selection->text))
			rank(&ranking, result, badness(join, &result->whole),
			     result->identity.name);
	return describe_ranking(join, &ranking, selection, describe_flow);
}

json_t *describe_result(const struct join *join, const struct result *result)
{
	json_t *flow = with_blocks(describe_flow(join, result), join, &result->whole);
	json_t *hops = json_array();

	VEC_FOREACH(hop, &result->hops) {
		json_t *row =
			with_figures(describe_place(join, &hop->site->place), join, &hop->series);

		json_array_append_new(hops, with_blocks(row, join, &hop->series));
	}
	json_object_set_new(flow, "latest-block", count_of(join->results.window.latest));
	json_object_set_new(flow, "hops", hops);
	return flow;
}
