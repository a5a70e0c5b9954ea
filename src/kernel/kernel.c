#include "kernel/kernel.h"

#include <bsd/stdlib.h>

#include "lib/intern.h"
#include "lib/slab.h"

/* A struct nexthop ends in padding, which is no part of its value. */
#define NEXTHOP_KEY_SIZE (offsetof(struct nexthop, gateway) + sizeof(struct addr))

#define TELL(kernel, event, ...)                                                 \
	do {                                                                     \
		struct kernel_observer *observer, *next;                         \
		TAILQ_FOREACH_SAFE(observer, &(kernel)->observers, entry, next)  \
			if (observer->event)                                     \
				observer->event(observer->context, __VA_ARGS__); \
	} while (0)

struct neighbour {
	struct nexthop key;
	uint8_t mac[ETH_ALEN];
};

struct kernel {
	struct tree links;
	struct tree routes;
	struct tree neighbours;
	struct slab route_slab;
	struct intern_table nexthop_sets;
	kernel_vrf_test *vrf_test;
	const void *vrf_context;
	TAILQ_HEAD(, kernel_observer) observers;
};

struct kernel *kernel_create(void)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	tree_init(&kernel->links, sizeof(uint32_t));
	tree_init(&kernel->routes, sizeof(struct prefix));
	tree_init(&kernel->neighbours, NEXTHOP_KEY_SIZE);
	slab_init(&kernel->route_slab, sizeof(struct kernel_route));
	intern_init(&kernel->nexthop_sets, arc4random());
	TAILQ_INIT(&kernel->observers);
	return kernel;
}

static void free_link(void *item)
{
	struct kernel_link *link = item;

	VEC_FREE(&link->addresses);
	free(link);
}

static void free_route(struct kernel *kernel, struct kernel_route *route)
{
	intern_drop(&kernel->nexthop_sets, route->nexthops);
	slab_free(&kernel->route_slab, route);
}

void kernel_destroy(struct kernel *kernel)
{
	struct kernel_route *route;

	if (!kernel)
		return;
	TREE_FOREACH(route, &kernel->routes)
		free_route(kernel, tree_remove(&kernel->routes, route));
	tree_clear(&kernel->routes, NULL);
	tree_clear(&kernel->links, free_link);
	tree_clear(&kernel->neighbours, free);
	slab_destroy(&kernel->route_slab);
	intern_destroy(&kernel->nexthop_sets);
	free(kernel);
}

void kernel_observe(struct kernel *kernel, struct kernel_observer *observer)
{
	TAILQ_INSERT_TAIL(&kernel->observers, observer, entry);
}

void kernel_unobserve(struct kernel *kernel, struct kernel_observer *observer)
{
	TAILQ_REMOVE(&kernel->observers, observer, entry);
}

const struct tree *kernel_links(const struct kernel *kernel)
{
	return &kernel->links;
}

const struct tree *kernel_routes(const struct kernel *kernel)
{
	return &kernel->routes;
}

const struct kernel_link *kernel_link(const struct kernel *kernel, uint32_t ifindex)
{
	return tree_find(&kernel->links, &ifindex);
}

const struct kernel_link *kernel_link_named(const struct kernel *kernel, const char *name)
{
	const struct kernel_link *link;

	TREE_FOREACH(link, &kernel->links)
		if (!strcmp(link->name, name))
			return link;
	return NULL;
}

const uint8_t *kernel_neighbour(const struct kernel *kernel, const struct nexthop *neighbour)
{
	const struct neighbour *found = tree_find(&kernel->neighbours, neighbour);

	return found ? found->mac : NULL;
}

static bool same_link(const struct kernel_link *a, const struct kernel_link *b)
{
	return !strcmp(a->name, b->name) && a->mtu == b->mtu && !memcmp(a->mac, b->mac, ETH_ALEN) &&
	       a->up == b->up && a->loopback == b->loopback && a->ethernet == b->ethernet &&
	       a->in_vrf == b->in_vrf && a->vrf_table == b->vrf_table;
}

void kernel_set_link(struct kernel *kernel, const struct kernel_link *link)
{
	struct kernel_link *ours = tree_find(&kernel->links, &link->ifindex);
	struct kernel_link copy = *link;

	copy.in_vrf = link->vrf_table ||
		      (kernel->vrf_test && kernel->vrf_test(kernel->vrf_context, link->name));
	if (!ours) {
		ours = xcalloc(1, sizeof(*ours));
		ours->ifindex = link->ifindex;
		tree_insert(&kernel->links, ours);
	} else if (same_link(ours, &copy)) {
		ours->operstate = link->operstate;
		return;
	}
	copy.addresses = ours->addresses;
	*ours = copy;
	TELL(kernel, link, ours->ifindex, ours);
}

bool kernel_set_vrf_test(struct kernel *kernel, kernel_vrf_test *test, const void *context)
{
	const struct kernel_link *link;
	bool moved = false;

	kernel->vrf_test = test;
	kernel->vrf_context = context;
	TREE_FOREACH(link, &kernel->links) {
		bool was_in_vrf = link->in_vrf;

		kernel_set_link(kernel, link);
		moved |= link->in_vrf != was_in_vrf;
	}
	return moved;
}

void kernel_remove_link(struct kernel *kernel, uint32_t ifindex)
{
	const struct nexthop first = { .ifindex = ifindex };
	const struct neighbour *neighbour;
	struct kernel_link *link;

	while ((neighbour = tree_at_or_after(&kernel->neighbours, &first)) &&
	       neighbour->key.ifindex == ifindex)
		kernel_set_neighbour(kernel, &neighbour->key, NULL);
	link = tree_remove(&kernel->links, &ifindex);
	if (!link)
		return;
	TELL(kernel, link, ifindex, NULL);
	free_link(link);
}

static struct prefix *find_address(const struct kernel_link *link, const struct prefix *address)
{
	VEC_FOREACH(held, &link->addresses)
		if (prefix_equal(held, address))
			return held;
	return NULL;
}

void kernel_add_address(struct kernel *kernel, uint32_t ifindex, const struct prefix *address)
{
	struct kernel_link *link = tree_find(&kernel->links, &ifindex);

	if (!link || find_address(link, address))
		return;
	VEC_PUSH(&link->addresses, *address);
	TELL(kernel, link, ifindex, link);
}

void kernel_remove_address(struct kernel *kernel, uint32_t ifindex, const struct prefix *address)
{
	struct kernel_link *link = tree_find(&kernel->links, &ifindex);
	struct prefix *held = link ? find_address(link, address) : NULL;

	if (!held)
		return;
	VEC_REMOVE(&link->addresses, held);
	TELL(kernel, link, ifindex, link);
}

/* By gateway first, so that the order does not depend on how the links are numbered. */
static int compare_hops(const void *left, const void *right)
{
	const struct nexthop *a = left, *b = right;
	int order = addr_compare(&a->gateway, &b->gateway);

	return order ? order : (a->ifindex > b->ifindex) - (a->ifindex < b->ifindex);
}

static const struct nexthop_set *intern_hops(struct kernel *kernel, const struct addr *source,
					     const struct nexthop *hops, size_t count)
{
	struct nexthop_set *set = xcalloc(1, sizeof(*set) + count * sizeof(*hops));
	const struct nexthop_set *shared;

	if (source)
		set->source = *source;
	for (size_t i = 0; i < count; i++)
		memcpy(&set->hops[i], &hops[i], NEXTHOP_KEY_SIZE);
	qsort(set->hops, count, sizeof(*hops), compare_hops);
	for (size_t i = 0; i < count; i++)
		if (!set->count || compare_hops(&set->hops[set->count - 1], &set->hops[i]))
			memmove(&set->hops[set->count++], &set->hops[i], NEXTHOP_KEY_SIZE);
	shared = intern(&kernel->nexthop_sets, set, sizeof(*set) + set->count * sizeof(*hops));
	free(set);
	return shared;
}

void kernel_set_route(struct kernel *kernel, const struct prefix *prefix, uint8_t protocol,
		      const struct addr *source, const struct nexthop *hops, size_t count)
{
	struct kernel_route *route = tree_find(&kernel->routes, prefix);
	struct kernel_route before;

	if (!route) {
		route = slab_alloc(&kernel->route_slab);
		route->prefix = *prefix;
		tree_insert(&kernel->routes, route);
	}
	before = *route;
	route->protocol = protocol;
	route->nexthops = intern_hops(kernel, source, hops, count);
	if (route->nexthops != before.nexthops || route->protocol != before.protocol)
		TELL(kernel, route, &route->prefix, route);
	intern_drop(&kernel->nexthop_sets, before.nexthops);
}

void kernel_remove_route(struct kernel *kernel, const struct prefix *prefix)
{
	struct kernel_route *route = tree_remove(&kernel->routes, prefix);

	if (!route)
		return;
	TELL(kernel, route, &route->prefix, NULL);
	free_route(kernel, route);
}

static void remove_neighbour(struct kernel *kernel, const struct nexthop *key)
{
	struct neighbour *neighbour = tree_remove(&kernel->neighbours, key);

	if (!neighbour)
		return;
	TELL(kernel, neighbour, &neighbour->key, NULL);
	free(neighbour);
}

void kernel_set_neighbour(struct kernel *kernel, const struct nexthop *neighbour,
			  const uint8_t *mac)
{
	struct neighbour *ours = tree_find(&kernel->neighbours, neighbour);

	if (!mac) {
		remove_neighbour(kernel, neighbour);
		return;
	}
	if (!ours) {
		ours = xcalloc(1, sizeof(*ours));
		memcpy(&ours->key, neighbour, NEXTHOP_KEY_SIZE);
		tree_insert(&kernel->neighbours, ours);
	} else if (!memcmp(ours->mac, mac, ETH_ALEN)) {
		return;
	}
	memcpy(ours->mac, mac, ETH_ALEN);
	TELL(kernel, neighbour, &ours->key, ours->mac);
}

static void copy_link(struct kernel *kernel, const struct kernel_link *from)
{
	const struct kernel_link *ours;

	kernel_set_link(kernel, from);
	VEC_FOREACH(address, &from->addresses)
		kernel_add_address(kernel, from->ifindex, address);
	ours = kernel_link(kernel, from->ifindex);
	for (size_t i = ours->addresses.count; i--;)
		if (!find_address(from, &ours->addresses.items[i]))
			kernel_remove_address(kernel, from->ifindex, &ours->addresses.items[i]);
}

void kernel_copy_links(struct kernel *kernel, const struct kernel *from)
{
	const struct neighbour *neighbour;
	const struct kernel_link *link;

	/* Removals come first, because a new link may have taken an old one's name. */
	TREE_FOREACH(link, &kernel->links)
		if (!kernel_link(from, link->ifindex))
			kernel_remove_link(kernel, link->ifindex);
	TREE_FOREACH(neighbour, &kernel->neighbours)
		if (!kernel_neighbour(from, &neighbour->key))
			remove_neighbour(kernel, &neighbour->key);
	TREE_FOREACH(link, &from->links)
		copy_link(kernel, link);
	TREE_FOREACH(neighbour, &from->neighbours)
		kernel_set_neighbour(kernel, &neighbour->key, neighbour->mac);
}
