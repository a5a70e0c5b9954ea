#include "lsr/stack.h"

#include "lsr/flow_id.h"
#include "lsr/meter.h"
#include "lsr/vrf.h"

/* The labels of one LSP. A stack is a chain of these, from the top down. */
struct layer {
	const uint32_t *labels;
	size_t count;
	capability_set capabilities;
	const struct layer *inner;
	const struct prefix *fecs;	   /* one for each label, or a route's for them all */
	const struct lsr_nexthop *nexthop; /* a route's, or NULL */
};

struct composer {
	const struct lsr *lsr;
	struct forward_entry *entry;
	uint16_t source;	      /* 0 to push no source label */
	const struct config_vrf *vrf; /* or NULL */
	bool backups;		      /* this pass adds the paths over bypasses, and no others */
	struct stack_items *items;    /* for each path, or NULL */
	bool entropy;
	bool metered;  /* it is for the traffic that enters here */
	bool measured; /* and some of that may be given Flow-IDs */
};

/* The depth goes on counting past the room that there is. */
static void append(struct forward_path *path, uint32_t label, enum label_role role)
{
	if (label != LABEL_IMPLICIT_NULL && path->depth++ < FORWARD_MAX_DEPTH)
		path->labels[path->depth - 1] =
			(struct forward_label){ .value = label, .role = role };
}

/* Source label draft, section 5.1. An extended special-purpose SLI follows label 15 (RFC 7274). */
static void append_source(struct forward_path *path, const struct composer *composer)
{
	uint32_t indicator = composer->lsr->config->code_points.source_label_indicator;

	if (label_is_unreserved(indicator))
		append(path, LABEL_EXTENSION, LABEL_ROLE_INDICATOR);
	append(path, indicator, LABEL_ROLE_INDICATOR);
	append(path, composer->source, LABEL_ROLE_SOURCE);
}

/* RFC 6790 section 4.2. */
static void append_entropy(struct forward_path *path)
{
	append(path, LABEL_ENTROPY_INDICATOR, LABEL_ROLE_ENTROPY_INDICATOR);
	append(path, 0, LABEL_ROLE_ENTROPY);
}

static bool leaves_domain(const struct composer *composer, const struct nexthop *via)
{
	const struct kernel_link *link = kernel_link(composer->lsr->kernel, via->ifindex);
	const struct config_interface *interface =
		link ? config_interface(composer->lsr->config, link->name) : NULL;

	return interface && interface->boundary;
}

/* A pair goes under the innermost LSP whose egress is capable, so that it travels farthest. */
static const struct layer *innermost_with(const struct layer *layer, enum capability capability)
{
	const struct layer *chosen = NULL;

	for (; layer; layer = layer->inner)
		if (layer->count && layer->capabilities & CAPABILITY_BIT(capability))
			chosen = layer;
	return chosen;
}

static const struct layer *layer_for_source(const struct composer *composer,
					    const struct nexthop *via, const struct layer *layer)
{
	if (!composer->source || leaves_domain(composer, via))
		return NULL;
	return innermost_with(layer, CAPABILITY_SOURCE_LABEL);
}

static void add_item(struct stack_items *items, struct stack_item item)
{
	if (items->count < ARRAY_SIZE(items->list))
		items->list[items->count++] = item;
}

static void itemise(struct stack_items *items, const struct composer *composer,
		    const struct layer *layer, const struct layer *with_source)
{
	for (items->count = 0; layer; layer = layer->inner) {
		struct forward_path pair = { .depth = 0 };

		for (size_t i = 0; i < layer->count; i++) {
			const struct prefix *fec = !layer->nexthop	   ? layer->fecs + i
						   : i + 1 == layer->count ? layer->fecs
									   : NULL;

			add_item(items,
				 (struct stack_item){ layer->labels[i], fec, layer->nexthop });
		}
		if (layer == with_source)
			append_source(&pair, composer);
		for (int i = 0; i < pair.depth; i++)
			add_item(items, (struct stack_item){ .label = pair.labels[i].value });
	}
}

/* What is added to a chain of layers, and under which. */
struct extras {
	const struct layer *with_source;
	const struct layer *with_entropy;
	const struct layer *last;      /* the innermost that has labels */
	const struct layer *transport; /* the LSP that carries it, if it is a route's */
	const struct lsr_meter *meters[METER_KIND_COUNT];
};

static struct meter_key key_of(const struct composer *composer, const struct layer *layer)
{
	if (!layer->nexthop)
		return meter_key_of_lsp(&layer->fecs[layer->count - 1]);
	return meter_key_of_label(composer->vrf, &layer->nexthop->key.addr,
				  layer->labels[layer->count - 1]);
}

static struct extras find_extras(const struct composer *composer, const struct nexthop *via,
				 const struct layer *layer)
{
	struct extras found = {
		.with_source = layer_for_source(composer, via, layer),
		.with_entropy =
			composer->entropy ? innermost_with(layer, CAPABILITY_ENTROPY_LABEL) : NULL,
	};

	for (; composer->metered && composer->lsr->meters.count && layer; layer = layer->inner) {
		if (!layer->count)
			continue;
		found.transport =
			layer->nexthop && found.last && !found.last->nexthop ? found.last : NULL;
		found.last = layer;
	}
	for (int kind = 0; found.last && kind < METER_KIND_COUNT; kind++) {
		layer = meter_is_aggregate(kind) ? found.transport : found.last;
		if (layer)
			found.meters[kind] =
				lsr_meter_in_force(composer->lsr, key_of(composer, layer), kind);
	}
	return found;
}

static void attach_meter(struct forward_path *path, const struct lsr_meter *meter)
{
	if (meter && path->depth <= FORWARD_MAX_DEPTH)
		path->labels[path->depth - 1].meter = meter->number;
}

/* `original` is 0 for an extra label. */
static void append_synonym(struct forward_path *path, const struct lsr_meter *meter,
			   uint32_t original)
{
	if (!meter)
		return;
	append(path, meter->label, LABEL_ROLE_SYNONYM);
	attach_meter(path, meter);
	if (path->depth <= FORWARD_MAX_DEPTH)
		path->labels[path->depth - 1].original = original;
}

/* Notes that Flow-ID labels could follow the layer's label `index`, which was just appended. */
static void add_stop(struct flow_stops *stops, const struct forward_path *path,
		     const struct composer *composer, const struct layer *layer, size_t index)
{
	const struct lsr *lsr = composer->lsr;
	struct flow_stop stop = { path->depth, .service = composer->vrf && !layer->inner };

	if (!composer->measured || (layer->nexthop && index + 1 < layer->count) ||
	    stops->count == ARRAY_SIZE(stops->list))
		return;
	stop.capabilities =
		layer->nexthop ? flow_capability_of_route(lsr, layer->nexthop, layer->capabilities)
			       : flow_capability_of_lsp(lsr, &layer->fecs[index]);
	if (stop.capabilities && !(stop.service && layer->labels[index] == LABEL_IMPLICIT_NULL))
		stops->list[stops->count++] = stop;
}

/* SFL draft: in place of a route's label (section 4.1), under an LSP's (4.2), or aggregate (4.3).
 */
static void append_layer(struct forward_path *path, const struct composer *composer,
			 const struct layer *layer, const struct extras *extras,
			 struct flow_stops *stops)
{
	const struct lsr_meter *const *meters = extras->meters;
	const struct lsr_meter *own = layer == extras->last ? meters[METER_SYNONYM] : NULL;
	bool replaces = own && layer->nexthop;
	bool with_source = layer == extras->with_source;

	for (size_t i = 0; i < layer->count; i++) {
		if (replaces && i + 1 == layer->count)
			append_synonym(path, own, layer->labels[i]);
		else
			append(path, layer->labels[i], LABEL_ROLE_LSP);
		add_stop(stops, path, composer, layer, i);
	}
	if (layer == extras->with_entropy)
		append_entropy(path);
	if (with_source)
		append_source(path, composer);
	if (with_source && meters[METER_SOURCE] && meters[METER_SOURCE]->label == composer->source)
		attach_meter(path, meters[METER_SOURCE]);
	append_synonym(path, replaces ? NULL : own, 0);
	if (layer == extras->transport)
		append_synonym(path, meters[METER_BEFORE], 0);
	if (layer == extras->last)
		append_synonym(path, meters[METER_AFTER], 0);
}

static void add_path(const struct composer *composer, const struct nexthop *via,
		     const struct layer *layer)
{
	struct extras extras = find_extras(composer, via, layer);
	struct forward_entry *entry = composer->entry;
	struct forward_path *path = &entry->paths[entry->path_count + entry->backup_count];
	struct flow_stops stops;

	if (path == entry->paths + FORWARD_MAX_PATHS)
		return;
	if (composer->items)
		itemise(&composer->items[path - entry->paths], composer, layer, extras.with_source);
	path->via = *via;
	path->depth = stops.count = 0;
	for (; layer; layer = layer->inner)
		append_layer(path, composer, layer, &extras, &stops);
	if (stops.count && leaves_domain(composer, via))
		stops.count = 0;
	path->flow_places = flow_places_among(&stops, path->depth);
	if (path->depth <= FORWARD_MAX_DEPTH)
		++*(composer->backups ? &entry->backup_count : &entry->path_count);
}

/* Source route draft, section 8. The first hop's label is not among these: its LSP gives that. */
static struct layer later_segments(const struct lsr_source_route *route,
				   capability_set capabilities, const struct layer *inner)
{
	size_t second = route->first_hop + 1;

	return (struct layer){ route->labels + second, route->config->hops.count - second,
			       capabilities, inner, .fecs = route->config->hops.items + second };
}

static void over_bypass(const struct composer *composer, const struct lsp *lsp,
			const struct lsp_hop *protected, struct layer layer)
{
	uint32_t label;
	const struct lsr_source_route *route =
		source_route_bypassing(composer->lsr, lsp, protected, &label);
	const struct lsp *first =
		route ? source_route_lsp(composer->lsr, route, route->first_hop) : NULL;

	layer.labels = &label;
	for (int i = 0; first && i < first->hop_count; i++) {
		const struct lsp_hop *hop = &first->hops[i];
		struct layer later = later_segments(route, 0, &layer);

		if (hop->label != LABEL_NONE && hop->via.ifindex != protected->via.ifindex)
			add_path(composer, &hop->via,
				 &(struct layer){ &hop->label, 1, 0, &later, .fecs = &first->fec });
	}
}

/* A next hop without a label is left out: it would break the LSP for some flows only. */
static void over_lsp(const struct composer *composer, const struct lsp *lsp,
		     capability_set capabilities, const struct layer *inner)
{
	for (const struct lsp_hop *hop = lsp->hops; hop < lsp->hops + lsp->hop_count; hop++) {
		struct layer layer = { &hop->label, 1, capabilities, inner, .fecs = &lsp->fec };

		if (composer->backups)
			over_bypass(composer, lsp, hop, layer);
		else if (hop->label != LABEL_NONE)
			add_path(composer, &hop->via, &layer);
	}
}

/* Only the last segment's egress may be given a source label. */
static void over_source_route(const struct composer *composer, const struct lsr_source_route *route,
			      const struct layer *inner)
{
	const struct lsp *first = source_route_lsp(composer->lsr, route, route->first_hop);
	const struct lsp *last = tree_find(&composer->lsr->lsps, source_route_end(route));
	struct layer later;

	if (!first || !last)
		return;
	later = later_segments(route, lsp_capabilities(last), inner);
	over_lsp(composer, first, later.count ? 0 : later.capabilities, &later);
}

static void over_transport(const struct composer *composer, const struct prefix *end,
			   const struct layer *inner)
{
	const struct lsr_source_route *route =
		source_route_for_vrf(composer->lsr, composer->vrf, end);
	const struct lsp *lsp = tree_find(&composer->lsr->lsps, end);

	if (route)
		over_source_route(composer, route, inner);
	else if (lsp)
		over_lsp(composer, lsp, lsp_capabilities(lsp), inner);
}

/* What a next hop was found in may have gone since; it is then about to be resolved again. */
static void over_path(const struct composer *composer, const struct prefix *fec,
		      const struct lsr_path *path, const struct layer *inner)
{
	struct layer layer = { path->labels, path->label_count, path->capabilities, inner,
			       fec,	     path->nexthop };
	const struct lsr_nexthop *nexthop = path->nexthop;
	const struct lsr *lsr = composer->lsr;

	if (nexthop->reach == REACH_LSP) {
		over_transport(composer, &nexthop->over, &layer);
	} else if (nexthop->reach == REACH_ROUTE) {
		const struct lsr_route *route = lsr_route_find(lsr, VRF_GLOBAL, &nexthop->over);

		for (int i = 0; route && i < route->path_count; i++)
			if (path_is_transport(&route->paths[i]))
				over_path(composer, &route->key.prefix, &route->paths[i], &layer);
	} else if (nexthop->reach == REACH_LINK && !composer->backups) {
		add_path(composer, &(struct nexthop){ nexthop->ifindex, nexthop->key.addr },
			 &layer);
	} else if (nexthop->reach == REACH_IP && !path->label_count && !composer->backups) {
		const struct kernel_route *route =
			tree_find(kernel_routes(lsr->kernel), &nexthop->over);

		for (uint32_t i = 0; route && i < route->nexthops->count; i++)
			add_path(composer, &route->nexthops->hops[i], NULL);
	}
}

static void along_lsp(const struct composer *composer, const void *lsp)
{
	over_lsp(composer, lsp, lsp_capabilities(lsp), NULL);
}

static void along_source_route(const struct composer *composer, const void *route)
{
	over_source_route(composer, route, NULL);
}

static void along_route(const struct composer *composer, const void *subject)
{
	const struct lsr_route *route = subject;

	for (int i = 0; i < route->path_count; i++)
		over_path(composer, &route->key.prefix, &route->paths[i], NULL);
}

/* False if that gives no path. */
static bool compose(struct composer composer, uint8_t family,
		    void (*along)(const struct composer *composer, const void *subject),
		    const void *subject)
{
	struct forward_entry *entry = composer.entry;

	entry->family = family;
	entry->vrf = VRF_GLOBAL;
	entry->in_route = false;
	entry->path_count = entry->backup_count = 0;
	along(&composer, subject);
	composer.backups = true;
	if (entry->path_count && composer.lsr->source_routes.count)
		along(&composer, subject);
	entry->action = entry->path_count ? FORWARD_SEND : FORWARD_ROUTE;
	return entry->path_count;
}

/* A domain-wide label may be a segment of any source route, so anything may lie under it. */
bool stack_for_label(const struct lsr *lsr, const struct lsp *lsp, struct forward_entry *entry)
{
	compose((struct composer){ .lsr = lsr, .entry = entry },
		lsp->domain_label ? AF_UNSPEC : lsp->fec.addr.family, along_lsp, lsp);
	if (lsp->egress)
		entry->action = FORWARD_POP;
	return label_is_unreserved(lsp->local_label);
}

static struct composer ingress(const struct lsr *lsr, const struct config_vrf *vrf,
			       const struct prefix *prefix, struct forward_entry *entry)
{
	return (struct composer){ lsr,
				  entry,
				  stack_wanted_source(lsr->config, vrf, prefix),
				  .vrf = vrf,
				  .entropy = lsr->config->entropy_label.impose,
				  .metered = true,
				  .measured = lsr_may_measure(lsr, vrf, prefix) };
}

bool stack_for_prefix(const struct lsr *lsr, const struct lsp *lsp, struct forward_entry *entry)
{
	compose(ingress(lsr, NULL, &lsp->fec, entry), lsp->fec.addr.family, along_lsp, lsp);
	return !lsp->inexact && forward_entry_pushes(entry);
}

bool stack_for_label_route(const struct lsr *lsr, const struct lsr_route *route,
			   struct forward_entry *entry)
{
	return compose((struct composer){ .lsr = lsr, .entry = entry },
		       route->key.prefix.addr.family, along_route, route) ||
	       !route->path_count;
}

bool stack_for_route(const struct lsr *lsr, const struct lsr_route *route,
		     struct forward_entry *entry)
{
	const struct lsr_vrf *vrf = lsr_vrf(lsr, route->number);
	const struct prefix *prefix = &route->key.prefix;

	return compose(ingress(lsr, vrf ? vrf->config : NULL, prefix, entry), prefix->addr.family,
		       along_route, route);
}

bool stack_for_source_route(const struct lsr *lsr, const struct lsr_source_route *route,
			    const struct prefix *destination, struct forward_entry *entry)
{
	return compose(ingress(lsr, NULL, destination, entry), destination->addr.family,
		       along_source_route, route);
}

bool stack_itemise(const struct lsr *lsr, struct stack_subject subject, struct forward_entry *entry,
		   struct stack_items items[FORWARD_MAX_PATHS])
{
	const struct lsr_vrf *vrf = subject.route ? lsr_vrf(lsr, subject.route->number) : NULL;
	const struct prefix *prefix = subject.lsp     ? &subject.lsp->fec
				      : subject.route ? &subject.route->key.prefix
						      : source_route_end(subject.source_route);
	struct composer composer = ingress(lsr, vrf ? vrf->config : NULL, prefix, entry);

	composer.items = items;
	composer.entropy = false; /* a probe is sent past the pipeline, which makes the EL */
	composer.metered = composer.measured = false;
	if (subject.lsp)
		return compose(composer, prefix->addr.family, along_lsp, subject.lsp);
	if (subject.route)
		return compose(composer, prefix->addr.family, along_route, subject.route);
	return compose(composer, prefix->addr.family, along_source_route, subject.source_route);
}

static void along_pseudowire(const struct composer *composer, const void *subject)
{
	const struct lsr_pseudowire *wire = subject;
	struct lsr_path path = {
		wire->nexthop, wire->labels.capabilities, 1, { wire->labels.remote }
	};

	if (wire->labels.remote != LABEL_NONE)
		over_path(composer, NULL, &path, NULL);
}

void stack_for_pseudowire(const struct lsr *lsr, const struct lsr_pseudowire *wire, bool of_probe,
			  struct forward_entry *entry)
{
	const struct config_source_label *settings = &lsr->config->source_label;
	uint16_t own = wire->config->source_identifier;
	struct composer composer = { lsr, entry,
				     .entropy = !of_probe && lsr->config->entropy_label.impose,
				     .metered = !of_probe };

	if (settings->impose)
		composer.source = own ? own : settings->identifier;
	compose(composer, AF_UNSPEC, along_pseudowire, wire);
	entry->action = FORWARD_SEND;
	entry->circuit = wire->circuit;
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
