#include "lsr/vrf.h"

#include <bsd/string.h>

#include "base/log.h"
#include "forward/restart/keeper.h"
#include "lsr/route.h"

struct lsr_vrf *lsr_vrf(const struct lsr *lsr, uint16_t id)
{
	return id < lsr->vrfs.count ? lsr->vrfs.items[id] : NULL;
}

struct lsr_vrf *lsr_vrf_named(const struct lsr *lsr, const char *name)
{
	VEC_FOREACH(vrf, &lsr->vrfs) {
		if (*vrf && !strcmp((*vrf)->name, name))
			return *vrf;
	}
	return NULL;
}

static void tell(struct lsr *lsr, const struct lsr_vrf *vrf, const struct prefix *prefix)
{
	if (lsr->observer.local_route)
		lsr->observer.local_route(lsr->observer.context, vrf, prefix);
}

static void add_local(struct tree *locals, struct prefix prefix, struct nexthop via)
{
	if (!tree_find(locals, &prefix))
		tree_insert(locals, xmemdup(&(struct lsr_local_route){ prefix, via },
					    sizeof(struct lsr_local_route)));
}

static void collect_subnets(struct tree *locals, const struct kernel_link *link)
{
	VEC_FOREACH(address, &link->addresses) {
		if (!addr_is_link_local(&address->addr))
			add_local(locals, prefix_of(&address->addr, address->length),
				  (struct nexthop){ .ifindex = link->ifindex });
	}
}

/* A static route is up while its next hop is in one of the subnets. */
static void collect_locals(const struct lsr *lsr, struct lsr_vrf *vrf)
{
	VEC_FOREACH(interface, &vrf->config->interfaces) {
		const struct kernel_link *link = kernel_link_named(lsr->kernel, (*interface)->name);

		if (link && link->up)
			collect_subnets(&vrf->locals, link);
	}
	VEC_FOREACH(route, &vrf->config->routes) {
		struct prefix host = prefix_of_host(&route->next_hop);
		const struct lsr_local_route *subnet = tree_longest_match(&vrf->locals, &host);

		if (subnet && !subnet->via.gateway.family)
			add_local(&vrf->locals, route->prefix,
				  (struct nexthop){ subnet->via.ifindex, route->next_hop });
	}
}

static void install_local(struct lsr *lsr, const struct lsr_vrf *vrf,
			  const struct lsr_local_route *local)
{
	struct forward_entry entry = {
		.action = FORWARD_SEND,
		.family = local->prefix.addr.family,
		.path_count = 1,
		.paths[0].via = local->via,
	};

	lsr_route_reconsider(lsr, vrf->id, &local->prefix);
	forward_set_route(lsr->forward, vrf->id, &local->prefix, &entry);
}

static void follow_links(struct lsr *lsr, struct lsr_vrf *vrf)
{
	struct tree old = vrf->locals;
	const struct lsr_local_route *local;

	tree_init(&vrf->locals, sizeof(struct prefix));
	if (vrf->config)
		collect_locals(lsr, vrf);
	/* The kernel drops a route with its link, so after any change they are all set again. */
	TREE_FOREACH(local, &vrf->locals) {
		install_local(lsr, vrf, local);
		if (!tree_find(&old, local))
			tell(lsr, vrf, &local->prefix);
	}
	TREE_FOREACH(local, &old) {
		if (tree_find(&vrf->locals, local))
			continue;
		forward_set_route(lsr->forward, vrf->id, &local->prefix, NULL);
		lsr_route_reconsider(lsr, vrf->id, &local->prefix);
		if (vrf->config)
			tell(lsr, vrf, &local->prefix);
	}
	tree_clear(&old, free);
}

static void drop_label(struct lsr *lsr, struct lsr_vrf *vrf)
{
	if (vrf->label != LABEL_NONE)
		forward_set_label(lsr->forward, vrf->label, NULL);
	label_drop(&lsr->labels, vrf->label);
	vrf->label = LABEL_NONE;
}

/* True if the label changed. */
static bool renew_label(struct lsr *lsr, struct lsr_vrf *vrf)
{
	struct forward_entry entry = { .action = FORWARD_ROUTE, .vrf = vrf->id };
	struct label_owner owner = { .use = LABEL_FOR_VRF };
	uint32_t old = vrf->label;

	if (label_in_range(&lsr->labels, vrf->label))
		return false;
	drop_label(lsr, vrf);
	memcpy(owner.detail, vrf->name, sizeof(owner.detail));
	vrf->label = label_allocate_for(&lsr->labels, &owner);
	if (vrf->label != LABEL_NONE)
		forward_set_label(lsr->forward, vrf->label, &entry);
	return vrf->label != old;
}

static void destroy(struct lsr *lsr, struct lsr_vrf *vrf)
{
	vrf->config = NULL;
	lsr_routes_flush(lsr, vrf->id);
	follow_links(lsr, vrf);
	drop_label(lsr, vrf);
	forward_set_vrf(lsr->forward, vrf->id, NULL);
	lsr->vrfs.items[vrf->id] = NULL;
	free(vrf);
}

static uint16_t unused_id(const struct lsr *lsr)
{
	uint16_t id = VRF_GLOBAL + 1;

	while (lsr_vrf(lsr, id))
		id++;
	return id;
}

static struct lsr_vrf *create(struct lsr *lsr, uint16_t id, const char *name)
{
	struct lsr_vrf *vrf = xcalloc(1, sizeof(*vrf));

	strlcpy(vrf->name, name, sizeof(vrf->name));
	vrf->label = LABEL_NONE;
	tree_init(&vrf->locals, sizeof(struct prefix));
	vrf->id = id;
	while (lsr->vrfs.count <= vrf->id)
		VEC_PUSH(&lsr->vrfs, NULL);
	return lsr->vrfs.items[vrf->id] = vrf;
}

static void restore(void *lsr, uint32_t id, UNUSED const struct prefix *prefix, struct reader name)
{
	create(lsr, id, (const char *)name.at);
}

void lsr_vrfs_restore(struct lsr *lsr)
{
	keeper_visit_memos(forward_keeper(lsr->forward), MEMO_VRF, restore, lsr);
}

void lsr_vrfs_configure(struct lsr *lsr)
{
	const struct config_vrf *config;

	VEC_FOREACH(vrf, &lsr->vrfs) {
		if (*vrf && !config_vrf(lsr->config, (*vrf)->name))
			destroy(lsr, *vrf);
	}
	TREE_FOREACH(config, &lsr->config->vrfs) {
		struct lsr_vrf *vrf = lsr_vrf_named(lsr, config->name);

		vrf = vrf ? vrf : create(lsr, unused_id(lsr), config->name);
		vrf->config = config;
		forward_set_vrf(lsr->forward, vrf->id, config);
	}
	lsr->links_changed = true;
}

void lsr_vrfs_run(struct lsr *lsr)
{
	VEC_FOREACH(slot, &lsr->vrfs) {
		struct lsr_vrf *vrf = *slot;

		if (vrf && renew_label(lsr, vrf) && lsr->observer.vrf_label)
			lsr->observer.vrf_label(lsr->observer.context, vrf);
		if (vrf && lsr->links_changed) {
			if (vrf->label == LABEL_NONE)
				log_warning("vrf %s has no label; widen labels/local", vrf->name);
			follow_links(lsr, vrf);
		}
	}
	lsr->links_changed = false;
}

void lsr_vrfs_destroy(struct lsr *lsr)
{
	VEC_FOREACH(vrf, &lsr->vrfs) {
		if (*vrf)
			destroy(lsr, *vrf);
	}
	VEC_FREE(&lsr->vrfs);
}
