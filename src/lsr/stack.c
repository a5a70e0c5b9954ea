#include "lsr/stack.h"

#include "lsr/vrf.h"

/* The labels of one LSP. A stack is a chain of these, from the top down. */
struct layer {
	const uint32_t *labels;
	size_t count;
	capability_set capabilities;
	const struct layer *inner;
};

struct composer {
	struct forward_entry *entry;
	const struct config *config; /* NULL in transit, where no source label is pushed */
	uint16_t source;
	const struct lsr *lsr; /* NULL for an LSP alone */
};

static void append(struct forward_path *path, uint32_t label, enum label_role role)
{
	if (label != LABEL_IMPLICIT_NULL)
		path->labels[path->depth++] = (struct forward_label){ label, role };
}

/* Source label draft, section 5.1. An extended special-purpose SLI follows label 15 (RFC 7274). */
static void append_source(struct forward_path *path, const struct composer *composer)
{
	uint32_t indicator = composer->config->code_points.source_label_indicator;

	if (label_is_unreserved(indicator))
		append(path, LABEL_EXTENSION, LABEL_ROLE_INDICATOR);
	append(path, indicator, LABEL_ROLE_INDICATOR);
	append(path, composer->source, LABEL_ROLE_SOURCE);
}

static bool leaves_domain(const struct composer *composer, const struct nexthop *via)
{
	const struct kernel_link *link =
		composer->lsr ? kernel_link(composer->lsr->kernel, via->ifindex) : NULL;
	const struct config_interface *interface =
		link ? config_interface(composer->config, link->name) : NULL;

	return interface && interface->boundary;
}

/* The pair goes under the innermost LSP whose egress is capable, so that it travels farthest. */
static const struct layer *layer_for_source(const struct composer *composer,
					    const struct nexthop *via, const struct layer *layer)
{
	const struct layer *chosen = NULL;

	if (!composer->source || leaves_domain(composer, via))
		return NULL;
	for (; layer; layer = layer->inner)
		if (layer->count && layer->capabilities & CAPABILITY_BIT(CAPABILITY_SOURCE_LABEL))
			chosen = layer;
	return chosen;
}

_Static_assert(1 + 2 * LSR_MAX_ROUTE_LABELS + 3 <= FORWARD_MAX_DEPTH,
	       "an LSP, two routes and a pair must fit");

static void add_path(const struct composer *composer, const struct nexthop *via,
		     const struct layer *layer)
{
	const struct layer *with_source = layer_for_source(composer, via, layer);
	struct forward_entry *entry = composer->entry;
	struct forward_path *path = &entry->paths[entry->path_count];

	if (entry->path_count == FORWARD_MAX_PATHS)
		return;
	entry->path_count++;
	path->via = *via;
	path->depth = 0;
	for (; layer; layer = layer->inner) {
		for (size_t i = 0; i < layer->count; i++)
			append(path, layer->labels[i], LABEL_ROLE_LSP);
		if (layer == with_source)
			append_source(path, composer);
	}
}

/* A next hop without a label is left out: it would break the LSP for some flows only. */
static void over_lsp(const struct composer *composer, const struct lsp *lsp,
		     const struct layer *inner)
{
	for (const struct lsp_hop *hop = lsp->hops; hop < lsp->hops + lsp->hop_count; hop++)
		if (hop->label != LABEL_NONE)
			add_path(composer, &hop->via,
				 &(struct layer){ &hop->label, 1, lsp_capabilities(lsp), inner });
}

/* What a next hop was found in may have gone since; it is then about to be resolved again. */
static void over_path(const struct composer *composer, const struct lsr_path *path,
		      const struct layer *inner)
{
	struct layer layer = { path->labels, path->label_count, path->capabilities, inner };
	const struct lsr_nexthop *nexthop = path->nexthop;
	const struct lsr *lsr = composer->lsr;

	if (nexthop->reach == REACH_LINK) {
		add_path(composer, &(struct nexthop){ nexthop->ifindex, nexthop->key.addr },
			 &layer);
	} else if (nexthop->reach == REACH_LSP) {
		const struct lsp *lsp = tree_find(&lsr->lsps, &nexthop->over);

		if (lsp)
			over_lsp(composer, lsp, &layer);
	} else if (nexthop->reach == REACH_ROUTE) {
		const struct lsr_route *route = lsr_route_find(lsr, VRF_GLOBAL, &nexthop->over);

		for (int i = 0; route && i < route->path_count; i++)
			if (path_is_transport(&route->paths[i]))
				over_path(composer, &route->paths[i], &layer);
	} else if (nexthop->reach == REACH_IP && !path->label_count) {
		const struct kernel_route *route =
			tree_find(kernel_routes(lsr->kernel), &nexthop->over);

		for (uint32_t i = 0; route && i < route->nexthops->count; i++)
			add_path(composer, &route->nexthops->hops[i], NULL);
	}
}

static void begin(struct forward_entry *entry, const struct prefix *fec)
{
	entry->action = FORWARD_SEND;
	entry->family = fec->addr.family;
	entry->vrf = VRF_GLOBAL;
	entry->in_route = false;
	entry->path_count = 0;
}

bool stack_for_label(const struct lsp *lsp, struct forward_entry *entry)
{
	begin(entry, &lsp->fec);
	over_lsp(&(struct composer){ .entry = entry }, lsp, NULL);
	if (!entry->path_count)
		entry->action = FORWARD_ROUTE;
	return label_is_unreserved(lsp->local_label);
}

bool stack_for_prefix(const struct config *config, const struct lsp *lsp,
		      struct forward_entry *entry)
{
	struct composer composer = { entry, config, stack_wanted_source(config, NULL, &lsp->fec),
				     NULL };

	begin(entry, &lsp->fec);
	over_lsp(&composer, lsp, NULL);
	return forward_entry_pushes(entry);
}

static bool over_route(const struct composer *composer, const struct lsr_route *route)
{
	begin(composer->entry, &route->key.prefix);
	for (int i = 0; i < route->path_count; i++)
		over_path(composer, &route->paths[i], NULL);
	return composer->entry->path_count;
}

bool stack_for_label_route(const struct lsr *lsr, const struct lsr_route *route,
			   struct forward_entry *entry)
{
	if (over_route(&(struct composer){ .entry = entry, .lsr = lsr }, route))
		return true;
	entry->action = FORWARD_ROUTE;
	return !route->path_count;
}

bool stack_for_route(const struct lsr *lsr, const struct lsr_route *route,
		     struct forward_entry *entry)
{
	const struct lsr_vrf *vrf = lsr_vrf(lsr, route->number);
	uint16_t source =
		stack_wanted_source(lsr->config, vrf ? vrf->config : NULL, &route->key.prefix);

	return over_route(&(struct composer){ entry, lsr->config, source, lsr }, route);
}

uint16_t stack_wanted_source(const struct config *config, const struct config_vrf *vrf,
			     const struct prefix *prefix)
{
	const struct config_source_label *settings = &config->source_label;
	const struct config_source_policy *policy =
		vrf ? NULL : tree_longest_match(&settings->policies, prefix);

	if (policy)
		return policy->impose ? policy->identifier : 0;
	if (!settings->impose)
		return 0;
	return vrf && vrf->source_identifier ? vrf->source_identifier : settings->identifier;
}

uint16_t stack_source(const struct forward_entry *entry)
{
	for (const struct forward_path *path = entry->paths;
	     path < entry->paths + entry->path_count; path++)
		for (int i = 0; i < path->depth; i++)
			if (path->labels[i].role == LABEL_ROLE_SOURCE)
				return path->labels[i].value;
	return 0;
}
