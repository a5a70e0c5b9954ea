#include "kernel/fib.h"

#include <bsd/stdlib.h>

#include "kernel/route.h"
#include "lib/intern.h"
#include "lib/slab.h"

/*
 * As in the kernel, an IPv4 route holds all its next hops, while IPv6 has a route for each, and
 * shares the load among "siblings".
 */
struct candidate {
	struct candidate *next;
	const struct route *route; /* interned, and cut to route_size() */
};

struct destination {
	struct prefix prefix;
	struct candidate *candidates; /* in the kernel's order of preference */
};

struct object {
	struct nexthop_object nexthop;
	bool used; /* by some route, since the last reload */
};

struct fib {
	struct kernel *kernel;
	struct tree destinations;
	struct tree objects;
	struct slab destination_slab;
	struct slab candidate_slab;
	struct intern_table routes;
	bool reloading;
	/* An IPv6 dump resumes by counting routes, so a removal meanwhile makes it skip another. */
	bool ipv6_has_gaps;
	VEC(struct nexthop) hops; /* of the route being chosen */
};

struct fib *fib_create(struct kernel *kernel)
{
	struct fib *fib = xcalloc(1, sizeof(*fib));

	fib->kernel = kernel;
	tree_init(&fib->destinations, sizeof(struct prefix));
	tree_init(&fib->objects, sizeof(uint32_t));
	slab_init(&fib->destination_slab, sizeof(struct destination));
	slab_init(&fib->candidate_slab, sizeof(struct candidate));
	intern_init(&fib->routes, arc4random());
	return fib;
}

static void free_object(void *item)
{
	struct object *object = item;

	VEC_FREE(&object->nexthop.members);
	free(object);
}

static void remove_candidate(struct fib *fib, struct candidate **place)
{
	struct candidate *candidate = *place;

	*place = candidate->next;
	intern_drop(&fib->routes, candidate->route);
	slab_free(&fib->candidate_slab, candidate);
}

static void remove_destination(struct fib *fib, struct destination *destination)
{
	slab_free(&fib->destination_slab, tree_remove(&fib->destinations, destination));
}

void fib_destroy(struct fib *fib)
{
	struct destination *destination;

	fib_begin_reload(fib);
	TREE_FOREACH(destination, &fib->destinations)
		remove_destination(fib, destination);
	tree_clear(&fib->destinations, NULL);
	slab_destroy(&fib->destination_slab);
	slab_destroy(&fib->candidate_slab);
	intern_destroy(&fib->routes);
	VEC_FREE(&fib->hops);
	free(fib);
}

static void add_hop(struct fib *fib, const struct nexthop *hop)
{
	const struct kernel_link *link = kernel_link(fib->kernel, hop->ifindex);

	if (!link || !link->in_vrf)
		VEC_PUSH(&fib->hops, *hop);
}

/* Adds the object's hops to fib->hops. True if it discards. Groups do not nest. */
static bool resolve_object(struct fib *fib, uint32_t id)
{
	const struct object *object = tree_find(&fib->objects, &id);
	bool discards = false;

	if (!object)
		return false;
	if (object->nexthop.hop.ifindex && !object->nexthop.discards)
		add_hop(fib, &object->nexthop.hop);
	VEC_FOREACH(member, &object->nexthop.members)
		discards |= resolve_object(fib, *member);
	return discards || object->nexthop.discards;
}

/* Adds the route's hops to fib->hops. False if the route is of no use. */
static bool resolve(struct fib *fib, const struct route *route)
{
	if (route->discards || (route->object && resolve_object(fib, route->object)))
		return true;
	for (size_t i = 0; i < route->hop_count; i++)
		add_hop(fib, &route->hops[i]);
	return fib->hops.count;
}

static bool can_have_siblings(const struct destination *destination, const struct route *route)
{
	return destination->prefix.addr.family == AF_INET6 && route->hop_count &&
	       route->hops[0].gateway.family && route->protocol != RTPROT_RA;
}

static void choose(struct fib *fib, const struct destination *destination)
{
	const struct candidate *candidate = destination->candidates;
	const struct route *best;

	fib->hops.count = 0;
	while (candidate && !resolve(fib, candidate->route))
		candidate = candidate->next;
	if (!candidate) {
		kernel_remove_route(fib->kernel, &destination->prefix);
		return;
	}
	best = candidate->route;
	while ((candidate = candidate->next) && candidate->route->metric == best->metric)
		if (can_have_siblings(destination, best) &&
		    can_have_siblings(destination, candidate->route))
			resolve(fib, candidate->route);
	kernel_set_route(fib->kernel, &destination->prefix, best->protocol, &best->source,
			 fib->hops.items, fib->hops.count);
}

static void publish(struct fib *fib, struct destination *destination)
{
	choose(fib, destination);
	if (!destination->candidates)
		remove_destination(fib, destination);
}

/* The place of the first candidate whose metric is at least this. */
static struct candidate **seek(struct destination *destination, uint64_t metric)
{
	struct candidate **place = &destination->candidates;

	while (*place && (*place)->route->metric < metric)
		place = &(*place)->next;
	return place;
}

/* A message about several IPv6 siblings has only the first one's protocol and source. */
static bool same_route(const struct destination *destination, const struct route *a,
		       const struct route *b)
{
	if (a->hop_count != b->hop_count)
		return false;
	if (destination->prefix.addr.family == AF_INET)
		return !memcmp(a, b, route_size(a));
	return a->object == b->object && a->discards == b->discards &&
	       !memcmp(a->hops, b->hops, a->hop_count * sizeof(*a->hops));
}

static struct candidate **find(struct destination *destination, const struct route *route)
{
	for (struct candidate **place = seek(destination, route->metric);
	     *place && (*place)->route->metric == route->metric; place = &(*place)->next)
		if (same_route(destination, (*place)->route, route))
			return place;
	return NULL;
}

static void mark_used(struct fib *fib, uint32_t id)
{
	struct object *object = tree_find(&fib->objects, &id);

	if (!object || object->used)
		return;
	object->used = true;
	VEC_FOREACH(member, &object->nexthop.members)
		mark_used(fib, *member);
}

/* A route may be heard twice: in a dump and in an event, or along with a new sibling. */
static void insert(struct fib *fib, struct destination *destination, struct candidate **place,
		   const struct route *route)
{
	struct candidate *candidate;

	if (find(destination, route))
		return;
	candidate = slab_alloc(&fib->candidate_slab);
	candidate->route = intern(&fib->routes, route, route_size(route));
	candidate->next = *place;
	*place = candidate;
	mark_used(fib, route->object);
}

/*
 * A route replaces the first of its metric. In IPv6 the kernel prefers one of the same kind, and
 * removes its siblings too. Returns the place that is left.
 */
static struct candidate **remove_replaced(struct fib *fib, struct destination *destination,
					  const struct route *route)
{
	struct candidate **victim = seek(destination, route->metric);
	bool siblings = can_have_siblings(destination, route);

	if (!*victim || (*victim)->route->metric != route->metric)
		return victim;
	for (struct candidate **place = victim; *place && (*place)->route->metric == route->metric;
	     place = &(*place)->next)
		if (can_have_siblings(destination, (*place)->route) == siblings) {
			victim = place;
			break;
		}
	siblings = can_have_siblings(destination, (*victim)->route);
	remove_candidate(fib, victim);
	for (struct candidate **place = victim;
	     siblings && *place && (*place)->route->metric == route->metric;)
		if (can_have_siblings(destination, (*place)->route))
			remove_candidate(fib, place);
		else
			place = &(*place)->next;
	return victim;
}

static struct candidate **make_place(struct fib *fib, struct destination *destination,
				     const struct route *route, uint16_t flags)
{
	if (flags & NLM_F_REPLACE)
		return remove_replaced(fib, destination, route);
	if (destination->prefix.addr.family == AF_INET6 || (flags & (NLM_F_APPEND | NLM_F_MULTI)))
		return seek(destination, route->metric + UINT64_C(1));
	return seek(destination, route->metric);
}

/* Consumes the route's hops. */
static void change(struct fib *fib, struct destination *destination, struct route *route,
		   const struct nlmsghdr *message)
{
	bool adding = message->nlmsg_type == RTM_NEWROUTE;
	struct candidate **place =
		adding ? make_place(fib, destination, route, message->nlmsg_flags) : NULL;
	size_t parts = 1;

	if (destination->prefix.addr.family == AF_INET6 && route->hop_count > 1) {
		parts = route->hop_count;
		route->hop_count = 1;
	}
	for (size_t i = 0; i < parts; i++) {
		memmove(route->hops, &route->hops[i], sizeof(*route->hops));
		if (adding)
			insert(fib, destination, place, route);
		else if ((place = find(destination, route)))
			remove_candidate(fib, place);
	}
}

static struct destination *get_destination(struct fib *fib, const struct prefix *prefix)
{
	struct destination *destination = tree_find(&fib->destinations, prefix);

	if (!destination) {
		destination = slab_alloc(&fib->destination_slab);
		destination->prefix = *prefix;
		tree_insert(&fib->destinations, destination);
	}
	return destination;
}

/*
 * An IPv6 route without carrier has lost its hop here, and with it the kind that decides what a
 * replacement removes.
 */
static bool is_ambiguous(const struct destination *destination)
{
	if (destination->prefix.addr.family != AF_INET6)
		return false;
	for (const struct candidate *each = destination->candidates; each; each = each->next)
		if (!each->route->hop_count && !each->route->object && !each->route->discards)
			return true;
	return false;
}

static bool apply_route(struct fib *fib, const struct nlmsghdr *message)
{
	struct destination *destination;
	struct prefix prefix;
	struct route route;
	bool ambiguous;

	if (!route_read(message, &prefix, &route))
		return false;
	destination = get_destination(fib, &prefix);
	ambiguous = is_ambiguous(destination);
	change(fib, destination, &route, message);
	ambiguous =
		(message->nlmsg_flags & NLM_F_REPLACE) && (ambiguous || is_ambiguous(destination));
	if (!fib->reloading)
		publish(fib, destination);
	else if (message->nlmsg_type == RTM_DELROUTE && prefix.addr.family == AF_INET6)
		fib->ipv6_has_gaps = true;
	return ambiguous;
}

static bool apply_object(struct fib *fib, const struct nlmsghdr *message)
{
	struct object fresh = { 0 }, *old;

	if (!nexthop_object_read(message, &fresh.nexthop))
		return false;
	old = tree_remove(&fib->objects, &fresh.nexthop.id);
	if (old) {
		fresh.used = old->used;
		free_object(old);
	}
	if (message->nlmsg_type == RTM_NEWNEXTHOP)
		tree_insert(&fib->objects, xmemdup(&fresh, sizeof(fresh)));
	else
		VEC_FREE(&fresh.nexthop.members);
	return fresh.used;
}

bool fib_apply(struct fib *fib, const struct nlmsghdr *message)
{
	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		return apply_route(fib, message);
	case RTM_NEWNEXTHOP:
	case RTM_DELNEXTHOP:
		return apply_object(fib, message);
	default:
		return false;
	}
}

void fib_begin_reload(struct fib *fib)
{
	struct destination *destination;

	fib->reloading = true;
	fib->ipv6_has_gaps = false;
	tree_clear(&fib->objects, free_object);
	TREE_FOREACH(destination, &fib->destinations)
		while (destination->candidates)
			remove_candidate(fib, &destination->candidates);
}

bool fib_end_reload(struct fib *fib)
{
	struct destination *destination;

	fib->reloading = false;
	TREE_FOREACH(destination, &fib->destinations)
		if (destination->candidates || destination->prefix.addr.family == AF_INET ||
		    !fib->ipv6_has_gaps)
			publish(fib, destination);
	return !fib->ipv6_has_gaps;
}
