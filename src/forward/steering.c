#include "forward/steering.h"

#include <errno.h>
#include <linux/fib_rules.h>

#include "base/log.h"
#include "base/net.h"
#include "forward/address.h"
#include "kernel/netlink.h"
#include "lib/intern.h"

#define IPV4_MIN_MTU 68
#define IPV6_MIN_MTU 1280

static const uint8_t families[] = { AF_INET, AF_INET6 };

/* As much of a path as a route depends on. */
struct outlet {
	uint32_t ifindex;
	uint32_t stack_size;
};

struct steered {
	struct prefix prefix;
	const struct outlet *outlets; /* an interned array */
};

/* A route of our table. It has no padding, so memcmp() compares it. */
struct route {
	struct prefix prefix;
	struct addr source;
	uint8_t type; /* RTN_UNICAST, RTN_THROW, or RTN_UNSPEC where we are not sure */
	uint32_t mtu;
};

struct steering {
	struct kernel *kernel;
	const struct config *config;
	struct kernel_observer observer;
	struct netlink *netlink;
	uint32_t ifindex;
	struct intern_table outlets;
	struct tree steered;   /* of struct steered */
	struct tree installed; /* of struct route */
	struct tree dirty;     /* of struct prefix */
	bool all_dirty;
	struct addr ipv4_address; /* the router's */
	struct addr ipv6_address;
};

static struct nlmsghdr *request_route(struct steering *steering, uint16_t message,
				      const struct prefix *prefix, uint8_t type)
{
	struct rtmsg header = {
		.rtm_family = prefix->addr.family,
		.rtm_dst_len = prefix->length,
		.rtm_protocol = STEERING_PROTOCOL,
		.rtm_type = type,
	};
	uint16_t flags = message == RTM_NEWROUTE ? NLM_F_CREATE | NLM_F_REPLACE : 0;
	struct nlmsghdr *request =
		netlink_request(steering->netlink, message, flags, &header, sizeof(header));

	mnl_attr_put_u32(request, RTA_TABLE, STEERING_TABLE);
	netlink_put_addr(request, RTA_DST, &prefix->addr);
	return request;
}

static void request_add(struct steering *steering, const struct route *route)
{
	struct nlmsghdr *request =
		request_route(steering, RTM_NEWROUTE, &route->prefix, route->type);

	if (route->type == RTN_THROW)
		return;
	mnl_attr_put_u32(request, RTA_OIF, steering->ifindex);
	if (route->source.family)
		netlink_put_addr(request, RTA_PREFSRC, &route->source);

	struct nlattr *metrics = mnl_attr_nest_start(request, RTA_METRICS);

	mnl_attr_put_u32(request, RTAX_MTU, route->mtu);
	mnl_attr_nest_end(request, metrics);
}

static void request_rules(struct steering *steering, uint16_t message)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		struct fib_rule_hdr header = {
			.family = families[i],
			.action = FR_ACT_TO_TBL,
			.flags = FIB_RULE_INVERT,
		};
		uint16_t flags = message == RTM_NEWRULE ? NLM_F_CREATE | NLM_F_EXCL : 0;
		struct nlmsghdr *request =
			netlink_request(steering->netlink, message, flags, &header, sizeof(header));

		mnl_attr_put_u32(request, FRA_PRIORITY, STEERING_PRIORITY);
		mnl_attr_put_u32(request, FRA_TABLE, STEERING_TABLE);
		mnl_attr_put_u32(request, FRA_FWMARK, NET_CONTROL_MARK);
		mnl_attr_put_u8(request, FRA_PROTOCOL, STEERING_PROTOCOL);
	}
}

/* False unless the message is about one of our routes. */
static bool read_prefix(const struct nlmsghdr *message, struct prefix *prefix)
{
	const struct nlattr *attributes[RTA_MAX + 1];
	const struct rtmsg *header =
		netlink_parse(message, sizeof(*header), attributes, ARRAY_SIZE(attributes));

	if (!header || header->rtm_protocol != STEERING_PROTOCOL ||
	    netlink_u32(attributes[RTA_TABLE]) != STEERING_TABLE)
		return false;
	prefix->addr = netlink_addr(attributes[RTA_DST], header->rtm_family);
	prefix->addr.family = header->rtm_family;
	prefix->length = header->rtm_dst_len;
	return true;
}

static bool excuse(void *context, const struct nlmsghdr *request, int code,
		   UNUSED const char *reason)
{
	struct steering *steering = context;
	struct prefix prefix;
	struct route *route;

	if (request->nlmsg_type != RTM_NEWROUTE) /* already so, no table yet, or no IPv6 */
		return code == ESRCH || code == ENOENT || code == EEXIST || code == EAFNOSUPPORT;
	if (read_prefix(request, &prefix) && (route = tree_find(&steering->installed, &prefix)))
		route->type = RTN_UNSPEC;
	return false;
}

static void mark(struct steering *steering, const struct prefix *prefix)
{
	if (!tree_find(&steering->dirty, prefix))
		tree_insert(&steering->dirty, xmemdup(prefix, sizeof(*prefix)));
}

static void mark_routes_within(struct steering *steering, const struct prefix *prefix)
{
	const struct tree *routes = kernel_routes(steering->kernel);

	for (const struct prefix *inner = tree_after(routes, prefix);
	     inner && prefix_covers(prefix, inner); inner = tree_after(routes, inner))
		mark(steering, inner);
}

static void route_changed(void *context, const struct prefix *prefix,
			  UNUSED const struct kernel_route *route)
{
	struct steering *steering = context;

	if (tree_longest_match(&steering->steered, prefix))
		mark(steering, prefix);
}

static void link_changed(void *context, uint32_t ifindex, const struct kernel_link *link)
{
	struct steering *steering = context;
	struct route *route;

	steering->all_dirty = true;
	if (ifindex != steering->ifindex || (link && link->up))
		return;
	/* The kernel drops the routes through a device that goes down. */
	TREE_FOREACH(route, &steering->installed)
		route->type = RTN_UNSPEC;
}

/*
 * With this MTU on the route, the kernel fragments or answers at the ingress, and its own TCP picks
 * the right segment size. 0 if labelled frames cannot be sent there.
 */
static uint32_t payload_mtu(const struct steering *steering, const struct steered *steered)
{
	uint32_t least = steered->prefix.addr.family == AF_INET ? IPV4_MIN_MTU : IPV6_MIN_MTU;
	uint32_t mtu = UINT16_MAX;

	for (size_t i = 0; i < intern_size(steered->outlets) / sizeof(struct outlet); i++) {
		const struct outlet *outlet = &steered->outlets[i];
		const struct kernel_link *link = kernel_link(steering->kernel, outlet->ifindex);

		if (link && !link->ethernet)
			return 0;
		if (link)
			mtu = MIN(mtu, link->mtu - MIN(link->mtu, outlet->stack_size));
	}
	return MAX(mtu, least);
}

static struct addr source_address(const struct steering *steering, const struct steered *steered,
				  const struct kernel_route *main_route)
{
	uint8_t family = steered->prefix.addr.family;
	struct addr router = family == AF_INET ? steering->ipv4_address : steering->ipv6_address;

	if (main_route && main_route->source.family)
		return main_route->source;
	if (router.family)
		return router;
	return address_of_link(kernel_link(steering->kernel, steered->outlets->ifindex), family);
}

/* False where our table should have no route for the prefix. */
static bool wanted_route(const struct steering *steering, const struct prefix *prefix,
			 struct route *route)
{
	const struct steered *steered = tree_longest_match(&steering->steered, prefix);

	if (!steered)
		return false;

	const struct kernel_route *main_route = tree_find(kernel_routes(steering->kernel), prefix);

	/* A steered prefix must not shadow a longer route of the main table. */
	*route = (struct route){ .prefix = *prefix, .type = RTN_THROW };
	if (!prefix_equal(&steered->prefix, prefix))
		return main_route;
	route->mtu = payload_mtu(steering, steered);
	if (route->mtu) {
		route->type = RTN_UNICAST;
		route->source = source_address(steering, steered, main_route);
	}
	return true;
}

static void install(struct steering *steering, const struct route *route)
{
	struct route *old = tree_find(&steering->installed, &route->prefix);

	if (old && !memcmp(old, route, sizeof(*route)))
		return;
	if (old)
		*old = *route;
	else
		tree_insert(&steering->installed, xmemdup(route, sizeof(*route)));
	request_add(steering, route);
}

static void uninstall(struct steering *steering, const struct prefix *prefix)
{
	struct route *route = tree_remove(&steering->installed, prefix);

	if (route)
		request_route(steering, RTM_DELROUTE, &route->prefix, RTN_UNSPEC);
	free(route);
}

static void mark_everything(struct steering *steering)
{
	const struct prefix *prefix;

	steering->all_dirty = false;
	steering->ipv4_address = address_of_router(steering->kernel, steering->config, AF_INET);
	steering->ipv6_address = address_of_router(steering->kernel, steering->config, AF_INET6);
	TREE_FOREACH(prefix, &steering->installed)
		mark(steering, prefix);
}

/*
 * Shorter prefixes are removed first and added last, so that none of them catches, even for a
 * moment, the packets of a longer one.
 */
void steering_commit(struct steering *steering)
{
	VEC(struct route) wanted = { 0 };
	struct prefix *prefix;
	struct route route;
	struct error error;

	if (steering->all_dirty)
		mark_everything(steering);
	if (!steering->dirty.count)
		return;
	while ((prefix = tree_first(&steering->dirty))) {
		if (wanted_route(steering, prefix, &route))
			VEC_PUSH(&wanted, route);
		else
			uninstall(steering, prefix);
		free(tree_remove(&steering->dirty, prefix));
	}
	tree_clear(&steering->dirty, NULL);
	while (wanted.count)
		install(steering, &wanted.items[--wanted.count]);
	VEC_FREE(&wanted);
	if (!netlink_commit(steering->netlink, &error))
		log_warning("forwarding: cannot update routing table %d: %s", STEERING_TABLE,
			    error.text);
}

static const struct outlet *intern_outlets(struct steering *steering,
					   const struct forward_entry *entry)
{
	struct outlet outlets[FORWARD_MAX_PATHS];

	for (size_t i = 0; i < entry->path_count; i++)
		outlets[i] = (struct outlet){ entry->paths[i].via.ifindex,
					      entry->paths[i].depth * MPLS_ENTRY_SIZE };
	return intern(&steering->outlets, outlets, entry->path_count * sizeof(*outlets));
}

void steering_set(struct steering *steering, const struct prefix *prefix,
		  const struct forward_entry *entry)
{
	struct steered *old = tree_remove(&steering->steered, prefix);

	if (entry) {
		struct steered steered = { *prefix, intern_outlets(steering, entry) };

		tree_insert(&steering->steered, xmemdup(&steered, sizeof(steered)));
	}
	mark(steering, prefix);
	if (!old != !entry)
		mark_routes_within(steering, prefix);
	if (old)
		intern_drop(&steering->outlets, old->outlets);
	free(old);
}

bool steering_has(const struct steering *steering, const struct prefix *prefix)
{
	return tree_find(&steering->steered, prefix);
}

void steering_configure(struct steering *steering, const struct config *config)
{
	steering->config = config;
	steering->all_dirty = true;
}

static void adopt_route(void *context, const struct nlmsghdr *message)
{
	struct steering *steering = context;
	struct route route = { .type = RTN_UNSPEC };

	if (read_prefix(message, &route.prefix) && !tree_find(&steering->installed, &route.prefix))
		tree_insert(&steering->installed, xmemdup(&route, sizeof(route)));
}

/* Takes in what a killed daemon left, for the first commit to remove. */
static bool adopt_routes(struct steering *steering, uint8_t family, struct error *error)
{
	struct rtmsg header = { .rtm_family = family };

	do {
		struct nlmsghdr *request = netlink_request(steering->netlink, RTM_GETROUTE,
							   NLM_F_DUMP, &header, sizeof(header));

		mnl_attr_put_u32(request, RTA_TABLE, STEERING_TABLE);
		if (netlink_ask(steering->netlink, adopt_route, steering, error))
			return true;
	} while (errno == EINTR);
	return false;
}

static bool start(struct steering *steering, struct error *error)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++)
		if (!adopt_routes(steering, families[i], error))
			return false;
	steering_commit(steering);
	request_rules(steering, RTM_NEWRULE);
	return netlink_commit(steering->netlink, error);
}

struct steering *steering_create(struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, struct error *error)
{
	struct steering *steering = xcalloc(1, sizeof(*steering));
	struct error cause;

	steering->kernel = kernel;
	steering->ifindex = ifindex;
	steering_configure(steering, config);
	intern_init(&steering->outlets, 0);
	tree_init(&steering->steered, sizeof(struct prefix));
	tree_init(&steering->installed, sizeof(struct prefix));
	tree_init(&steering->dirty, sizeof(struct prefix));
	steering->observer = (struct kernel_observer){
		.link = link_changed,
		.route = route_changed,
		.context = steering,
	};
	kernel_observe(kernel, &steering->observer);
	steering->netlink = netlink_open(excuse, steering, &cause);
	if (steering->netlink && start(steering, &cause))
		return steering;
	error_set(error, "forwarding: cannot set up policy routing: %s", cause.text);
	steering_destroy(steering);
	return NULL;
}

static void remove_from_kernel(struct steering *steering)
{
	const struct route *route;
	struct error error;

	request_rules(steering, RTM_DELRULE);
	while ((route = tree_first(&steering->installed)))
		uninstall(steering, &route->prefix);
	if (!netlink_commit(steering->netlink, &error))
		log_warning("forwarding: cannot remove routing table %d: %s", STEERING_TABLE,
			    error.text);
}

void steering_destroy(struct steering *steering)
{
	const struct steered *steered;

	if (!steering)
		return;
	if (steering->netlink)
		remove_from_kernel(steering);
	netlink_close(steering->netlink);
	kernel_unobserve(steering->kernel, &steering->observer);
	TREE_FOREACH(steered, &steering->steered)
		intern_drop(&steering->outlets, steered->outlets);
	tree_clear(&steering->steered, free);
	tree_clear(&steering->installed, free);
	tree_clear(&steering->dirty, free);
	intern_destroy(&steering->outlets);
	free(steering);
}
