#include "forward/steering.h"

#include "base/log.h"
#include "base/net.h"
#include "forward/address.h"
#include "forward/vrf.h"

/* Around the main table's 32766, and after the operator's rules. */
enum {
	PRIORITY_CONTROL_MAIN = 32763,
	PRIORITY_CONTROL_OURS,
	PRIORITY_STEER,
	PRIORITY_CONTROL_DEFAULT = 32767
};

struct steering {
	struct kernel *kernel;
	const struct config *config;
	struct kernel_observer observer;
	struct netlink *netlink;
	struct table global;
	struct tree vrfs;	   /* of struct vrf */
	struct tree changed_links; /* of ifindexes, since the last commit */
	struct marks marks;
	bool in_charge;
	bool may_have_marks;
	bool tables_stale;
	bool rules_stale;
	bool marks_stale;
};

static struct table *table_of(const struct steering *steering, uint16_t id)
{
	struct vrf *vrf = tree_find(&steering->vrfs, &id);

	if (id == VRF_GLOBAL)
		return (struct table *)&steering->global;
	return vrf ? &vrf->table : NULL;
}

/*
 * Our own sessions follow the main table, where every FEC of LDP has a route. They take ours only
 * where that has nothing better than a default route, and so only BGP's.
 */
static void list_global_rules(struct rules *rules)
{
	struct rule steer = { PRIORITY_STEER, STEERING_TABLE, NET_CONTROL_MARK,
			      .mark_mask = UINT32_MAX };
	struct rule in_main = steer, in_ours = steer, last = steer;

	steer.inverted = in_main.skips_default = in_ours.skips_default = true;
	in_main.table = RT_TABLE_MAIN;
	in_main.priority = PRIORITY_CONTROL_MAIN;
	in_ours.priority = PRIORITY_CONTROL_OURS;
	last.priority = PRIORITY_CONTROL_DEFAULT;
	rules_add(rules, in_main);
	rules_add(rules, in_ours);
	rules_add(rules, steer);
	rules_add(rules, last);
}

static bool apply_rules(struct steering *steering, struct error *error)
{
	struct rules rules = { 0 };
	const struct vrf *vrf;
	bool had_vrfs;

	list_global_rules(&rules);
	vrf_list_barriers(steering->config, &rules);
	TREE_FOREACH(vrf, &steering->vrfs)
		vrf_list_rules(vrf, steering->config, &rules);
	steering->rules_stale = !rules_apply(steering->netlink, &rules, &had_vrfs, error);
	steering->may_have_marks |= had_vrfs && !steering->config->vrfs.count;
	steering->marks_stale = true;
	VEC_FREE(&rules.list);
	return !steering->rules_stale;
}

static void update_rules(struct steering *steering)
{
	struct error error;

	if (!apply_rules(steering, &error))
		log_error("forwarding: cannot update the routing rules: %s", error.text);
}

static void update_marks(struct steering *steering)
{
	struct marked_interfaces interfaces = { 0 };
	const struct vrf *vrf;
	struct error error;

	steering->marks_stale = false;
	TREE_FOREACH(vrf, &steering->vrfs)
		vrf_list_marks(vrf, steering->config, &interfaces);
	if ((interfaces.list.count || steering->may_have_marks || steering->vrfs.count) &&
	    !marks_apply(&steering->marks, &interfaces, &error) && interfaces.list.count)
		log_error("forwarding: nftables: %s; until nf_tables is loaded or each VRF has a "
			  "device, this router's answers miss their VRF, and global traffic can "
			  "reach a VRF's subnets",
			  error.text);
	steering->may_have_marks = interfaces.list.count;
	VEC_FREE(&interfaces.list);
}

static void route_changed(void *context, const struct prefix *prefix,
			  UNUSED const struct kernel_route *route)
{
	struct steering *steering = context;

	table_main_route_changed(&steering->global, prefix);
}

static void link_changed(void *context, uint32_t ifindex, UNUSED const struct kernel_link *link)
{
	struct steering *steering = context;

	steering->tables_stale = true;
	if (!tree_find(&steering->changed_links, &ifindex))
		tree_insert(&steering->changed_links, xmemdup(&ifindex, sizeof(ifindex)));
}

static void review(struct steering *steering)
{
	struct table *global = &steering->global;
	struct vrf *vrf;

	global->sources[0] = address_of_router(steering->kernel, steering->config, AF_INET);
	global->sources[1] = address_of_router(steering->kernel, steering->config, AF_INET6);
	table_review(global, &steering->changed_links);
	TREE_FOREACH(vrf, &steering->vrfs)
		steering->rules_stale |=
			vrf_review(vrf, steering->config, &steering->changed_links);
	tree_clear(&steering->changed_links, free);
	steering->tables_stale = false;
	if (steering->rules_stale)
		update_rules(steering);
}

void steering_commit(struct steering *steering)
{
	struct vrf *vrf;

	if (steering->tables_stale)
		review(steering);
	if (steering->marks_stale)
		update_marks(steering);
	table_commit(&steering->global, steering->config->forwarding.ttl_mode);
	TREE_FOREACH(vrf, &steering->vrfs)
		table_commit(&vrf->table, steering->config->forwarding.ttl_mode);
}

void steering_set(struct steering *steering, uint16_t vrf, const struct prefix *prefix,
		  const struct forward_entry *entry)
{
	struct table *table = table_of(steering, vrf);

	if (table)
		table_set(table, prefix, entry);
}

void steering_resend(struct steering *steering, const struct prefix *prefix)
{
	struct vrf *vrf;

	table_resend(&steering->global, prefix);
	TREE_FOREACH(vrf, &steering->vrfs)
		table_resend(&vrf->table, prefix);
}

bool steering_has(const struct steering *steering, uint16_t vrf, const struct prefix *prefix)
{
	const struct table *table = table_of(steering, vrf);

	return table && table_steers(table, prefix);
}

bool steering_add_vrf(struct steering *steering, uint16_t id, const char *name,
		      uint32_t push_ifindex, uint32_t pop_ifindex, struct error *error)
{
	struct vrf *vrf = vrf_create(steering->kernel, id, name, push_ifindex, pop_ifindex, error);

	if (!vrf)
		return false;
	tree_insert(&steering->vrfs, vrf);
	vrf_review(vrf, steering->config, &steering->changed_links);
	if (!steering->in_charge || apply_rules(steering, error))
		return true;
	steering_remove_vrf(steering, id);
	return false;
}

void steering_remove_vrf(struct steering *steering, uint16_t id)
{
	vrf_destroy(tree_remove(&steering->vrfs, &id));
	update_rules(steering);
}

/* An interface that joins a VRF is cut off from the global table at once. */
void steering_configure(struct steering *steering, const struct config *config)
{
	steering->config = config;
	steering->tables_stale = true;
	update_rules(steering);
}

struct steering *steering_create(struct kernel *kernel, const struct config *config,
				 uint32_t ifindex, struct error *error)
{
	struct steering *steering = xcalloc(1, sizeof(*steering));
	struct error cause;

	steering->kernel = kernel;
	steering->config = config;
	steering->tables_stale = true;
	tree_init(&steering->vrfs, sizeof(uint16_t));
	tree_init(&steering->changed_links, sizeof(uint32_t));
	steering->observer = (struct kernel_observer){
		.link = link_changed,
		.route = route_changed,
		.context = steering,
	};
	kernel_observe(kernel, &steering->observer);
	if (table_init(&steering->global, kernel, STEERING_TABLE, ifindex, &cause) &&
	    (steering->netlink = netlink_open(NULL, NULL, &cause)))
		return steering;
	error_set(error, "forwarding: cannot set up policy routing: %s", cause.text);
	steering_destroy(steering);
	return NULL;
}

static bool clear_leftovers(struct steering *steering, struct error *error)
{
	VEC(const struct table *) tables = { 0 };
	const struct vrf *vrf;

	VEC_PUSH(&tables, &steering->global);
	TREE_FOREACH(vrf, &steering->vrfs)
		VEC_PUSH(&tables, &vrf->table);

	bool done = table_clear_leftovers(&steering->global, tables.items, tables.count, error);

	VEC_FREE(&tables);
	return done;
}

bool steering_take_over(struct steering *steering, struct error *error)
{
	struct error cause;

	steering->in_charge = true;
	if (apply_rules(steering, &cause)) {
		steering_commit(steering);
		if (clear_leftovers(steering, &cause))
			return true;
	}
	return error_set(error, "forwarding: cannot set up policy routing: %s", cause.text);
}

void steering_destroy(struct steering *steering)
{
	struct error error;
	struct vrf *vrf;
	bool had_vrfs = false;

	if (!steering)
		return;
	TREE_FOREACH(vrf, &steering->vrfs)
		vrf_destroy(tree_remove(&steering->vrfs, vrf));
	if (steering->netlink &&
	    !rules_apply(steering->netlink, &(struct rules){ 0 }, &had_vrfs, &error))
		log_warning("forwarding: cannot remove the routing rules: %s", error.text);
	steering->may_have_marks |= had_vrfs;
	update_marks(steering);
	table_destroy(&steering->global);
	netlink_close(steering->netlink);
	kernel_unobserve(steering->kernel, &steering->observer);
	tree_clear(&steering->vrfs, NULL);
	tree_clear(&steering->changed_links, free);
	free(steering);
}
