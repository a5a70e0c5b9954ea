#include "collector/path.h"

#define EGRESS_DISTANCE 256 /* its own figure may be too small */

/* One side of a hop: the sum of its points. */
struct side {
	uint64_t packets;
	uint64_t marked_at;
	unsigned marks;
	unsigned points;
	bool missing;
};

struct hop_sum {
	struct leg leg;
	struct side near;
	struct side far;
};

struct joining {
	const struct path_counts *counts;
	struct path *path;
	bool has_ingress;
	bool unbalanced;
	bool mistimed;
	bool has_open_end;
	/* The points that have no partner on their link. */
	const struct point *loose[PATH_MAX_POINTS];
	size_t loose_count;
};

#define POINT_FOREACH(point, counts)                         \
	for (const struct point *(point) = (counts)->points; \
	     (point) < (counts)->points + (counts)->count; (point)++)

static bool is_arrival(const struct point *point)
{
	return point->spot.direction == IPFIX_IN;
}

static bool is_departure(const struct point *point)
{
	return !is_arrival(point) && point->spot.ifindex && point->spot.role != IPFIX_EGRESS;
}

static unsigned rank_of(const struct point *point)
{
	unsigned distance = point->spot.role == IPFIX_EGRESS ? EGRESS_DISTANCE : point->distance;

	return 2 * distance + !is_arrival(point);
}

static void side_add(struct side *side, const struct point *point)
{
	side->points++;
	side->missing |= point->missing;
	side->packets += point->packets;
	if (point->marked_at) {
		side->marked_at = point->marked_at;
		side->marks++;
	}
}

static void name_end(struct end *ends, const struct point *point)
{
	for (size_t i = 0; i < PLACE_MAX_ENDS; i++) {
		if (!ends[i].router || !memcmp(&ends[i], &point->end, sizeof(*ends))) {
			ends[i] = point->end;
			return;
		}
	}
}

static void hop_add(struct hop_sum *sum, const struct point *point)
{
	if (is_arrival(point)) {
		side_add(&sum->far, point);
		name_end(sum->leg.place.to, point);
	} else {
		side_add(&sum->near, point);
		name_end(sum->leg.place.from, point);
		sum->leg.rank = MAX(sum->leg.rank, rank_of(point));
	}
}

static void refuse(struct sample *sample, enum verdict verdict)
{
	sample->verdict = verdict;
	sample->sent = sample->lost = 0;
}

static struct sample compare(struct joining *joining, const struct side *near,
			     const struct side *far)
{
	struct sample sample = { near->packets, near->packets - far->packets,
				 .verdict = VERDICT_COUNTED };
	int64_t delay = (int64_t)(far->marked_at - near->marked_at) / 1000;

	if (near->missing || far->missing)
		return (struct sample){ .verdict = VERDICT_MISSING };
	if (near->marks == 1 && far->marks == 1) {
		sample.has_delay = true;
		sample.delay = MAX(MIN(delay, INT32_MAX), -INT32_MAX);
	}
	joining->mistimed |= abs(sample.delay) >= 500 * joining->counts->period;
	if (far->packets > near->packets) {
		joining->unbalanced = true;
		refuse(&sample, VERDICT_UNBALANCED);
	}
	return sample;
}

static void add_leg(struct joining *joining, struct hop_sum *sum, enum place_kind kind)
{
	sum->leg.place.kind = kind;
	sum->leg.sample = compare(joining, &sum->near, &sum->far);
	VEC_PUSH(&joining->path->legs, sum->leg);
}

/* A router takes one timestamp of a packet, so there is no delay within it. */
static void add_router(struct joining *joining, const struct point *arrival)
{
	struct hop_sum sum = { .leg = { .place.from[0].router = arrival->spot.router } };

	POINT_FOREACH(point, joining->counts) {
		if (point->spot.router != arrival->spot.router || point->spot.role == IPFIX_INGRESS)
			continue;
		if (is_arrival(point) && point < arrival)
			return;
		if (is_arrival(point))
			sum.leg.rank = MAX(sum.leg.rank, rank_of(point));
		side_add(is_arrival(point) ? &sum.near : &sum.far, point);
	}
	sum.near.marks = 0;
	add_leg(joining, &sum, PLACE_ROUTER);
}

/* Where the address is on several links, the router that is next by distance has it. */
static const struct point *find_partner(const struct path_counts *counts,
					const struct point *departure)
{
	const struct reporter_port *port = NULL;
	const struct point *partner = NULL;

	while ((port = reporters_next_port(counts->reporters, &departure->spot.next_hop, port))) {
		POINT_FOREACH(point, counts)
			if (is_arrival(point) && point->spot.router == port->key.router &&
			    point->spot.ifindex == port->key.ifindex &&
			    (!partner || point->distance == departure->distance + 1))
				partner = point;
	}
	return partner;
}

static void add_link(struct joining *joining, const struct point *arrival,
		     const struct point *const *partners)
{
	const struct path_counts *counts = joining->counts;
	struct hop_sum sum = { 0 };

	for (size_t i = 0; i < counts->count; i++)
		if (partners[i] == arrival)
			hop_add(&sum, &counts->points[i]);
	hop_add(&sum, arrival);
	if (sum.near.points)
		add_leg(joining, &sum, PLACE_LINK);
	else
		joining->loose[joining->loose_count++] = arrival;
}

static void add_links_and_routers(struct joining *joining)
{
	const struct path_counts *counts = joining->counts;
	const struct point *partners[PATH_MAX_POINTS] = { NULL };

	POINT_FOREACH(point, counts) {
		joining->has_ingress |= point->spot.role == IPFIX_INGRESS;
		if (is_departure(point) &&
		    !(partners[point - counts->points] = find_partner(counts, point)))
			joining->loose[joining->loose_count++] = point;
	}
	POINT_FOREACH(point, counts) {
		if (is_arrival(point)) {
			add_link(joining, point, partners);
			add_router(joining, point);
		}
	}
}

static const struct reporter_port *only_port(const struct reporters *reporters,
					     const struct addr *address)
{
	const struct reporter_port *port = reporters_next_port(reporters, address, NULL);

	return port && !reporters_next_port(reporters, address, port) ? port : NULL;
}

/* Nobody further on has a count. That is loss only if the next router would have had one. */
static void add_dead_end(struct joining *joining, const struct point *departure)
{
	const struct path_counts *counts = joining->counts;
	const struct reporter_port *port = only_port(counts->reporters, &departure->spot.next_hop);
	struct hop_sum sum = { 0 };

	hop_add(&sum, departure);
	if (port && counts->read_in_transit) {
		sum.leg.place.to[0] = port->end;
		sum.far.missing = !reporter_is_complete(counts->reporters, port->key.router) ||
				  (counts->absentees && departure->packets);
		joining->has_open_end |= sum.far.missing;
		add_leg(joining, &sum, PLACE_LINK);
		return;
	}
	sum.leg.place.next_hop = departure->spot.next_hop;
	add_leg(joining, &sum, PLACE_SPAN);
	if (departure->packets || departure->missing) {
		refuse(&joining->path->legs.items[joining->path->legs.count - 1].sample,
		       VERDICT_UNSEEN);
		joining->has_open_end = true;
	}
}

static struct hop_sum sum_loose(const struct joining *joining, size_t start, size_t end)
{
	struct hop_sum sum = { 0 };

	while (start < end)
		hop_add(&sum, joining->loose[start++]);
	return sum;
}

/* The packets of a span may have gone to any router, so it takes every report to call them lost. */
static void add_span(struct joining *joining, size_t start, size_t end, bool has_gaps)
{
	struct hop_sum sum = sum_loose(joining, start, end);

	sum.far.missing |= has_gaps && sum.near.packets != sum.far.packets;
	if (sum.near.points)
		add_leg(joining, &sum, PLACE_SPAN);
	else if (joining->has_ingress && !has_gaps && sum.far.packets)
		joining->unbalanced = true;
}

static int compare_points(const void *a, const void *b)
{
	const struct point *first = *(const struct point *const *)a;
	const struct point *second = *(const struct point *const *)b;
	int order = (int)rank_of(first) - (int)rank_of(second);

	return order ? order : (int)(first - second);
}

static bool has_surplus(const struct joining *joining, size_t start, size_t end)
{
	struct hop_sum sum = sum_loose(joining, start, end);

	return sum.far.packets > sum.near.packets;
}

static bool lacks_reports(const struct path_counts *counts)
{
	POINT_FOREACH(point, counts)
		if (point->missing)
			return true;
	return counts->absentees;
}

/*
 * Along the path, a run of loose departures and the arrivals after it make a span. One that gains
 * packets got them by a branch from an earlier span, so the two are summed.
 */
static void add_spans(struct joining *joining)
{
	const struct point **loose = joining->loose;
	bool has_gaps = lacks_reports(joining->counts);
	size_t bounds[PATH_MAX_POINTS + 1] = { 0 }, spans = 0;

	qsort(loose, joining->loose_count, sizeof(const struct point *), compare_points);
	for (size_t end = 1; end <= joining->loose_count; end++) {
		if (!is_arrival(loose[end - 1]) ||
		    (end < joining->loose_count && is_arrival(loose[end])))
			continue;
		while (spans && !has_gaps && has_surplus(joining, bounds[spans], end))
			spans--;
		bounds[++spans] = end;
	}
	for (size_t i = 0; i < spans; i++)
		add_span(joining, bounds[i], bounds[i + 1], has_gaps);
	for (size_t i = bounds[spans]; i < joining->loose_count; i++)
		add_dead_end(joining, loose[i]);
}

/* Whether a router that is not known to carry the flow is silent. It may be a new egress. */
static bool misses_a_stranger(const struct path_counts *counts)
{
	unsigned on_path = 0;

	POINT_FOREACH(point, counts)
		if (point == counts->points || point[-1].spot.router != point->spot.router)
			on_path += reporter_is_absent(counts->reporters, point->spot.router);
	return counts->absentees > on_path;
}

static bool is_all_counted(const struct path *path)
{
	VEC_FOREACH(leg, &path->legs)
		if (leg->sample.verdict != VERDICT_COUNTED)
			return false;
	return true;
}

static struct sample join_whole(struct joining *joining)
{
	struct side sent = { .missing = !joining->has_ingress }, delivered = { 0 };
	struct sample sample;

	POINT_FOREACH(point, joining->counts) {
		if (!is_arrival(point) && point->spot.role != IPFIX_TRANSIT)
			side_add(point->spot.role == IPFIX_INGRESS ? &sent : &delivered, point);
		delivered.missing |= point->missing && point->spot.role == IPFIX_EGRESS;
	}
	sample = compare(joining, &sent, &delivered);
	if (!sample.lost || is_all_counted(joining->path))
		return sample;
	if (misses_a_stranger(joining->counts) ||
	    (!delivered.points && lacks_reports(joining->counts)))
		refuse(&sample, VERDICT_MISSING);
	else if (joining->has_open_end)
		refuse(&sample, VERDICT_UNSEEN);
	return sample;
}

static int compare_legs(const void *a, const void *b)
{
	const struct leg *first = a, *second = b;
	int order = (int)first->rank - (int)second->rank;

	return order ? order : memcmp(&first->place, &second->place, sizeof(first->place));
}

/*
 * What seems lost on one hop may be what another has too much of. And a clock that is far off
 * spoils every branch that meets it, though only one has the delay mark.
 */
static void doubt_loss(const struct joining *joining, struct sample *sample)
{
	if (sample->lost && (joining->mistimed || joining->unbalanced))
		refuse(sample, joining->mistimed ? VERDICT_MISTIMED : VERDICT_UNBALANCED);
}

void path_join(const struct path_counts *counts, struct path *path)
{
	struct joining joining = { .counts = counts, .path = path };

	path->legs.count = 0;
	add_links_and_routers(&joining);
	add_spans(&joining);
	path->whole = join_whole(&joining);
	VEC_FOREACH(leg, &path->legs)
		doubt_loss(&joining, &leg->sample);
	doubt_loss(&joining, &path->whole);
	if (joining.unbalanced && path->whole.verdict == VERDICT_COUNTED)
		refuse(&path->whole, VERDICT_UNBALANCED); /* the surplus may hide a loss */
	if (path->legs.count)
		qsort(path->legs.items, path->legs.count, sizeof(struct leg), compare_legs);
}

const char *place_kind_name(enum place_kind kind)
{
	return kind == PLACE_LINK ? "link" : kind == PLACE_SPAN ? "span" : "router";
}
