#include "bgp/vrf.h"

#include <bsd/string.h>

#include "bgp/origin.h"
#include "bgp/signal.h"
#include "lib/bgp/vpn.h"

#define FOREACH_VRF_DEST(dest, table, vrf)                                                         \
	for (struct bgp_table * (table) = (vrf)->tables; (table) < (vrf)->tables + BGP_VRF_TABLES; \
	     (table)++)                                                                            \
		BGP_FOREACH_DEST(dest, table)

static struct bgp_table *table_in(struct bgp_vrf *vrf, const struct prefix *prefix)
{
	return &vrf->tables[bgp_family_of(prefix->addr.family, BGP_SAFI_UNICAST)];
}

static struct bgp_table *vpn_table(struct bgp *bgp, const struct prefix *prefix)
{
	return &bgp->tables[bgp_family_of(prefix->addr.family, BGP_SAFI_VPN)];
}

static bool wants(const struct bgp_vrf *vrf, const struct bgp_path *path)
{
	if (path->kind != BGP_LEARNED || !path->attrs)
		return false;
	for (struct reader list = bgp_attr(path->attrs, BGP_EXTENDED_COMMUNITIES); list.left;) {
		uint64_t extended = read_u64(&list);

		VEC_FOREACH(target, &vrf->local->config->import_targets.list)
			if (*target == extended)
				return true;
	}
	return false;
}

static void drop_unwanted(struct bgp_vrf *vrf, const struct bgp_dest *source,
			  const struct bgp_nlri *nlri)
{
	struct bgp_table *table = table_in(vrf, &nlri->prefix);
	struct bgp_dest *dest = bgp_dest_find(table, nlri);

	if (!dest)
		return;
	BGP_FOREACH_ROUTE(route, dest) {
		const struct bgp_route *original;

		if (route->path->kind != BGP_IMPORTED ||
		    route->path->distinguisher != nlri->distinguisher)
			continue;
		original = bgp_route_find(source, &(struct bgp_path){ .peer = route->path->peer,
								      .kind = BGP_LEARNED });
		if (!original || !wants(vrf, original->path))
			bgp_route_remove(table, dest, route);
	}
}

/* Not only the best is imported: it may be this router's own, which one of the others beats. */
static void import_into(struct bgp_vrf *vrf, const struct bgp_dest *source, struct bgp_nlri *nlri)
{
	struct bgp_table *table = table_in(vrf, &nlri->prefix);

	drop_unwanted(vrf, source, nlri);
	BGP_FOREACH_ROUTE(route, source) {
		const struct bgp_path *path = route->path;

		if (!wants(vrf, path))
			continue;
		path = bgp_path_get(table->bgp, (struct bgp_path){
							.kind = BGP_IMPORTED,
							.peer = path->peer,
							.attrs = path->attrs,
							.stack = path->stack,
							.distinguisher = nlri->distinguisher,
						});
		bgp_route_labels(route, &nlri->labels);
		bgp_route_set(table, nlri, path);
		bgp_path_drop(table->bgp, path);
	}
}

void bgp_vrfs_import(struct bgp_table *vpn, const struct bgp_dest *dest)
{
	struct bgp_vrf *vrf;
	struct bgp_nlri nlri;

	if (!vpn->bgp->vrfs.count)
		return;
	bgp_dest_nlri(vpn, dest, &nlri);
	TREE_FOREACH(vrf, &vpn->bgp->vrfs)
		if (vrf->local)
			import_into(vrf, dest, &nlri);
}

static bool is_target(uint64_t extended, UNUSED const void *context)
{
	return is_route_target(extended);
}

/* A customer's own route targets would let it into other VPNs. */
static const struct bgp_path *exported_path(struct bgp *bgp, const struct bgp_vrf *vrf,
					    const struct bgp_attrs *original)
{
	const struct config_vrf *config = vrf->local->config;
	uint16_t identifier = config->source_identifier ? config->source_identifier
							: bgp->config->source_label.identifier;
	union bgp_attrs_buffer buffer;
	struct bgp_attrs *attrs = bgp_attrs_copy(&buffer, original);

	attrs->next_hop = (struct addr){ AF_UNSPEC };
	bgp_attrs_remove_extended(attrs, is_target, NULL);
	VEC_FOREACH(target, &config->export_targets.list) {
		struct bgp_community community = bgp_extended_community(*target);

		bgp_attrs_add_community(attrs, &community);
	}
	if (identifier)
		bgp_source_add(bgp->config, attrs, identifier);
	return bgp_path_get(bgp, (struct bgp_path){ .kind = BGP_EXPORTED, .attrs = attrs });
}

static void export_best(struct bgp_table *table, const struct bgp_dest *dest,
			const struct bgp_route *best)
{
	const struct bgp_vrf *vrf = table->vrf;
	const struct bgp_path *path;
	struct bgp_table *vpn;
	struct bgp_nlri nlri;

	bgp_dest_nlri(table, dest, &nlri);
	nlri.distinguisher = vrf->distinguisher;
	vpn = vpn_table(table->bgp, &nlri.prefix);
	if (!best || best->path->kind == BGP_IMPORTED || !vrf->local ||
	    vrf->local->label == LABEL_NONE) {
		bgp_route_withdraw(vpn, &nlri, &(struct bgp_path){ .kind = BGP_EXPORTED });
		return;
	}
	nlri.labels = (struct bgp_labels){ 1, { vrf->local->label } };
	path = exported_path(table->bgp, vrf, best->path->attrs);
	bgp_route_set(vpn, &nlri, path);
	bgp_path_drop(table->bgp, path);
}

void bgp_vrf_export(struct bgp_table *table, const struct bgp_dest *dest)
{
	export_best(table, dest, bgp_dest_best(dest));
}

struct bgp_vrf *bgp_vrf_named(const struct bgp *bgp, const char *name)
{
	char key[IF_NAMESIZE] = "";

	if (!name)
		return NULL;
	strlcpy(key, name, sizeof(key));
	return tree_find(&bgp->vrfs, key);
}

void bgp_vrf_local_changed(void *bgp, const struct lsr_vrf *local, const struct prefix *prefix)
{
	struct bgp_table *table = table_in(bgp_vrf_named(bgp, local->name), prefix);

	if (tree_find(&local->locals, prefix))
		bgp_originate(table, &(struct bgp_nlri){ .prefix = *prefix }, NULL);
	else
		bgp_unoriginate(table, prefix);
}

static void leak_again(struct bgp_table *tables, size_t count)
{
	for (size_t i = 0; i < count; i++)
		bgp_chore_add_table(&tables[i].chores[BGP_LEAK]);
}

void bgp_vrf_label_changed(void *bgp, const struct lsr_vrf *local)
{
	struct bgp_vrf *vrf = bgp_vrf_named(bgp, local->name);

	leak_again(vrf->tables, BGP_VRF_TABLES);
}

bool bgp_vrfs_rebind(struct bgp *bgp)
{
	bool gone = false;
	struct bgp_vrf *vrf;

	TREE_FOREACH(vrf, &bgp->vrfs) {
		vrf->local = lsr_vrf_named(bgp->lsr, vrf->name);
		for (size_t i = 0; !vrf->local && i < BGP_VRF_TABLES; i++)
			bgp_table_flush(&vrf->tables[i]);
		gone |= !vrf->local;
	}
	return gone;
}

static void create(struct bgp *bgp, const struct lsr_vrf *local)
{
	struct bgp_vrf *vrf = xcalloc(1, sizeof(*vrf));
	const struct prefix *prefix;

	strlcpy(vrf->name, local->name, sizeof(vrf->name));
	vrf->local = local;
	vrf->distinguisher = local->config->distinguisher;
	for (enum bgp_family family = 0; family < BGP_VRF_TABLES; family++)
		bgp_table_init(&vrf->tables[family], bgp, family, vrf);
	tree_insert(&bgp->vrfs, vrf);
	TREE_FOREACH(prefix, &local->locals)
		bgp_vrf_local_changed(bgp, local, prefix);
}

void bgp_vrf_destroy(void *item)
{
	struct bgp_vrf *vrf = item;

	for (size_t i = 0; i < BGP_VRF_TABLES; i++)
		bgp_table_destroy(&vrf->tables[i]);
	free(vrf);
}

/* Two VRFs may swap distinguishers, so all withdraw at once, before any exports. */
static void export_again(struct bgp *bgp)
{
	struct bgp_vrf *vrf;

	TREE_FOREACH(vrf, &bgp->vrfs) {
		if (vrf->distinguisher != vrf->local->config->distinguisher)
			FOREACH_VRF_DEST(dest, table, vrf)
				export_best(table, dest, NULL);
		vrf->distinguisher = vrf->local->config->distinguisher;
		leak_again(vrf->tables, BGP_VRF_TABLES);
	}
}

static bool import_targets_differ(const struct config *old, const struct config *new)
{
	const struct config_vrf *before, *after;

	TREE_FOREACH(after, &new->vrfs)
		if (!(before = config_vrf(old, after->name)) ||
		    !VEC_EQUAL(&before->import_targets.list, &after->import_targets.list))
			return true;
	return false;
}

void bgp_vrfs_configure(struct bgp *bgp, const struct config *old)
{
	const struct config_vrf *config;
	struct bgp_vrf *vrf;

	TREE_FOREACH(vrf, &bgp->vrfs)
		if (!vrf->local)
			bgp_vrf_destroy(tree_remove(&bgp->vrfs, vrf));
	export_again(bgp);
	TREE_FOREACH(config, &bgp->config->vrfs)
		if (!bgp_vrf_named(bgp, config->name))
			create(bgp, lsr_vrf_named(bgp->lsr, config->name));
	if (import_targets_differ(old, bgp->config))
		leak_again(&bgp->tables[BGP_IPV4_VPN], BGP_FAMILY_COUNT - BGP_IPV4_VPN);
}
