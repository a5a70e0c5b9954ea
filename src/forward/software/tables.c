#include "forward/software/tables.h"

#include <assert.h>

#include "forward/address.h"

static_assert(FORWARD_MAX_DEPTH <= PIPELINE_MAX_PUSH, "the pipeline pushes every label");
static_assert(FORWARD_MAX_PATHS <= PIPELINE_MAX_PATHS, "the pipeline uses every path");

/* A next hop up to its padding. */
#define NEXTHOP_KEY_SIZE (offsetof(struct nexthop, gateway) + sizeof(struct addr))

static struct pipeline_interface interface_settings(const struct tables *tables,
						    const struct kernel_link *link)
{
	const struct config_interface *named = config_interface(tables->config, link->name);

	return (struct pipeline_interface){
		.mpls = link->ethernet && forward_link_carries_labels(tables->config, link),
		.boundary = named && named->boundary,
	};
}

static void refresh_adjacency(struct tables *tables, struct adjacency *adjacency)
{
	const struct kernel_link *link = kernel_link(tables->kernel, adjacency->via.ifindex);
	const uint8_t *mac = kernel_neighbour(tables->kernel, &adjacency->via);
	struct pipeline_adjacency *pipeline = &adjacency->pipeline;

	*pipeline = (struct pipeline_adjacency){ .ifindex = adjacency->via.ifindex };
	if (!link || !link->up || !link->ethernet)
		return;
	pipeline->up = true;
	pipeline->mtu = link->mtu;
	pipeline->boundary = interface_settings(tables, link).boundary;
	memcpy(pipeline->source, link->mac, ETH_ALEN);
	pipeline->resolved = mac;
	if (mac) {
		memcpy(pipeline->destination, mac, ETH_ALEN);
	} else {
		adjacency->solicited = false;
		tables->unsolicited = true;
	}
}

static uint32_t take_slot(struct tables *tables)
{
	if (tables->free_slots.count)
		return tables->free_slots.items[--tables->free_slots.count];
	VEC_PUSH(&tables->adjacency_slots, NULL);
	return tables->adjacency_slots.count - 1;
}

static uint32_t hold_adjacency(struct tables *tables, const struct nexthop *via)
{
	struct adjacency *adjacency = tree_find(&tables->adjacencies, via);

	if (!adjacency) {
		adjacency = xcalloc(1, sizeof(*adjacency));
		adjacency->via = *via;
		adjacency->index = take_slot(tables);
		tables->adjacency_slots.items[adjacency->index] = adjacency;
		tree_insert(&tables->adjacencies, adjacency);
		refresh_adjacency(tables, adjacency);
	}
	adjacency->references++;
	return adjacency->index;
}

static void drop_adjacency(struct tables *tables, uint32_t index)
{
	struct adjacency *adjacency = tables->adjacency_slots.items[index];

	if (--adjacency->references)
		return;
	free(tree_remove(&tables->adjacencies, &adjacency->via));
	VEC_PUSH(&tables->free_slots, index);
	tables->generation++;
}

static void compile_path(struct tables *tables, const struct forward_path *from,
			 struct pipeline_path *to)
{
	to->adjacency = hold_adjacency(tables, &from->via);
	to->depth = from->depth;
	for (size_t i = 0; i < from->depth; i++) {
		struct forward_label label = from->labels[i];

		/* Draft section 5.1. */
		if (label.role == LABEL_ROLE_SOURCE)
			to->labels[i] = mpls_entry(label.value, 0, false, 1);
		else
			to->labels[i] = mpls_entry(label.value, 0, false, 0) | PIPELINE_INHERIT;
		to->has_indicator |= label.role == LABEL_ROLE_INDICATOR;
	}
}

static struct entry *compile_entry(struct tables *tables, const struct forward_entry *from)
{
	size_t count = from->action == FORWARD_SEND ? from->path_count : 0, depth = 0;

	for (size_t i = 0; i < count; i++)
		depth = MAX(depth, from->paths[i].depth);

	size_t path_size = sizeof(struct pipeline_path) + depth * MPLS_ENTRY_SIZE;
	struct entry *entry = xcalloc(1, sizeof(*entry) + count * path_size);

	entry->path_size = path_size;
	entry->pipeline = (struct pipeline_entry){
		.action = from->action == FORWARD_SEND ? PIPELINE_SEND : PIPELINE_ROUTE,
		.version = from->family == AF_INET ? 4
			   : from->family	   ? 6
						   : 0,
		.vrf = from->vrf,
		.path_count = count,
	};
	for (size_t i = 0; i < count; i++)
		compile_path(tables, &from->paths[i], entry_path(entry, i));
	return entry;
}

static void replace_entry(struct tables *tables, struct entry **slot,
			  const struct forward_entry *from)
{
	struct entry *old = *slot, *new = from ? compile_entry(tables, from) : NULL;

	*slot = new;
	if (!old)
		return;
	if (new)
		new->counter = old->counter;
	for (size_t i = 0; i < old->pipeline.path_count; i++)
		drop_adjacency(tables, entry_path(old, i)->adjacency);
	free(old);
}

void tables_set_label(struct tables *tables, uint32_t label, const struct forward_entry *entry)
{
	assert(label_is_unreserved(label));
	pthread_mutex_lock(&tables->lock);
	replace_entry(tables, &tables->labels[label], entry);
	if (!entry)
		sources_forget_label(&tables->sources, label);
	pthread_mutex_unlock(&tables->lock);
}

void tables_set_prefix(struct tables *tables, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	struct prefix_entry *item = tree_find(tables_prefixes(tables, vrf), prefix);

	if (!item && !entry)
		return;
	pthread_mutex_lock(&tables->lock);
	while (tables->prefixes.count <= vrf) {
		struct tree *prefixes = xmalloc(sizeof(*prefixes));

		tree_init(prefixes, sizeof(struct prefix));
		VEC_PUSH(&tables->prefixes, prefixes);
	}
	if (!item) {
		item = xmemdup(&(struct prefix_entry){ .prefix = *prefix }, sizeof(*item));
		tree_insert(tables_prefixes(tables, vrf), item);
	}
	replace_entry(tables, &item->entry, entry);
	if (!entry)
		free(tree_remove(tables_prefixes(tables, vrf), prefix));
	pthread_mutex_unlock(&tables->lock);
}

/* For a link that has no address of its own. */
static struct addr fallback_address(const struct tables *tables, uint8_t family)
{
	struct addr address = address_of_router(tables->kernel, tables->config, family);
	const struct kernel_link *link;

	TREE_FOREACH(link, kernel_links(tables->kernel))
		if (!address.family && !link->in_vrf)
			address = address_of_link(link, family);
	return address;
}

static void refresh_interfaces(struct tables *tables)
{
	struct addr ipv4 = fallback_address(tables, AF_INET);
	struct addr ipv6 = fallback_address(tables, AF_INET6);
	const struct kernel_link *link;

	tree_clear(&tables->interfaces, free);
	TREE_FOREACH(link, kernel_links(tables->kernel)) {
		struct interface interface = {
			.ifindex = link->ifindex,
			.pipeline = interface_settings(tables, link),
			.ipv4_address = address_of_link(link, AF_INET),
			.ipv6_address = address_of_link(link, AF_INET6),
		};

		if (!interface.ipv4_address.family)
			interface.ipv4_address = ipv4;
		if (!interface.ipv6_address.family)
			interface.ipv6_address = ipv6;
		tree_insert(&tables->interfaces, xmemdup(&interface, sizeof(interface)));
	}
}

void tables_configure(struct tables *tables, const struct config *config)
{
	struct adjacency *adjacency;

	pthread_mutex_lock(&tables->lock);
	tables->config = config;
	tables->settings.indicator = config->code_points.source_label_indicator;
	tables->settings.salt = config->router_id * 0x85ebca6b;
	tables->settings.uniform = config->forwarding.ttl_mode == TTL_UNIFORM;
	refresh_interfaces(tables);
	TREE_FOREACH(adjacency, &tables->adjacencies)
		refresh_adjacency(tables, adjacency);
	tables->generation++;
	pthread_mutex_unlock(&tables->lock);
}

void tables_neighbour_changed(struct tables *tables, const struct nexthop *neighbour)
{
	struct adjacency *adjacency = tree_find(&tables->adjacencies, neighbour);

	if (!adjacency)
		return;
	pthread_mutex_lock(&tables->lock);
	refresh_adjacency(tables, adjacency);
	tables->generation++;
	pthread_mutex_unlock(&tables->lock);
}

void tables_set_source_egress(struct tables *tables, bool capable)
{
	pthread_mutex_lock(&tables->lock);
	tables->settings.source_egress = capable;
	pthread_mutex_unlock(&tables->lock);
}

static struct forward_counter read_counter(struct tables *tables, const struct entry *entry)
{
	struct forward_counter counter = { 0 };

	pthread_mutex_lock(&tables->lock);
	if (entry)
		counter = entry->counter;
	pthread_mutex_unlock(&tables->lock);
	return counter;
}

struct forward_counter tables_label_counter(struct tables *tables, uint32_t label)
{
	return read_counter(tables, label <= LABEL_MAX ? tables->labels[label] : NULL);
}

struct forward_counter tables_prefix_counter(struct tables *tables, uint16_t vrf,
					     const struct prefix *prefix)
{
	const struct prefix_entry *item = tree_find(tables_prefixes(tables, vrf), prefix);

	return read_counter(tables, item ? item->entry : NULL);
}

void tables_source_counts(struct tables *tables, struct forward_source_counts *counts)
{
	pthread_mutex_lock(&tables->lock);
	sources_list(&tables->sources, counts);
	pthread_mutex_unlock(&tables->lock);
}

void tables_clear_counters(struct tables *tables)
{
	struct prefix_entry *item;

	pthread_mutex_lock(&tables->lock);
	for (size_t label = 0; label <= LABEL_MAX; label++)
		if (tables->labels[label])
			tables->labels[label]->counter = (struct forward_counter){ 0 };
	VEC_FOREACH(prefixes, &tables->prefixes)
		TREE_FOREACH(item, *prefixes)
			item->entry->counter = (struct forward_counter){ 0 };
	sources_clear(&tables->sources);
	pthread_mutex_unlock(&tables->lock);
}

struct addr tables_icmp_source(struct tables *tables, uint32_t ifindex, uint8_t version)
{
	struct addr address = { 0 };

	pthread_mutex_lock(&tables->lock);

	const struct interface *interface = tree_find(&tables->interfaces, &ifindex);

	if (interface)
		address = version == 4 ? interface->ipv4_address : interface->ipv6_address;
	pthread_mutex_unlock(&tables->lock);
	return address;
}

void tables_init(struct tables *tables, const struct kernel *kernel, const struct config *config)
{
	*tables = (struct tables){
		.kernel = kernel,
		.labels = xcalloc(LABEL_MAX + 1, sizeof(*tables->labels)),
	};
	pthread_mutex_init(&tables->lock, NULL);
	tree_init(&tables->no_prefixes, sizeof(struct prefix));
	tree_init(&tables->interfaces, sizeof(uint32_t));
	tree_init(&tables->adjacencies, NEXTHOP_KEY_SIZE);
	sources_init(&tables->sources);
	tables_configure(tables, config);
}

void tables_destroy(struct tables *tables)
{
	struct prefix_entry *item;

	for (size_t label = 0; label <= LABEL_MAX; label++)
		if (tables->labels[label])
			free(tables->labels[label]);
	free(tables->labels);
	VEC_FOREACH(prefixes, &tables->prefixes) {
		TREE_FOREACH(item, *prefixes)
			free(item->entry);
		tree_clear(*prefixes, free);
		free(*prefixes);
	}
	VEC_FREE(&tables->prefixes);
	tree_clear(&tables->interfaces, free);
	tree_clear(&tables->adjacencies, free);
	VEC_FREE(&tables->adjacency_slots);
	VEC_FREE(&tables->free_slots);
	sources_destroy(&tables->sources);
	pthread_mutex_destroy(&tables->lock);
}
