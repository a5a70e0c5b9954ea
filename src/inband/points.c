#include "inband/points.h"

#include <bsd/string.h>

#include "lsr/lsr.h"

void points_init(struct points *points, struct ingress_flows *flows)
{
	*points = (struct points){ .flows = flows };
	tree_init(&points->all, sizeof(struct point_key));
}

void points_clear(struct points *points)
{
	tree_clear(&points->all, free);
	memset(points->history, 0, sizeof(points->history));
}

static enum inband_role role_of(const struct flow_passage *passage)
{
	return passage->entry & PASSAGE_PUSHED	 ? INBAND_INGRESS
	       : passage->entry & PASSAGE_POPPED ? INBAND_EGRESS
						 : INBAND_TRANSIT;
}

static struct point_key key_of(const struct forward_tally *row, enum inband_direction direction)
{
	const struct flow_gateway *gateway = &row->tally.gateway;
	uint32_t ifindex = direction == INBAND_IN ? row->passage.inlet : row->passage.outlet;
	struct point_key key = { htonl(mpls_label(row->passage.entry)), htonl(direction),
				 .ifindex = htonl(ifindex) };

	if (direction == INBAND_OUT && ifindex)
		key.next_hop =
			addr_of(gateway->version == 4 ? AF_INET : AF_INET6, gateway->address);
	return key;
}

/* NULL if there is no room. */
static struct point *need_point(struct points *points, struct point_key key)
{
	struct point *point = tree_find(&points->all, &key);

	if (point || points->all.count == POINT_LIMIT)
		return point;
	point = xcalloc(1, sizeof(*point));
	point->key = key;
	tree_insert(&points->all, point);
	return point;
}

/* Of two delay marks, nobody can tell which another router saw. */
static bool add_to_point(struct points *points, const struct forward_tally *row,
			 enum inband_direction direction, int64_t offset)
{
	struct point *point = need_point(points, key_of(row, direction));

	if (!point)
		return false;

	struct point_count *count = &point->history[points->latest];

	if (!count->packets || !(row->passage.entry & PASSAGE_STOPPED))
		point->role = role_of(&row->passage);
	point->edge_to_edge = row->passage.entry & FLOW_EDGE_TO_EDGE;
	point->distance = row->tally.distance;
	point->idle_blocks = 0;
	point->packets += row->tally.packets;
	point->bytes += row->tally.bytes;
	count->packets += row->tally.packets;
	count->bytes += row->tally.bytes;
	point->marks += row->tally.marks;
	if (row->tally.marks)
		count->marked_at = point->marks == 1 ? row->tally.marked_at + offset : 0;
	return true;
}

static bool add_tally(struct points *points, const struct forward_tally *row, int64_t offset)
{
	uint32_t id = mpls_label(row->passage.entry);
	struct ingress_flow *flow =
		row->passage.entry & PASSAGE_PUSHED ? ingress_flow_of(points->flows, id) : NULL;
	bool stopped = row->passage.entry & PASSAGE_STOPPED;

	if (row->passage.entry & PASSAGE_CLAIM)
		return true;
	if (flow)
		flow->packets[id == flow->spec.service_id] += row->tally.packets;
	if (!stopped)
		points->packets[role_of(&row->passage)] += row->tally.packets;
	return (!row->passage.inlet || add_to_point(points, row, INBAND_IN, offset)) &&
	       (stopped || add_to_point(points, row, INBAND_OUT, offset));
}

static void begin_block(struct points *points)
{
	struct point *point;

	points->latest = (points->latest + 1) % POINT_HISTORY;
	TREE_FOREACH(point, &points->all) {
		point->history[points->latest] = (struct point_count){ 0 };
		point->marks = 0;
		if (++point->idle_blocks > INBAND_IDLE_BLOCKS)
			free(tree_remove(&points->all, point));
	}
}

struct block_record points_add_block(struct points *points, struct block_record block,
				     const struct forward_tallies *tallies, int64_t offset)
{
	bool complete = !tallies->incomplete;

	begin_block(points);
	VEC_FOREACH(row, &tallies->rows)
		complete &= add_tally(points, row, offset);
	if (!complete)
		block.doubt = INBAND_OVERFLOW;
	return points->history[points->latest] = block;
}

static void name_flow(struct inband_report *report, const struct ingress_flow *flow)
{
	if (!flow)
		return;
	report->name = flow->spec.name;
	report->layer =
		report->flow_id == flow->spec.service_id ? INBAND_SERVICE : INBAND_TRANSPORT;
}

static void name_link(struct inband_report *report, const struct kernel_link *link)
{
	if (!link)
		return;
	strlcpy(report->interface, link->name, sizeof(report->interface));
	VEC_FOREACH(address, &link->addresses)
		if (!report->address.addr.family ||
		    (address->addr.family == AF_INET && report->address.addr.family != AF_INET) ||
		    addr_is_link_local(&report->address.addr))
			report->address = *address;
}

static struct inband_report report_of(const struct points *points, const struct point *point)
{
	const struct point_count *count = &point->history[points->latest];
	struct inband_report report = {
		.flow_id = ntohl(point->key.flow_id),
		.role = point->role,
		.direction = ntohl(point->key.direction),
		.edge_to_edge = point->edge_to_edge,
		.distance = point->distance,
		.ifindex = ntohl(point->key.ifindex),
		.next_hop = point->key.next_hop,
		.packets = count->packets,
		.bytes = count->bytes,
		.marked_at = count->marked_at,
	};

	if (point->role == INBAND_INGRESS)
		name_flow(&report, ingress_flow_of(points->flows, report.flow_id));
	name_link(&report, kernel_link(points->flows->lsr->kernel, report.ifindex));
	return report;
}

static bool was_seen(const struct points *points, uint32_t id)
{
	const struct point *point =
		tree_at_or_after(&points->all, &(struct point_key){ .flow_id = htonl(id) });

	return point && point->key.flow_id == htonl(id);
}

struct point_reports points_report(const struct points *points)
{
	struct point_reports reports = { 0 };
	const struct flow_owner *owner;
	const struct point *point;

	TREE_FOREACH(point, &points->all)
		VEC_PUSH(&reports.list, report_of(points, point));
	TREE_FOREACH(owner, &points->flows->by_id) {
		struct inband_report idle = { owner->id, .direction = INBAND_OUT,
					      .edge_to_edge = owner->flow->spec.edge_to_edge };

		name_flow(&idle, owner->flow);
		if (!was_seen(points, owner->id))
			VEC_PUSH(&reports.list, idle);
	}
	return reports;
}
