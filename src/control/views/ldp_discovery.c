/* Where LDP sends Hellos, whom it hears, and the Hellos that it drops. */
#include "control/command.h"
#include "ldp/auth.h"
#include "ldp/hello.h"
#include "ldp/peer.h"

static const struct column interface_columns[] = {
	{ "name", "Interface", COLUMN_TEXT, .key = true },
	{ "address-family", "Family", COLUMN_TEXT, .key = true },
	{ "source", "Source", .type = COLUMN_TEXT },
	{ "active", "Active", COLUMN_BOOLEAN, .metric = "ldp_interface_active",
	  .help = "Whether Hellos go out on the interface." },
	{ "adjacencies", "Adjacencies", COLUMN_NUMBER, .metric = "ldp_interface_adjacencies",
	  .help = "Routers heard on the interface." },
	{ "reason", "Why not active", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column target_columns[] = {
	{ "address", "Target", COLUMN_TEXT, .key = true },
	{ "configured", "Configured", .type = COLUMN_BOOLEAN },
	{ "source", "Source", .type = COLUMN_TEXT },
	{ "active", "Active", .type = COLUMN_BOOLEAN },
	{ "adjacencies", "Adjacencies", COLUMN_NUMBER, .metric = "ldp_target_adjacencies",
	  .help = "Routers heard at the target address." },
	{ "reason", "Why not active", .type = COLUMN_TEXT },
	{ 0 },
};

static const struct column adjacency_columns[] = {
	{ "lsr-id", "LSR ID", .type = COLUMN_TEXT },
	{ "type", "Type", .type = COLUMN_TEXT },
	{ "interface", "Interface", .type = COLUMN_TEXT },
	{ "source", "Source", .type = COLUMN_TEXT },
	{ "transport-address", "Transport", .type = COLUMN_TEXT },
	{ "holdtime", "Holdtime", .type = COLUMN_NUMBER },
	{ "remaining", "Expires", .type = COLUMN_SECONDS },
	{ "key-id", "Key", .type = COLUMN_NUMBER, .rare = true },
	{ "sequence", NULL, .type = COLUMN_COUNTER },
	{ 0 },
};

static const struct column drop_columns[] = {
	{ "reason", "Dropped Hellos", COLUMN_TEXT, .key = true },
	{ "count", "Count", COLUMN_COUNTER, .metric = "ldp_dropped_hellos_total",
	  .help = "Hellos that were dropped." },
	{ "last-source", "Last from", .type = COLUMN_TEXT },
	{ "description", "Meaning", .type = COLUMN_TEXT },
	{ 0 },
};

static void set_endpoint(struct row *row, const struct ldp_endpoint *endpoint)
{
	const struct ldp_adjacency *adjacency;
	unsigned count = 0;

	LIST_FOREACH(adjacency, &endpoint->adjacencies, of_endpoint)
		count++;
	row_addr(row, "source", &endpoint->source);
	row_boolean(row, "active", !endpoint->send_error);
	row_number(row, "adjacencies", count);
	if (endpoint->send_error)
		row_format(row, "reason", "cannot send Hellos: %s", strerror(endpoint->send_error));
}

static const char *why_inactive(const struct kernel_link *link, uint8_t family)
{
	if (!link)
		return "there is no such interface";
	if (!link->up)
		return "the link is down";
	return family == AF_INET ? "it has no IPv4 address" : "it has no IPv6 link-local address";
}

static void add_interface(struct page *page, const struct config_interface *interface,
			  uint8_t family)
{
	const struct kernel_link *link = kernel_link_named(page->router->kernel, interface->name);
	struct addr group = ldp_all_routers(family);
	const struct ldp_endpoint *endpoint =
		link ? ldp_endpoint_find(page->router->ldp, link->ifindex, &group) : NULL;
	struct row *row = page_add_row(page);

	row_text(row, "name", interface->name);
	row_text(row, "address-family", family == AF_INET ? "ipv4" : "ipv6");
	if (endpoint) {
		set_endpoint(row, endpoint);
		return;
	}
	row_boolean(row, "active", false);
	row_number(row, "adjacencies", 0);
	row_text(row, "reason", why_inactive(link, family));
}

static void fill_interfaces(struct page *page)
{
	const struct config_interface *interface;

	PAGE_FOREACH(interface, page, &page->router->config->interfaces, NULL) {
		if (interface->ldp_ipv4)
			add_interface(page, interface, AF_INET);
		if (interface->ldp_ipv6)
			add_interface(page, interface, AF_INET6);
	}
}

static void fill_targets(struct page *page)
{
	const struct ldp_endpoint *endpoint;
	struct row *row;

	PAGE_FOREACH(endpoint, page, &page->router->ldp->endpoints, NULL) {
		if (endpoint->ifindex)
			continue;
		row = page_add_row(page);
		row_addr(row, "address", &endpoint->key.destination);
		row_boolean(row, "configured", endpoint->configured);
		set_endpoint(row, endpoint);
	}
}

static void add_adjacency(struct page *page, const struct ldp_adjacency *adjacency)
{
	struct row *row = page_add_row(page);

	row_router_id(row, "lsr-id", adjacency->peer->lsr_id);
	row_text(row, "type", adjacency->hello.targeted ? "targeted" : "link");
	row_link(row, "interface", page->router->kernel, adjacency->ifindex);
	row_addr(row, "source", &adjacency->source);
	row_addr(row, "transport-address", &adjacency->hello.transport);
	row_number(row, "holdtime", adjacency->holdtime);
	if (adjacency->expires != NEVER)
		row_duration(row, "remaining", MAX(adjacency->expires - page->now, 0));
	if (!adjacency->hello.auth.present)
		return;
	row_number(row, "key-id", adjacency->hello.auth.key_id);
	row_number(row, "sequence", adjacency->hello.auth.sequence);
}

static void fill_adjacencies(struct page *page)
{
	const struct ldp_adjacency *adjacency;
	const struct ldp_peer *peer;

	PAGE_FOREACH(peer, page, &page->router->ldp->peers, NULL)
		LIST_FOREACH(adjacency, &peer->adjacencies, of_peer)
			add_adjacency(page, adjacency);
}

static void fill_drops(struct page *page)
{
	for (int i = 0; i < HELLO_DROP_COUNT; i++) {
		const struct ldp_refusals *dropped = &page->router->ldp->hello_drops[i];
		struct row *row = page_add_row(page);

		row_text(row, "reason", ldp_hello_drop_reason(i)->name);
		row_number(row, "count", dropped->count);
		row_addr(row, "last-source", &dropped->last_source);
		row_text(row, "description", ldp_hello_drop_reason(i)->description);
		row->idle = !dropped->count;
	}
}

static bool clear_sequence(const struct request *request, struct reply *reply)
{
	uint32_t lsr_id = request->filter.number;

	if (!router_runs_ldp(request->router))
		return error_set(&reply->error, "LDP is not configured");
	return ldp_auth_forget(request->router->ldp, lsr_id) || !lsr_id ||
	       error_set(&reply->error, "no authenticated Hello from %s is on record",
			 ROUTER_ID_TEXT(lsr_id));
}

static const struct table interfaces = { "interface", interface_columns, .fill = fill_interfaces };
static const struct table targets = { "target", target_columns, .fill = fill_targets };
static const struct table adjacencies = { "adjacency", adjacency_columns,
					  .fill = fill_adjacencies };
static const struct table drops = { "dropped-hello", drop_columns, .fill = fill_drops };
static const struct view discovery_view = { "ldp/discovery",
					    { &interfaces, &targets, &adjacencies, &drops },
					    router_runs_ldp };

const struct command ldp_discovery_commands[] = {
	{ "show ldp discovery", .view = &discovery_view },
	{ "clear ldp sequence", &lsr_id_operand, .run = clear_sequence },
	{ 0 },
};
