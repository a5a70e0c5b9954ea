#include "collector/results.h"

#define HOPS_PER_FLOW 32 /* on average, when all the flows that are allowed are there */
#define ENDED_BLOCKS 3	 /* after which a flow that its ingress no longer lists is dropped */

_Static_assert(sizeof(struct identity) == IPFIX_NAME_SIZE + 8, "it is a key, so has no padding");

/* What the flows share while one block is added. */
struct closing {
	struct results *results;
	unsigned absentees;
	struct path path;
	struct tree transports; /* the identities of transport IDs */
};

void results_init(struct results *results, const struct join_settings *settings,
		  const struct reporters *reporters)
{
	*results = (struct results){ settings, reporters, .window.size = settings->window };
	tree_init(&results->by_id, sizeof(uint32_t));
	tree_init(&results->sites, sizeof(struct place));
}

static void release_hop(struct results *results, struct hop *hop)
{
	series_free(&hop->series);
	results->hop_count--;
	if (!--hop->site->users) {
		series_free(&hop->site->series);
		free(tree_remove(&results->sites, hop->site));
	}
}

static void remove_result(struct results *results, struct result *result)
{
	VEC_FOREACH(hop, &result->hops)
		release_hop(results, hop);
	VEC_FREE(&result->hops);
	VEC_FREE(&result->waypoints);
	series_free(&result->whole);
	free(tree_remove(&results->by_id, result));
}

void results_clear(struct results *results)
{
	struct result *result;

	TREE_FOREACH(result, &results->by_id)
		remove_result(results, result);
	tree_clear(&results->by_id, NULL);
	tree_clear(&results->sites, NULL);
}

static struct result *add_result(struct results *results, uint32_t flow_id)
{
	struct result *result;

	if (results->by_id.count >= results->settings->max_flows) {
		results->refused++;
		return NULL;
	}
	result = xcalloc(1, sizeof(*result));
	result->flow_id = flow_id;
	series_init(&result->whole, &results->window);
	tree_insert(&results->by_id, result);
	return result;
}

static void add_waypoint(struct results *results, struct result *result, const struct count *count)
{
	struct waypoint fresh = {
		.point = { .spot = count->spot,
			   .end = reporters_end(results->reporters, count->spot.router,
						count->spot.ifindex),
			   .distance = count->report.distance,
			   .packets = count->report.packets,
			   .marked_at = count->report.marked_at },
		.last_block = results->window.latest,
	};
	size_t at = 0;
	int order = 1;

	while (at < result->waypoints.count &&
	       (order = memcmp(&result->waypoints.items[at], &fresh, sizeof(struct spot))) < 0)
		at++;
	if (order && result->waypoints.count == PATH_MAX_POINTS) {
		result->crowded_block = results->window.latest;
		results->refused++;
		return;
	}
	if (order) {
		VEC_RESERVE(&result->waypoints, 1);
		memmove(result->waypoints.items + at + 1, result->waypoints.items + at,
			(result->waypoints.count++ - at) * sizeof(fresh));
	}
	result->waypoints.items[at] = fresh;
}

/*
 * The first report of an ingress among a flow's, which start at `first`. An ingress lists a flow
 * that it has withdrawn for a while longer, but without its layer and name.
 */
static const struct count *find_ingress(const struct tree *counts, const struct count *first,
					bool *has_packets)
{
	const struct count *ingress = NULL;

	for (const struct count *count = first; count && count->flow_id == first->flow_id;
	     count = tree_after(counts, count)) {
		*has_packets |= count->report.packets != 0;
		if (!ingress && count->spot.role == IPFIX_INGRESS &&
		    count->report.layer != IPFIX_LAYER_UNKNOWN)
			ingress = count;
	}
	return ingress;
}

/* An ID that has been given to another flow starts afresh. */
static struct result *identify(struct results *results, struct result *result,
			       const struct count *ingress)
{
	struct identity identity = { .layer = ingress->report.layer,
				     .ingress = ingress->spot.router };

	memcpy(identity.name, ingress->report.name, sizeof(identity.name));
	if (result->identity.ingress && !result->contested &&
	    memcmp(&identity, &result->identity, sizeof(identity)) != 0) {
		remove_result(results, result);
		result = add_result(results, ingress->flow_id);
	}
	result->identity = identity;
	result->edge_to_edge = ingress->report.edge_to_edge;
	return result;
}

/* Takes one flow's counts, and returns the next flow's first. */
static const struct count *take_counts(struct results *results, const struct tree *counts,
				       const struct count *count)
{
	uint32_t flow_id = count->flow_id;
	bool has_packets = false;
	const struct count *ingress = find_ingress(counts, count, &has_packets);
	struct result *result = tree_find(&results->by_id, &flow_id);

	if (!result && (ingress || has_packets))
		result = add_result(results, flow_id);
	if (result && ingress)
		result = identify(results, result, ingress);
	if (result && (ingress || has_packets))
		result->last_block = results->window.latest;
	for (; count && count->flow_id == flow_id; count = tree_after(counts, count))
		if (result)
			add_waypoint(results, result, count);
	return count;
}

static bool has_fresh_egress(const struct result *result, uint64_t block)
{
	VEC_FOREACH(waypoint, &result->waypoints)
		if (waypoint->point.spot.role == IPFIX_EGRESS && waypoint->last_block == block)
			return true;
	return false;
}

/*
 * A spot that a router leaves out of a complete block is off the path. But the last egress stays,
 * with a count of zero, so that a flow that no longer arrives goes on showing as lost.
 */
static void update_waypoints(const struct results *results, struct result *result)
{
	const struct window *window = &results->window;
	bool has_egress = has_fresh_egress(result, window->latest);
	size_t kept = 0;

	VEC_FOREACH(waypoint, &result->waypoints) {
		struct point *point = &waypoint->point;
		bool complete = reporter_is_complete(results->reporters, point->spot.router);
		bool fresh = waypoint->last_block == window->latest;

		point->missing = !complete || result->crowded_block == window->latest;
		if (!fresh || point->missing)
			point->packets = point->marked_at = 0;
		if (complete ? fresh || (point->spot.role == IPFIX_EGRESS && !has_egress)
			     : window->latest - waypoint->last_block < window->size)
			result->waypoints.items[kept++] = *waypoint;
	}
	result->waypoints.count = kept;
}

static struct site *hold_site(struct results *results, const struct place *place)
{
	struct site *site = tree_find(&results->sites, place);

	if (!site) {
		site = xcalloc(1, sizeof(*site));
		site->place = *place;
		series_init(&site->series, &results->window);
		tree_insert(&results->sites, site);
	}
	site->users++;
	return site;
}

static struct hop *find_hop(struct results *results, struct result *result,
			    const struct place *place)
{
	struct hop fresh = { 0 };

	VEC_FOREACH(hop, &result->hops)
		if (!memcmp(&hop->site->place, place, sizeof(*place)))
			return hop;
	if (results->hop_count >= (size_t)HOPS_PER_FLOW * results->settings->max_flows ||
	    result->hops.count >= 2 * (size_t)PATH_MAX_POINTS) {
		results->refused++;
		return NULL;
	}
	fresh.site = hold_site(results, place);
	series_init(&fresh.series, &results->window);
	results->hop_count++;
	VEC_PUSH(&result->hops, fresh);
	return &result->hops.items[result->hops.count - 1];
}

/* A site is counted in a block if any of its flows is, and has the longest of their delays. */
static void add_to_site(struct sample *sum, const struct sample *sample)
{
	sum->sent += sample->sent;
	sum->lost += sample->lost;
	if (sum->verdict != VERDICT_COUNTED)
		sum->verdict = sample->verdict;
	if (sample->has_delay && (!sum->has_delay || sample->delay > sum->delay)) {
		sum->has_delay = true;
		sum->delay = sample->delay;
	}
}

static int compare_hops(const void *a, const void *b)
{
	const struct hop *first = a, *second = b;
	int order = (int)first->rank - (int)second->rank;

	return order ? order : memcmp(first->site, second->site, sizeof(struct place));
}

static void age_hops(struct results *results, struct result *result)
{
	const struct window *window = &results->window;
	size_t kept = 0;

	VEC_FOREACH(hop, &result->hops) {
		if (hop->last_block != window->latest)
			series_record(&hop->series, window, &(struct sample){ 0 });
		if (window->latest - hop->last_block < window->size)
			result->hops.items[kept++] = *hop;
		else
			release_hop(results, hop);
	}
	result->hops.count = kept;
	if (kept)
		qsort(result->hops.items, kept, sizeof(struct hop), compare_hops);
}

static void record_path(struct results *results, struct result *result, const struct path *path)
{
	series_record(&result->whole, &results->window, &path->whole);
	VEC_FOREACH(leg, &path->legs) {
		struct hop *hop = find_hop(results, result, &leg->place);

		if (!hop)
			continue;
		hop->last_block = results->window.latest;
		hop->rank = leg->rank;
		series_record(&hop->series, &results->window, &leg->sample);
		if (!result->shadowed)
			add_to_site(&hop->site->sum, &leg->sample);
	}
	age_hops(results, result);
}

static void join_result(struct closing *closing, struct result *result)
{
	struct results *results = closing->results;
	struct point points[PATH_MAX_POINTS];
	struct path_counts counts = {
		results->reporters,
		points,
		.period = results->settings->period,
		.read_in_transit =
			result->identity.layer == IPFIX_TRANSPORT && !result->edge_to_edge,
		.absentees = closing->absentees,
	};

	update_waypoints(results, result);
	result->contested = false;
	VEC_FOREACH(waypoint, &result->waypoints) {
		const struct point *point = &waypoint->point;

		points[counts.count++] = *point;
		result->contested |= point->spot.role == IPFIX_INGRESS && !point->missing &&
				     point->spot.router != result->identity.ingress;
	}
	path_join(&counts, &closing->path);
	record_path(results, result, &closing->path);
}

static bool has_ended(const struct results *results, const struct result *result)
{
	uint64_t idle = results->window.latest - result->last_block;

	return idle >= results->window.size ||
	       (idle >= ENDED_BLOCKS &&
		reporter_is_complete(results->reporters, result->identity.ingress));
}

static void find_transports(struct closing *closing)
{
	struct results *results = closing->results;
	struct result *result;

	TREE_FOREACH(result, &results->by_id) {
		if (has_ended(results, result))
			remove_result(results, result);
		else if (result->identity.layer == IPFIX_TRANSPORT &&
			 !tree_find(&closing->transports, &result->identity))
			tree_insert(&closing->transports, &result->identity);
	}
}

static bool is_shadowed(const struct closing *closing, const struct result *result)
{
	struct identity twin = result->identity;

	twin.layer = IPFIX_TRANSPORT;
	return result->identity.layer == IPFIX_SERVICE && tree_find(&closing->transports, &twin);
}

void results_add_block(struct results *results, uint64_t number, const struct tree *counts,
		       unsigned absentees)
{
	struct closing closing = { .results = results, .absentees = absentees };
	struct result *result;
	struct site *site;

	results->window.latest = number;
	for (const struct count *count = tree_first(counts); count;)
		count = take_counts(results, counts, count);
	tree_init(&closing.transports, sizeof(struct identity));
	find_transports(&closing);
	TREE_FOREACH(result, &results->by_id) {
		result->shadowed = is_shadowed(&closing, result);
		join_result(&closing, result);
	}
	TREE_FOREACH(site, &results->sites) {
		series_record(&site->series, &results->window, &site->sum);
		site->sum = (struct sample){ 0 };
	}
	tree_clear(&closing.transports, NULL);
	VEC_FREE(&closing.path.legs);
}
