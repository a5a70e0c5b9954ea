#include "forward/table.h"

#include <errno.h>

#include "base/log.h"
#include "forward/address.h"
#include "forward/kernel/express.h"
#include "forward/rules.h"

#define IPV4_MIN_MTU 68
#define IPV6_MIN_MTU 1280
/* A VRF device's table also holds the kernel's routes and the operator's, and those come first. */
#define VRF_METRIC 7768

/* As much of a path as a route depends on. It has no padding. */
struct outlet {
	uint32_t ifindex;
	struct addr gateway; /* only where no path pushes a label */
	uint8_t stack_size;
	uint16_t unused;
};

struct wanted {
	struct prefix prefix;
	bool steered;
	bool refused; /* by the kernel, so until the next review it leads into the device */
	const struct outlet *outlets;	  /* an interned array */
	const struct forward_path *paths; /* the same, where the route is to push the labels */
};

struct local {
	struct prefix prefix;
	uint32_t ifindex;
};

/* A route in the kernel. It has no padding, so memcmp() compares it. */
struct route {
	struct prefix prefix;
	struct addr source;
	uint8_t type; /* RTN_UNICAST, RTN_LOCAL, RTN_THROW, or RTN_UNSPEC where we are not sure */
	uint32_t mtu; /* only into the device */
};

struct leftover {
	struct prefix prefix;
	uint32_t table;
};

struct leftovers {
	VEC(struct leftover) list;
};

static size_t outlet_count(const struct wanted *wanted)
{
	return intern_size(wanted->outlets) / sizeof(struct outlet);
}

static bool is_up(const struct table *table, const struct outlet *outlet)
{
	const struct kernel_link *link = kernel_link(table->kernel, outlet->ifindex);

	return link && link->up;
}

static struct nlmsghdr *request_route(struct table *table, uint32_t number, uint16_t message,
				      const struct prefix *prefix, struct rtmsg header)
{
	uint16_t flags = message == RTM_NEWROUTE ? NLM_F_CREATE | NLM_F_REPLACE : 0;

	header.rtm_family = prefix->addr.family;
	header.rtm_dst_len = prefix->length;
	header.rtm_protocol = STEERING_PROTOCOL;

	struct nlmsghdr *request =
		netlink_request(table->netlink, message, flags, &header, sizeof(header));

	mnl_attr_put_u32(request, RTA_TABLE, number);
	netlink_put_addr(request, RTA_DST, &prefix->addr);
	if (number != STEERING_TABLE)
		mnl_attr_put_u32(request, RTA_PRIORITY, VRF_METRIC);
	return request;
}

static void request_removal(struct table *table, uint32_t number, const struct prefix *prefix)
{
	request_route(table, number, RTM_DELROUTE, prefix,
		      (struct rtmsg){ .rtm_scope = RT_SCOPE_NOWHERE });
}

static void put_device(struct nlmsghdr *request, uint32_t ifindex, const struct route *route)
{
	mnl_attr_put_u32(request, RTA_OIF, ifindex);

	struct nlattr *metrics = mnl_attr_nest_start(request, RTA_METRICS);

	mnl_attr_put_u32(request, RTAX_MTU, route->mtu);
	mnl_attr_nest_end(request, metrics);
}

/* A VRF's table has the gateways' subnets. The global one does not, so there they are "onlink". */
static void put_gateways(const struct table *table, struct nlmsghdr *request,
			 const struct wanted *wanted)
{
	struct nlattr *multipath = mnl_attr_nest_start(request, RTA_MULTIPATH);

	for (size_t i = 0; i < outlet_count(wanted); i++) {
		const struct outlet *outlet = &wanted->outlets[i];

		if (!is_up(table, outlet))
			continue;

		struct rtnexthop *hop = mnl_nlmsg_put_extra_header(request, sizeof(*hop));

		hop->rtnh_ifindex = outlet->ifindex;
		hop->rtnh_flags = table->is_vrf || !outlet->gateway.family ? 0 : RTNH_F_ONLINK;
		netlink_put_gateway(request, wanted->prefix.addr.family, &outlet->gateway);
		hop->rtnh_len = (char *)mnl_nlmsg_get_payload_tail(request) - (char *)hop;
	}
	mnl_attr_nest_end(request, multipath);
}

static bool is_subnet(const struct table *table, const struct route *route)
{
	const struct wanted *wanted = tree_find(&table->wanted, &route->prefix);

	return route->type == RTN_UNICAST && !wanted->steered && !wanted->outlets->gateway.family;
}

static void request_add(struct table *table, const struct route *route)
{
	const struct wanted *wanted = tree_find(&table->wanted, &route->prefix);
	const struct local *local = tree_find(&table->locals, &route->prefix);
	bool subnet = is_subnet(table, route);
	struct rtmsg header = { .rtm_type = route->type };

	if (local || subnet)
		header.rtm_scope = local ? RT_SCOPE_HOST : RT_SCOPE_LINK;

	struct nlmsghdr *request =
		request_route(table, table->number, RTM_NEWROUTE, &route->prefix, header);

	if (route->source.family)
		netlink_put_addr(request, RTA_PREFSRC, &route->source);
	if (local || subnet)
		mnl_attr_put_u32(request, RTA_OIF,
				 local ? local->ifindex : wanted->outlets->ifindex);
	else if (route->mtu)
		put_device(request, table->ifindex, route);
	else if (route->type == RTN_UNICAST && wanted->paths)
		express_push(request, wanted->paths, outlet_count(wanted), table->ttl_mode);
	else if (route->type == RTN_UNICAST)
		put_gateways(table, request, wanted);
}

/* False unless the message is about one of our routes. */
static bool read_route(const struct nlmsghdr *message, struct leftover *route)
{
	const struct nlattr *attributes[RTA_MAX + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	if (!header || header->rtm_protocol != STEERING_PROTOCOL || !addr_size(header->rtm_family))
		return false;
	route->prefix.addr = netlink_addr(attributes[RTA_DST], header->rtm_family);
	route->prefix.addr.family = header->rtm_family;
	route->prefix.length = header->rtm_dst_len;
	route->table = netlink_u32(attributes[RTA_TABLE]);
	return route->table == STEERING_TABLE ||
	       netlink_u32(attributes[RTA_PRIORITY]) == VRF_METRIC;
}

static void doubt(struct table *table, const struct prefix *prefix)
{
	struct route *route = tree_find(&table->installed, prefix);

	if (route)
		route->type = RTN_UNSPEC;
}

static void mark(struct table *table, const struct prefix *prefix)
{
	if (!tree_find(&table->dirty, prefix))
		tree_insert(&table->dirty, xmemdup(prefix, sizeof(*prefix)));
}

void table_resend(struct table *table, const struct prefix *prefix)
{
	struct route *route = prefix ? tree_find(&table->installed, prefix) : NULL;

	if (route) {
		route->type = RTN_UNSPEC;
		mark(table, prefix);
	} else if (!prefix) {
		TREE_FOREACH(route, &table->installed) {
			route->type = RTN_UNSPEC;
			mark(table, &route->prefix);
		}
	}
}

static void note_refusal(struct table *table, const struct prefix *prefix)
{
	struct wanted *wanted = tree_find(&table->wanted, prefix);

	doubt(table, prefix);
	if (wanted && wanted->paths && !wanted->refused) {
		wanted->refused = true;
		mark(table, prefix);
	}
}

static bool excuse(void *table, const struct nlmsghdr *request, int code, UNUSED const char *reason)
{
	struct leftover route;

	if (request->nlmsg_type != RTM_NEWROUTE) /* already so, no table yet, or no IPv6 */
		return code == ESRCH || code == ENOENT || code == EAFNOSUPPORT;
	if (read_route(request, &route))
		note_refusal(table, &route.prefix);
	return false;
}

static void mark_main_routes_within(struct table *table, const struct prefix *prefix)
{
	const struct tree *routes = kernel_routes(table->kernel);

	for (const struct prefix *inner = tree_after(routes, prefix);
	     inner && prefix_covers(prefix, inner); inner = tree_after(routes, inner))
		mark(table, inner);
}

void table_main_route_changed(struct table *table, const struct prefix *prefix)
{
	if (tree_longest_match(&table->wanted, prefix))
		mark(table, prefix);
}

/*
 * With this MTU on the route, the kernel fragments or answers at the ingress, and its own TCP picks
 * the right segment size. 0 if labelled frames cannot be sent there.
 */
static uint32_t payload_mtu(const struct table *table, const struct wanted *wanted)
{
	uint32_t least = wanted->prefix.addr.family == AF_INET ? IPV4_MIN_MTU : IPV6_MIN_MTU;
	uint32_t mtu = UINT16_MAX;

	for (size_t i = 0; i < outlet_count(wanted); i++) {
		const struct outlet *outlet = &wanted->outlets[i];
		const struct kernel_link *link = kernel_link(table->kernel, outlet->ifindex);

		if (link && !link->ethernet)
			return 0;
		if (link)
			mtu = MIN(mtu, link->mtu - MIN(link->mtu, outlet->stack_size));
	}
	return MAX(mtu, least);
}

static struct addr source_address(const struct table *table, const struct wanted *wanted,
				  const struct kernel_route *main_route)
{
	uint8_t family = wanted->prefix.addr.family;
	struct addr own = table->sources[family == AF_INET6];

	if (main_route && main_route->nexthops->source.family)
		return main_route->nexthops->source;
	if (own.family || table->is_vrf)
		return own;
	return address_of_link(kernel_link(table->kernel, wanted->outlets->ifindex), family);
}

static bool any_is_up(const struct table *table, const struct wanted *wanted)
{
	for (size_t i = 0; i < outlet_count(wanted); i++)
		if (is_up(table, &wanted->outlets[i]))
			return true;
	return false;
}

/* While a link is down the pipeline takes over, since it goes on to the next path. */
static bool pushes_itself(const struct table *table, const struct wanted *wanted)
{
	for (size_t i = 0; wanted->paths && i < outlet_count(wanted); i++)
		if (!is_up(table, &wanted->outlets[i]))
			return false;
	return wanted->paths && !wanted->refused;
}

/* False where the table should have no route for the prefix. */
static bool plan_route(const struct table *table, const struct prefix *prefix, struct route *route)
{
	const struct wanted *wanted = tree_longest_match(&table->wanted, prefix);
	const struct kernel_route *main_route =
		table->is_vrf ? NULL : tree_find(kernel_routes(table->kernel), prefix);

	/* A route of ours must not shadow a longer one of the main table. */
	*route = (struct route){ .prefix = *prefix, .type = RTN_THROW };
	if (tree_find(&table->locals, prefix)) {
		route->type = RTN_LOCAL;
	} else if (!wanted || !prefix_equal(&wanted->prefix, prefix)) {
		return wanted && main_route;
	} else if (!wanted->steered) {
		route->type = any_is_up(table, wanted) ? RTN_UNICAST : RTN_THROW;
	} else if ((route->mtu = payload_mtu(table, wanted))) {
		route->type = RTN_UNICAST;
		route->source = source_address(table, wanted, main_route);
		if (pushes_itself(table, wanted))
			route->mtu = 0; /* Linux allows for the labels that it pushes */
	}
	return true;
}

static void install(struct table *table, const struct route *route)
{
	struct route *old = tree_find(&table->installed, &route->prefix);

	if (old && !memcmp(old, route, sizeof(*route)))
		return;
	if (old)
		*old = *route;
	else
		tree_insert(&table->installed, xmemdup(route, sizeof(*route)));
	request_add(table, route);
}

static void uninstall(struct table *table, const struct prefix *prefix)
{
	struct route *route = tree_remove(&table->installed, prefix);

	if (route)
		request_removal(table, table->number, &route->prefix);
	free(route);
}

static void send_requests(struct table *table)
{
	struct error error;

	if (!netlink_commit(table->netlink, &error))
		log_warning("forwarding: cannot update routing table %u: %s", table->number,
			    error.text);
}

/*
 * Shorter prefixes are removed first and added last, so that none of them catches, even for a
 * moment, the packets of a longer one. But subnets go in at once, for the gateways on them.
 */
static void send_changes(struct table *table)
{
	VEC(struct route) planned = { 0 };
	struct prefix *prefix;
	struct route route;

	while ((prefix = tree_first(&table->dirty))) {
		if (!plan_route(table, prefix, &route))
			uninstall(table, prefix);
		else if (is_subnet(table, &route))
			install(table, &route);
		else
			VEC_PUSH(&planned, route);
		free(tree_remove(&table->dirty, prefix));
	}
	tree_clear(&table->dirty, NULL);
	while (planned.count)
		install(table, &planned.items[--planned.count]);
	VEC_FREE(&planned);
	send_requests(table);
}

void table_commit(struct table *table, enum ttl_mode ttl_mode)
{
	if (ttl_mode != table->ttl_mode)
		table_resend(table, NULL);
	table->ttl_mode = ttl_mode;
	while (table->dirty.count)
		send_changes(table);
}

static const struct forward_path *intern_paths(struct table *table,
					       const struct forward_entry *entry)
{
	struct forward_path paths[FORWARD_MAX_PATHS];

	memset(paths, 0, entry->path_count * sizeof(*paths));
	for (size_t i = 0; i < entry->path_count; i++) {
		const struct forward_path *path = &entry->paths[i];

		paths[i].via.ifindex = path->via.ifindex;
		paths[i].via.gateway = path->via.gateway;
		paths[i].depth = path->depth;
		for (size_t j = 0; j < path->depth; j++)
			paths[i].labels[j].value = path->labels[j].value;
	}
	return intern(&table->outlets, paths, entry->path_count * sizeof(*paths));
}

static void free_wanted(struct table *table, struct wanted *wanted)
{
	if (!wanted)
		return;
	intern_drop(&table->outlets, wanted->outlets);
	intern_drop(&table->outlets, wanted->paths);
	free(wanted);
}

static struct wanted *make_wanted(struct table *table, const struct prefix *prefix,
				  const struct forward_entry *entry)
{
	struct wanted wanted = { .prefix = *prefix, .steered = forward_entry_pushes(entry) };
	struct outlet outlets[FORWARD_MAX_PATHS];

	for (size_t i = 0; i < entry->path_count; i++) {
		const struct forward_path *path = &entry->paths[i];

		outlets[i] =
			(struct outlet){ .ifindex = path->via.ifindex,
					 .stack_size = forward_path_room(path) * MPLS_ENTRY_SIZE };
		if (!wanted.steered)
			outlets[i].gateway = path->via.gateway;
	}
	wanted.outlets = intern(&table->outlets, outlets, entry->path_count * sizeof(*outlets));
	if (wanted.steered && entry->in_route)
		wanted.paths = intern_paths(table, entry);
	return xmemdup(&wanted, sizeof(wanted));
}

void table_set(struct table *table, const struct prefix *prefix, const struct forward_entry *entry)
{
	struct wanted *old = tree_remove(&table->wanted, prefix);
	struct wanted *new = entry ? make_wanted(table, prefix, entry) : NULL;

	if (new)
		tree_insert(&table->wanted, new);
	if (old && new &&
	    (old->paths != new->paths || (!new->steered && old->outlets != new->outlets)))
		doubt(table, prefix);
	mark(table, prefix);
	if (!old != !new && !table->is_vrf)
		mark_main_routes_within(table, prefix);
	free_wanted(table, old);
}

bool table_steers(const struct table *table, const struct prefix *prefix)
{
	const struct wanted *wanted = tree_find(&table->wanted, prefix);

	return wanted && wanted->steered;
}

/* The kernel drops a route without a word when its link goes down, or loses its address. */
static bool may_be_gone(const struct table *table, const struct route *route,
			const struct tree *changed_links)
{
	const struct wanted *wanted = tree_find(&table->wanted, &route->prefix);

	if (route->type == RTN_LOCAL)
		return true;
	if (route->mtu)
		return tree_find(changed_links, &table->ifindex);
	for (size_t i = 0; wanted && i < outlet_count(wanted); i++)
		if (tree_find(changed_links, &wanted->outlets[i].ifindex))
			return true;
	return false;
}

void table_review(struct table *table, const struct tree *changed_links)
{
	struct wanted *wanted;
	struct route *route;

	tree_clear(&table->locals, free);
	TREE_FOREACH(wanted, &table->wanted)
		wanted->refused = false;
	TREE_FOREACH(route, &table->installed) {
		if (may_be_gone(table, route, changed_links))
			route->type = RTN_UNSPEC;
		mark(table, &route->prefix);
	}
}

void table_add_locals(struct table *table, const struct kernel_link *link)
{
	VEC_FOREACH(address, &link->addresses) {
		struct local local = { prefix_of_host(&address->addr), link->ifindex };

		if (addr_is_link_local(&address->addr) || tree_find(&table->locals, &local))
			continue;
		tree_insert(&table->locals, xmemdup(&local, sizeof(local)));
		mark(table, &local.prefix);
	}
}

void table_move(struct table *table, uint32_t number)
{
	const struct route *route;

	while ((route = tree_first(&table->installed))) {
		mark(table, &route->prefix);
		uninstall(table, &route->prefix);
	}
	send_requests(table);
	table->number = number;
}

static void note_leftover(void *context, const struct nlmsghdr *message)
{
	struct leftovers *leftovers = context;
	struct leftover route;

	if (read_route(message, &route))
		VEC_PUSH(&leftovers->list, route);
}

static bool is_installed(const struct leftover *route, const struct table *const *all, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (all[i]->number == route->table)
			return tree_find(&all[i]->installed, &route->prefix);
	return false;
}

bool table_clear_leftovers(struct table *table, const struct table *const *all, size_t count,
			   struct error *error)
{
	struct rtmsg header = { .rtm_protocol = STEERING_PROTOCOL };
	struct leftovers leftovers = { 0 };
	bool read;

	do {
		netlink_request(table->netlink, RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));
		read = netlink_ask(table->netlink, note_leftover, &leftovers, error);
	} while (!read && errno == EINTR);
	VEC_FOREACH(route, &leftovers.list)
		if (!is_installed(route, all, count))
			request_removal(table, route->table, &route->prefix);
	VEC_FREE(&leftovers.list);
	return netlink_commit(table->netlink, error) && read;
}

bool table_init(struct table *table, const struct kernel *kernel, uint32_t number, uint32_t ifindex,
		struct error *error)
{
	*table = (struct table){
		.kernel = kernel,
		.netlink = netlink_open(excuse, table, error),
		.number = number,
		.ifindex = ifindex,
		.is_vrf = number != STEERING_TABLE,
	};
	intern_init(&table->outlets, 0);
	tree_init(&table->wanted, sizeof(struct prefix));
	tree_init(&table->installed, sizeof(struct prefix));
	tree_init(&table->dirty, sizeof(struct prefix));
	tree_init(&table->locals, sizeof(struct prefix));
	return table->netlink;
}

void table_destroy(struct table *table)
{
	struct wanted *wanted;

	if (table->netlink)
		table_move(table, 0);
	netlink_close(table->netlink);
	TREE_FOREACH(wanted, &table->wanted)
		free_wanted(table, tree_remove(&table->wanted, wanted));
	tree_clear(&table->wanted, NULL);
	tree_clear(&table->installed, free);
	tree_clear(&table->dirty, free);
	tree_clear(&table->locals, free);
	intern_destroy(&table->outlets);
}
