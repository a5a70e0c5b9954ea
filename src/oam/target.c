#include "oam/target.h"

#include "bgp/vrf.h"
#include "lsr/stack.h"

static bool find_source_route(const struct lsr *lsr, const char *name,
			      struct stack_subject *subject, struct error *error)
{
	subject->source_route = lsr_source_route(lsr, name);
	if (!subject->source_route)
		return error_set(error, "there is no source route \"%s\"", name);
	return subject->source_route->fault == SOURCE_ROUTE_UP ||
	       error_set(error, "source route %s is down", name);
}

/* A longer route that has no LSP takes the traffic. */
static bool is_overridden(const struct lsr *lsr, const struct lsr_vrf *vrf,
			  const struct prefix *destination, const struct prefix *fec)
{
	const struct prefix *other =
		tree_longest_match(vrf ? &vrf->locals : kernel_routes(lsr->kernel), destination);

	return other && other->length > fec->length;
}

static bool find_prefix(const struct lsr *lsr, const struct oam_target *target,
			struct stack_subject *subject, struct error *error)
{
	const struct prefix *prefix = &target->prefix, *fec = NULL;
	const struct lsr_vrf *vrf = lsr_vrf_named(lsr, target->vrf);
	const struct lsp *lsp = vrf ? NULL : tree_longest_match(&lsr->lsps, prefix);
	const struct lsr_route *route = lsr_route_match(lsr, vrf ? vrf->id : VRF_GLOBAL, prefix);

	if (*target->vrf && !vrf)
		return error_set(error, "there is no vrf \"%s\"", target->vrf);
	if (route && (!lsp || route->key.prefix.length > lsp->fec.length)) {
		subject->route = route;
		fec = &route->key.prefix;
	} else if (lsp) {
		subject->lsp = lsp;
		fec = &lsp->fec;
	}
	if (!fec || is_overridden(lsr, vrf, prefix, fec))
		return error_set(error, "no LSP leads to %s", PREFIX_TEXT(prefix));
	return !(subject->lsp && lsp->egress) ||
	       error_set(error, "this router is the egress for %s", PREFIX_TEXT(fec));
}

/* Returns its index, or -1. A bypass comes after the paths that it protects. */
static int choose_path(const struct lsr *lsr, const struct forward_entry *entry,
		       const struct addr *next_hop)
{
	for (int i = 0; i < entry->path_count + entry->backup_count; i++) {
		const struct nexthop *via = &entry->paths[i].via;
		const struct kernel_link *link = kernel_link(lsr->kernel, via->ifindex);

		if (next_hop->family ? addr_equal(next_hop, &via->gateway)
				     : link && link->up && via->gateway.family)
			return i;
	}
	return -1;
}

/* False unless the item is of a route that was imported from a VPN. */
static bool find_distinguisher(const struct bgp_vrf *vrf, const struct stack_item *item,
			       uint64_t *distinguisher)
{
	const struct bgp_table *table =
		&vrf->tables[bgp_family_of(item->fec->addr.family, BGP_SAFI_UNICAST)];
	const struct bgp_dest *dest =
		bgp_dest_find(table, &(struct bgp_nlri){ .prefix = *item->fec });

	for (const struct bgp_route *route = dest ? dest->routes : NULL; route;
	     route = route->next) {
		if (route->in_use && route->path->kind == BGP_IMPORTED &&
		    route->path->next_hop == item->nexthop) {
			*distinguisher = route->path->distinguisher;
			return true;
		}
	}
	return false;
}

/* An SLI and an SL have no FEC, and the outer labels of a route with several have a Nil one. */
static void name_labels(struct oam_route *route, const struct stack_items *items)
{
	for (size_t i = 0; i < items->count; i++) {
		const struct stack_item *item = &items->list[i];
		struct echo_fec fec = { ECHO_FEC_NIL, .label = item->label };
		enum echo_protocol protocol = ECHO_PROTOCOL_UNKNOWN;

		if (item->fec) {
			fec = (struct echo_fec){ item->nexthop ? ECHO_FEC_BGP : ECHO_FEC_LDP,
						 .prefix = *item->fec };
			protocol = item->nexthop ? ECHO_PROTOCOL_BGP : ECHO_PROTOCOL_LDP;
			route->depth = items->count - i;
		}
		if (item->fec || item->nexthop)
			route->fecs.items[route->fecs.count++] = fec;
		route->labels.entries[i] =
			mpls_entry(item->label, 0, i + 1 == items->count, protocol);
	}
	route->labels.count = items->count;
}

/* Replies come by the global table, so a VPN's requests have the family of the core. */
static void name_target(struct oam_route *route, const struct bgp *bgp,
			const struct oam_target *target, const struct stack_items *items)
{
	const struct stack_item *item = &items->list[items->count - route->depth];
	const struct bgp_vrf *vrf = bgp ? bgp_vrf_named(bgp, target->vrf) : NULL;
	struct echo_fec *fec = &route->fecs.items[route->fecs.count - 1];

	route->family = fec->prefix.addr.family;
	if (vrf && item->nexthop && find_distinguisher(vrf, item, &fec->distinguisher)) {
		fec->kind = ECHO_FEC_VPN;
		route->family = item->nexthop->key.addr.family;
	} else if (target->generic) {
		fec->kind = ECHO_FEC_GENERIC;
	}
	route->fec = *fec;
}

bool oam_resolve(const struct lsr *lsr, const struct bgp *bgp, const struct oam_target *target,
		 struct oam_route *route, struct error *error)
{
	struct stack_subject subject = { 0 };
	struct stack_items items[FORWARD_MAX_PATHS];
	struct forward_entry entry;
	int index;

	if (lsr->config->forwarding.backend == BACKEND_NONE)
		return error_set(error, "this router forwards nothing: its backend is \"none\"");
	if (*target->source_route ? !find_source_route(lsr, target->source_route, &subject, error)
				  : !find_prefix(lsr, target, &subject, error))
		return false;
	if (!stack_itemise(lsr, subject, &entry, items))
		return error_set(error, "no next hop gave a label for the route");
	if ((index = choose_path(lsr, &entry, &target->next_hop)) < 0)
		return target->next_hop.family ? error_set(error, "%s is not a next hop of the LSP",
							   ADDR_TEXT(&target->next_hop))
					       : error_set(error, "every link of the LSP is down");
	*route = (struct oam_route){ .path = entry.paths[index] };
	name_labels(route, &items[index]);
	if (!route->depth)
		return error_set(error, "the route to %s has no label",
				 PREFIX_TEXT(&target->prefix));
	name_target(route, bgp, target, &items[index]);
	return true;
}
