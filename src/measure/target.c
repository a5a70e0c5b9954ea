#include "measure/target.h"

#include "lsr/stack.h"
#include "lsr/vrf.h"

static struct meter_key key_of_path(const struct lsr_vrf *vrf, const struct lsr_path *path)
{
	return meter_key_of_label(vrf ? vrf->config : NULL, &path->nexthop->key.addr,
				  path->labels[path->label_count - 1]);
}

static bool take_route(const struct lsr_vrf *vrf, const struct lsr_route *route,
		       const struct addr *egress, struct target *target)
{
	for (int i = 0; route && route->installed && i < route->path_count; i++) {
		const struct lsr_path *path = &route->paths[i];

		if (path->label_count && nexthop_takes_labels(path->nexthop) &&
		    (!egress->family || addr_equal(egress, &path->nexthop->key.addr))) {
			*target = (struct target){ key_of_path(vrf, path),
						   .route = route->key.prefix };
			return true;
		}
	}
	return false;
}

static bool find_in_vrf(const struct lsr *lsr, const struct config_flow *flow,
			struct target *target, struct error *error)
{
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, flow->vrf);

	if (!vrf)
		return error_set(error, "there is no vrf \"%s\"", flow->vrf);
	if (flow->destination.addr.family)
		return take_route(vrf, lsr_route_match(lsr, vrf->id, &flow->destination),
				  &flow->egress, target) ||
		       error_set(error, "no LSP leads to %s", PREFIX_TEXT(&flow->destination));

	struct lsr_route_key first = lsr_route_key(vrf->id, &(struct prefix){ 0 });

	for (const struct lsr_route *route = tree_at_or_after(&lsr->routes, &first);
	     route && route->number == vrf->id; route = tree_after(&lsr->routes, route))
		if (take_route(vrf, route, &flow->egress, target))
			return true;
	return error_set(error, "vrf %s has no VPN route to the egress", flow->vrf);
}

/* A labelled BGP prefix has no label of its own that an SFL could stand for. */
static bool find_global(const struct lsr *lsr, const struct config_flow *flow,
			struct target *target, struct error *error)
{
	const struct lsp *lsp = tree_longest_match(&lsr->lsps, &flow->destination);
	const struct lsr_route *route = lsr_route_match(lsr, VRF_GLOBAL, &flow->destination);

	if (route && (!lsp || route->key.prefix.length > lsp->fec.length))
		return (flow->kind == METER_SOURCE &&
			take_route(NULL, route, &flow->egress, target)) ||
		       error_set(error, "%s is a BGP route; name its next hop instead",
				 PREFIX_TEXT(&route->key.prefix));
	if (!lsp || !lsp_is_labelled(lsp))
		return error_set(error, "no LSP leads to %s", PREFIX_TEXT(&flow->destination));
	*target = (struct target){ .key = meter_key_of_lsp(&lsp->fec) };
	return true;
}

/* NULL unless it is up. */
static const struct lsr_pseudowire *pseudowire_of(const struct lsr *lsr, const char *name)
{
	const struct lsr_pseudowire *wire = tree_find(&lsr->pseudowires, name);

	return wire && wire->labels.remote != LABEL_NONE && nexthop_takes_labels(wire->nexthop)
		       ? wire
		       : NULL;
}

static bool find_pseudowire(const struct lsr *lsr, const struct config_flow *flow,
			    struct target *target, struct error *error)
{
	const struct lsr_pseudowire *wire = pseudowire_of(lsr, flow->pseudowire);

	if (!wire)
		return error_set(error, "pseudowire %s is down", flow->pseudowire);
	*target = (struct target){ .key = meter_key_of_label(NULL, &wire->nexthop->key.addr,
							     wire->labels.remote) };
	memcpy(target->pseudowire, flow->pseudowire, sizeof(target->pseudowire));
	return true;
}

bool target_find(const struct lsr *lsr, const struct config_flow *flow, struct target *target,
		 struct error *error)
{
	if (lsr->config->forwarding.backend == BACKEND_NONE)
		return error_set(error, "this router forwards nothing: its backend is \"none\"");
	if (!(*flow->vrf	  ? find_in_vrf
	      : *flow->pseudowire ? find_pseudowire
				  : find_global)(lsr, flow, target, error))
		return false;
	target->key.kind = flow->kind;
	return true;
}

/* NULL if it has gone. */
static const struct lsr_path *path_of(const struct lsr *lsr, const struct target *target,
				      const struct lsr_route **route)
{
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, target->key.vrf);

	*route = lsr_route_find(lsr, vrf ? vrf->id : VRF_GLOBAL, &target->route);
	for (int i = 0; *route && (*route)->installed && i < (*route)->path_count; i++) {
		const struct lsr_path *path = &(*route)->paths[i];

		if (!path->label_count || !nexthop_takes_labels(path->nexthop))
			continue;

		struct meter_key key = key_of_path(vrf, path);

		key.kind = target->key.kind;
		if (!memcmp(&key, &target->key, sizeof(key)))
			return path;
	}
	return NULL;
}

bool target_stands(const struct lsr *lsr, const struct target *target)
{
	const struct lsp *lsp = tree_find(&lsr->lsps, &target->key.egress);
	const struct lsr_pseudowire *wire = pseudowire_of(lsr, target->pseudowire);
	const struct lsr_route *route;

	if (*target->pseudowire)
		return wire && wire->labels.remote == target->key.label &&
		       addr_equal(&wire->nexthop->key.addr, &target->key.egress.addr);
	return target->key.of_routes ? !!path_of(lsr, target, &route) : lsp && lsp_is_labelled(lsp);
}

static bool compose(const struct lsr *lsr, const struct target *target, struct forward_entry *entry)
{
	struct stack_items items[FORWARD_MAX_PATHS];
	struct stack_subject subject = { .lsp = tree_find(&lsr->lsps, &target->key.egress) };
	const struct lsr_route *route;
	union {
		struct lsr_route route;
		char room[sizeof(struct lsr_route) + sizeof(struct lsr_path)];
	} one;

	if (!target_stands(lsr, target))
		return false;
	if (*target->pseudowire) {
		stack_for_pseudowire(lsr, pseudowire_of(lsr, target->pseudowire), true, entry);
		return entry->path_count;
	}
	if (target->key.of_routes) {
		const struct lsr_path *path = path_of(lsr, target, &route);

		one.route = *route;
		one.route.path_count = 1;
		one.route.paths[0] = *path;
		subject = (struct stack_subject){ .route = &one.route };
	}
	return stack_itemise(lsr, subject, entry, items);
}

static struct way way_of(const struct forward_path *path)
{
	struct way way = { path->via, forward_stack_of(path, UINT8_MAX), .innermost = -1,
			   .source = -1 };

	for (int i = 0; i < path->depth; i++) {
		if (path->labels[i].role == LABEL_ROLE_LSP)
			way.innermost = i;
		else if (path->labels[i].role == LABEL_ROLE_SOURCE)
			way.source = i;
	}
	return way;
}

static bool is_up(const struct lsr *lsr, const struct forward_path *path)
{
	const struct kernel_link *link = kernel_link(lsr->kernel, path->via.ifindex);

	return link && link->up && path->via.gateway.family;
}

bool target_way(const struct lsr *lsr, const struct target *target, unsigned attempt,
		struct way *way, struct error *error)
{
	struct forward_entry entry;

	if (!compose(lsr, target, &entry))
		return error_set(error, "no LSP leads to %s", PREFIX_TEXT(&target->key.egress));
	for (unsigned i = 0; i < entry.path_count + entry.backup_count; i++) {
		const struct forward_path *path =
			&entry.paths[i < entry.path_count ? (i + attempt) % entry.path_count : i];

		if (is_up(lsr, path)) {
			*way = way_of(path);
			way->sender = target->sender;
			return true;
		}
	}
	return error_set(error, "every link of the LSP is down");
}

static uint64_t mix(uint64_t digest, uint32_t word)
{
	digest = (digest ^ word) * 0x9e3779b97f4a7c15;
	return digest ^ digest >> 32;
}

static uint64_t digest_of(const struct forward_path *path)
{
	uint64_t digest = mix(0, path->via.ifindex);

	for (size_t i = 0; i < addr_size(path->via.gateway.family); i++)
		digest = mix(digest, path->via.gateway.bytes[i]);
	for (int i = 0; i < path->depth; i++)
		if (path->labels[i].role == LABEL_ROLE_LSP)
			digest = mix(digest, path->labels[i].value);
	return digest;
}

/* As in the pipeline, a backup counts only while all before it are down. */
uint64_t target_paths(const struct lsr *lsr, const struct target *target)
{
	struct forward_entry entry;
	uint64_t sum = 0;

	if (!compose(lsr, target, &entry))
		return 0;
	for (int i = 0; i < entry.path_count + (sum ? 0 : entry.backup_count); i++)
		if (is_up(lsr, &entry.paths[i]))
			sum += digest_of(&entry.paths[i]);
	return sum;
}
