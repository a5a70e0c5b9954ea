/* BGP's neighbors and routes, and the commands that clear a session. */
#include "bgp/decision.h"
#include "bgp/peer.h"
#include "bgp/vrf.h"
#include "control/command.h"
#include "lib/bgp/as_path.h"
#include "lib/bgp/vpn.h"

static const struct column status_columns[] = {
	{ "restart-phase", "Restart phase", .type = COLUMN_TEXT },
	{ "destinations", "Prefixes", COLUMN_NUMBER, .metric = "bgp_destinations",
	  .help = "Prefixes in all of BGP's tables." },
	{ "backlog", "Backlog", COLUMN_NUMBER, .metric = "bgp_backlog",
	  .help = "Prefixes that BGP has yet to work through." },
	{ "routes-without-label", "Waiting for a label", COLUMN_NUMBER,
	  .metric = "bgp_routes_without_label",
	  .help = "BGP routes that are withheld because the local labels have run out." },
	{ "strangers-refused", "Strangers refused", COLUMN_COUNTER,
	  .metric = "bgp_strangers_refused_total",
	  .help = "Connections to the BGP port from addresses that are no neighbor's." },
	{ 0 },
};

static const struct column neighbor_columns[] = {
	{ "remote-address", "Neighbor", COLUMN_TEXT, .key = true },
	{ "vrf", "VRF", COLUMN_TEXT, .key = true },
	{ "peer-as", "AS", .type = COLUMN_NUMBER },
	{ "description", .type = COLUMN_TEXT },
	{ "state", "State", .type = COLUMN_TEXT },
	{ "established", NULL, COLUMN_BOOLEAN, .metric = "bgp_session_up",
	  .help = "Whether the BGP session is established." },
	{ "uptime", "Up", .type = COLUMN_SECONDS },
	{ "router-id", .type = COLUMN_TEXT },
	{ "local-address", .type = COLUMN_TEXT },
	{ "hold-time", .type = COLUMN_NUMBER },
	{ "sl-session", "SL_SESSION", .type = COLUMN_BOOLEAN },
	{ "established-transitions", NULL, COLUMN_COUNTER,
	  .metric = "bgp_sessions_established_total",
	  .help = "How often the BGP session has come up." },
	{ "updates-received", NULL, COLUMN_COUNTER, .metric = "bgp_updates_received_total",
	  .help = "UPDATE messages from the neighbor." },
	{ "updates-sent", NULL, COLUMN_COUNTER, .metric = "bgp_updates_sent_total",
	  .help = "UPDATE messages to the neighbor." },
	{ "malformed-updates", NULL, COLUMN_COUNTER, .metric = "bgp_malformed_updates_total",
	  .help = "UPDATE messages that lost an attribute, or were taken as withdrawals." },
	{ "notifications-received", NULL, COLUMN_COUNTER,
	  .metric = "bgp_notifications_received_total",
	  .help = "NOTIFICATION messages from the neighbor." },
	{ "notifications-sent", NULL, COLUMN_COUNTER, .metric = "bgp_notifications_sent_total",
	  .help = "NOTIFICATION messages to the neighbor." },
	{ "connections-refused", NULL, COLUMN_COUNTER, .metric = "bgp_connections_refused_total",
	  .help = "The neighbor's connections that were refused, or replaced while half open." },
	{ "prefix-limit-hits", NULL, COLUMN_COUNTER, .metric = "bgp_prefix_limit_hits_total",
	  .help = "Sessions that were ended for passing max-prefixes." },
	{ "restarts-helped", NULL, COLUMN_COUNTER, .metric = "bgp_restarts_helped_total",
	  .help = "How often the neighbor's routes outlived its session." },
	{ "restart-time", .type = COLUMN_NUMBER },
	{ "stale-time-left", "Stale for", COLUMN_SECONDS, .rare = true },
	{ "awaited", "Awaited", COLUMN_BOOLEAN, .rare = true },
	{ "last-error", "Last error", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column family_columns[] = {
	{ "afi-safi", "Family", COLUMN_TEXT, .key = true },
	{ "received", "Received", COLUMN_NUMBER, .metric = "bgp_routes_received",
	  .help = "Routes that the neighbor advertises." },
	{ "accepted", "Accepted", COLUMN_NUMBER, .metric = "bgp_routes_accepted",
	  .help = "Routes from the neighbor that passed the import policy." },
	{ "sent", "Sent", COLUMN_NUMBER, .metric = "bgp_routes_sent",
	  .help = "Routes advertised to the neighbor." },
	{ "pending", NULL, COLUMN_NUMBER, .metric = "bgp_routes_pending",
	  .help = "Prefixes whose change is still to be sent to the neighbor." },
	{ "stale", NULL, COLUMN_NUMBER, .metric = "bgp_routes_stale",
	  .help = "Routes that are kept from before the neighbor's restart." },
	{ "graceful-restart", .type = COLUMN_BOOLEAN },
	{ "end-of-rib-received", .type = COLUMN_BOOLEAN },
	{ 0 },
};

static const struct column route_columns[] = {
	{ "afi-safi", "Family", .type = COLUMN_TEXT },
	{ "vrf", "VRF", .type = COLUMN_TEXT },
	{ "route-distinguisher", "RD", .type = COLUMN_TEXT },
	{ "prefix", "Prefix", .type = COLUMN_TEXT },
	{ "local-label", "In", .type = COLUMN_LABEL },
	{ 0 },
};

static const struct column path_columns[] = {
	{ "status", "Status", .type = COLUMN_TEXT },
	{ "stale", "Stale", COLUMN_BOOLEAN, .rare = true },
	{ "neighbor", "From", .type = COLUMN_TEXT },
	{ "imported-from", .type = COLUMN_TEXT },
	{ "next-hop", "Next hop", .type = COLUMN_TEXT },
	{ "labels", "Labels", COLUMN_LABEL, .list = true },
	{ "slc", "SLC", .type = COLUMN_BOOLEAN },
	{ "local-pref", "Pref", .type = COLUMN_NUMBER },
	{ "med", "MED", .type = COLUMN_NUMBER },
	{ "as-path", "AS path", .type = COLUMN_TEXT },
	{ "origin", .type = COLUMN_TEXT },
	{ "originator-id", .type = COLUMN_TEXT },
	{ "cluster-list", NULL, COLUMN_TEXT, .list = true },
	{ "community", NULL, COLUMN_TEXT, .list = true },
	{ "route-target", NULL, COLUMN_TEXT, .list = true },
	{ "extended-community", NULL, COLUMN_TEXT, .list = true },
	{ "reason", "Why not", .type = COLUMN_TEXT },
	{ 0 },
};

static bool parse_address(const char *word, struct filter *filter, struct error *error)
{
	return addr_parse(word, &filter->prefix.addr) ||
	       error_set(error, "\"%s\" is not an IPv4 or IPv6 address", word);
}

static const struct operand address_operand = { "ADDRESS", parse_address };

static const char *vrf_name(const struct bgp_vrf *vrf)
{
	return vrf ? vrf->name : CONFIG_GLOBAL_TABLE;
}

static bool in_chosen_vrf(const struct filter *filter, const struct bgp_vrf *vrf)
{
	return !*filter->vrf || !strcmp(filter->vrf, vrf_name(vrf));
}

static bool has_chosen_address(const struct filter *filter, const struct bgp_peer *peer)
{
	return !filter->given || addr_equal(&filter->prefix.addr, &peer->remote.address);
}

static void fill_status(struct page *page)
{
	struct bgp *bgp = page->router->bgp;
	struct row *row = page_add_row(page);
	const struct bgp_chore *chore;
	uint64_t destinations = 0, backlog = 0;

	BGP_FOREACH_TABLE(table, bgp)
		destinations += table->count;
	TAILQ_FOREACH(chore, &bgp->agenda.chores, entry)
		backlog += chore->ids.count;
	row_text(row, "restart-phase", bgp_restart_phase_name(bgp->restart.phase));
	row_number(row, "destinations", destinations);
	row_number(row, "backlog", MIN(backlog, UINT32_MAX));
	row_number(row, "routes-without-label", bgp->routes_without_label);
	row_number(row, "strangers-refused", bgp->strangers_refused);
}

static void add_family(struct row *row, const struct bgp_peer *peer, enum bgp_family family)
{
	const struct bgp_channel *channel = &peer->channels[family];
	const struct bgp_intake *intake = &peer->intakes[family];

	row_text(row, "afi-safi", bgp_families[family].name);
	row_number(row, "received", bgp_intake_count(intake));
	row_number(row, "accepted", intake->accepted);
	row_number(row, "sent", channel->advertised.count);
	row_number(row, "pending", channel->pending.count);
	row_number(row, "stale", intake->stale.count);
	row_boolean(row, "graceful-restart",
		    bgp_restart_helped_families(peer) & BGP_FAMILY_BIT(family));
	row_boolean(row, "end-of-rib-received", intake->complete);
}

static void add_session(struct row *row, const struct bgp_peer *peer, msec_t now)
{
	row_duration(row, "uptime", now - peer->established_at);
	row_router_id(row, "router-id", peer->open.identifier);
	row_addr(row, "local-address", &peer->session->local_address);
	row_number(row, "hold-time", peer->session->hold_time);
	if (peer->open.restart.families)
		row_number(row, "restart-time", peer->open.restart.time);
}

static void add_restart(struct row *row, const struct bgp_peer *peer, msec_t now)
{
	if (peer->stale_until != NEVER)
		row_duration(row, "stale-time-left", MAX(peer->stale_until - now, 0));
	if (bgp_restart_awaits(peer))
		row_boolean(row, "awaited", true);
}

static void add_neighbor(struct page *page, const struct bgp_peer *peer)
{
	struct row *row = page_add_row(page);

	row_addr(row, "remote-address", &peer->remote.address);
	row_text(row, "vrf", vrf_name(peer->vrf));
	row_number(row, "peer-as", peer->config->peer_as);
	row_text(row, "description", peer->config->description);
	row_text(row, "state", bgp_state_name(bgp_peer_state(peer)));
	row_boolean(row, "established", peer->session);
	row_boolean(row, "sl-session", peer->config->sl_session);
	row_number(row, "established-transitions", peer->established_count);
	row_number(row, "updates-received", peer->received.updates);
	row_number(row, "updates-sent", peer->sent.updates);
	row_number(row, "malformed-updates", peer->malformed_updates);
	row_number(row, "notifications-received", peer->received.notifications);
	row_number(row, "notifications-sent", peer->sent.notifications);
	row_number(row, "connections-refused", peer->connections_refused);
	row_number(row, "prefix-limit-hits", peer->prefix_limit_hits);
	row_number(row, "restarts-helped", peer->restarts_helped);
	row_text(row, "last-error", peer->last_error);
	if (peer->session)
		add_session(row, peer, page->now);
	add_restart(row, peer, page->now);
	BGP_FOREACH_FAMILY(family, peer->config->families)
		if (peer->channels[family].open || peer->intakes[family].stale.count)
			add_family(row_add_nested(row), peer, family);
}

static void fill_neighbors(struct page *page)
{
	const struct filter *filter = &page->filter;
	const struct bgp_peer *peer;

	PAGE_FOREACH(peer, page, &page->router->bgp->peers, NULL)
		if (in_chosen_vrf(filter, peer->vrf) && has_chosen_address(filter, peer))
			add_neighbor(page, peer);
}

static void add_lists(struct row *row, const struct bgp_attrs *attrs)
{
	static const enum bgp_attr communities[] = { BGP_COMMUNITIES, BGP_LARGE_COMMUNITIES };
	struct reader list;

	for (list = bgp_attr(attrs, BGP_CLUSTER_LIST); list.left;)
		row_text(row, "cluster-list", ROUTER_ID_TEXT(read_u32(&list)));
	for (size_t i = 0; i < ARRAY_SIZE(communities); i++)
		for (list = bgp_attr(attrs, communities[i]); list.left;)
			row_text(row, "community",
				 bgp_community_format(&list, communities[i]).text);
	for (list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES); list.left;) {
		uint64_t extended = read_u64(&list);

		row_text(row, is_route_target(extended) ? "route-target" : "extended-community",
			 route_target_format(extended).text);
	}
}

static void add_attributes(struct row *row, const struct bgp_attrs *attrs)
{
	static const char *const origins[] = { "igp", "egp", "incomplete" };
	char *as_path = as_path_format(bgp_attr(attrs, BGP_AS_PATH));

	row_addr(row, "next-hop", &attrs->next_hop);
	row_number(row, "local-pref",
		   bgp_attr_number(attrs, BGP_LOCAL_PREF, BGP_DEFAULT_LOCAL_PREF));
	if (bgp_attr_present(attrs, BGP_MED))
		row_number(row, "med", bgp_attr_number(attrs, BGP_MED, 0));
	row_text(row, "as-path", as_path);
	row_text(row, "origin", origins[bgp_attr_number(attrs, BGP_ORIGIN, BGP_ORIGIN_INCOMPLETE)]);
	row_router_id(row, "originator-id", bgp_attr_number(attrs, BGP_ORIGINATOR_ID, 0));
	add_lists(row, attrs);
	free(as_path);
}

static const char *status_of(const struct bgp_route *route)
{
	if (!route->path->attrs)
		return "rejected";
	if (bgp_route_obstacle(route))
		return "unusable";
	return route->best ? "best" : route->in_use ? "multipath" : "backup";
}

static void add_path(struct row *row, const struct bgp_route *route, bool stale)
{
	const struct bgp_path *path = route->path;
	struct bgp_labels labels;

	row_text(row, "status", status_of(route));
	if (stale)
		row_boolean(row, "stale", true);
	row_text(row, "reason", bgp_route_obstacle(route));
	if (path->peer) {
		row_addr(row, "neighbor", &path->peer->remote.address);
		row_boolean(row, "slc",
			    path->capabilities & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL));
	}
	if (path->kind == BGP_IMPORTED)
		row_text(row, "imported-from", distinguisher_format(path->distinguisher).text);
	bgp_route_labels(route, &labels);
	for (size_t i = 0; i < labels.depth; i++)
		row_label(row, "labels", labels.values[i]);
	add_attributes(row, path->attrs ? path->attrs : path->received);
}

static bool is_stale(const struct bgp_table *table, const struct bgp_dest *dest,
		     const struct bgp_path *path)
{
	return path->kind == BGP_LEARNED &&
	       bitset_has(&path->peer->intakes[table->family].stale, dest->id);
}

/* An address stands for every prefix that covers it. */
static bool is_chosen(const struct filter *filter, const struct prefix *prefix)
{
	if (!filter->given)
		return true;
	return prefix_is_host(&filter->prefix) ? prefix_covers(prefix, &filter->prefix)
					       : prefix_equal(prefix, &filter->prefix);
}

static void add_dest(struct page *page, const struct bgp_table *table, const struct bgp_dest *dest)
{
	struct bgp_nlri nlri;
	struct row *row;

	bgp_dest_nlri(table, dest, &nlri);
	if (!dest->routes || !is_chosen(&page->filter, &nlri.prefix))
		return;
	row = page_add_row(page);
	row_text(row, "afi-safi", bgp_families[table->family].name);
	row_text(row, "vrf", vrf_name(table->vrf));
	if (bgp_families[table->family].vpn)
		row_text(row, "route-distinguisher", distinguisher_format(nlri.distinguisher).text);
	row_prefix(row, "prefix", &nlri.prefix);
	row_label(row, "local-label", dest->local_label);
	BGP_FOREACH_ROUTE(route, dest)
		add_path(row_add_nested(row), route, is_stale(table, dest, route->path));
}

/* Tables come in the order of these bytes, and the global ones have no name. */
struct route_cursor {
	struct {
		char vrf[IF_NAMESIZE];
		uint8_t family;
	} table;
	uint32_t id;
};

static int compare_dests(const void *a, const void *b, void *key_size)
{
	const struct bgp_dest *const *one = a, *const *other = b;

	return memcmp((*one)->key, (*other)->key, *(size_t *)key_size);
}

/* A hash table has no order, so each page's share of it is sorted by itself. */
static void add_table(struct page *page, struct bgp_table *table, struct route_cursor *cursor)
{
	const struct bgp_dest *dests[PAGE_ITEMS];
	size_t count = 0;

	for (; cursor->id < table->id_limit && !page_break(page, cursor, sizeof(*cursor));
	     cursor->id++)
		if ((dests[count] = bgp_dest_at(table, cursor->id)))
			count++;
	qsort_r(dests, count, sizeof(*dests), compare_dests, &table->key_size);
	for (size_t i = 0; i < count; i++)
		add_dest(page, table, dests[i]);
}

static void fill_routes(struct page *page)
{
	struct route_cursor start = { 0 };

	if (page->resumed)
		memcpy(&start, page->cursor, sizeof(start));
	BGP_FOREACH_TABLE(table, page->router->bgp) {
		struct route_cursor cursor = { .table.family = table->family, .id = 1 };
		int order;

		if (table->vrf)
			memcpy(cursor.table.vrf, table->vrf->name, sizeof(cursor.table.vrf));
		order = memcmp(&cursor.table, &start.table, sizeof(cursor.table));
		if (!order && page->resumed)
			cursor.id = start.id;
		if (order >= 0 && !page->more && in_chosen_vrf(&page->filter, table->vrf))
			add_table(page, table, &cursor);
	}
}

/* Without an address, every neighbor of the table is meant. */
static bool for_chosen_peers(const struct request *request, struct error *error,
			     void (*action)(struct bgp_peer *peer))
{
	const struct filter *filter = &request->filter;
	const char *vrf = *filter->vrf ? filter->vrf : CONFIG_GLOBAL_TABLE;
	bool found = !filter->given;
	struct bgp_peer *peer;

	if (!request->router->bgp)
		return error_set(error, "BGP is not configured");
	TREE_FOREACH(peer, &request->router->bgp->peers) {
		if (has_chosen_address(filter, peer) && !strcmp(vrf_name(peer->vrf), vrf)) {
			action(peer);
			found = true;
		}
	}
	return found || error_set(error, "there is no BGP neighbor %s in VRF %s",
				  ADDR_TEXT(&filter->prefix.addr), vrf);
}

static void reset(struct bgp_peer *peer)
{
	bgp_peer_reset(peer, &(struct bgp_notification){ .error = BGP_ADMINISTRATIVE_RESET },
		       clock_now());
}

static bool clear_neighbor(const struct request *request, struct reply *reply)
{
	return for_chosen_peers(request, &reply->error, reset);
}

static bool refresh_neighbor(const struct request *request, struct reply *reply)
{
	return for_chosen_peers(request, &reply->error, bgp_peer_refresh);
}

static bool is_running(const struct router *router)
{
	return router->bgp;
}

static const struct table status_table = { .columns = status_columns, .fill = fill_status };
static const struct view status_view = { "bgp", { &status_table }, is_running };

static const struct table family_table = { "family", .columns = family_columns };
static const struct table neighbor_table = { "neighbor", neighbor_columns, &family_table,
					     fill_neighbors };
static const struct view neighbor_view = { "bgp", { &neighbor_table }, is_running };

static const struct table path_table = { "path", .columns = path_columns };
static const struct table route_table = { "route", route_columns, &path_table, fill_routes };
static const struct view route_view = { "bgp", { &route_table }, is_running };

const struct command bgp_commands[] = {
	{ "show bgp status", .view = &status_view },
	{ "show bgp neighbor", &address_operand, .takes_vrf = true, .view = &neighbor_view },
	{ "show bgp route", &prefix_operand, .takes_vrf = true, .view = &route_view },
	{ "clear bgp neighbor", &address_operand, .takes_vrf = true, .run = clear_neighbor },
	{ "clear bgp soft", &address_operand, .takes_vrf = true, .run = refresh_neighbor },
	{ 0 },
};
