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

static void describe_adjacency(struct tables *tables, struct adjacency *adjacency)
{
	const struct kernel_link *link = kernel_link(tables->kernel, adjacency->via.ifindex);
	const uint8_t *mac = kernel_neighbour(tables->kernel, &adjacency->via);
	struct pipeline_adjacency *pipeline = &adjacency->pipeline;

	*pipeline = (struct pipeline_adjacency){ .ifindex = adjacency->via.ifindex };
	pipeline->gateway.version = adjacency->via.gateway.family == AF_INET ? 4 : 6;
	memcpy(pipeline->gateway.address, adjacency->via.gateway.bytes,
	       sizeof(pipeline->gateway.address));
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

static void refresh_adjacency(struct tables *tables, struct adjacency *adjacency)
{
	describe_adjacency(tables, adjacency);
	rows_set(&tables->rows, TABLE_ADJACENCIES, adjacency->index, &adjacency->pipeline,
		 sizeof(adjacency->pipeline));
}

static uint32_t hold_adjacency(struct tables *tables, const struct nexthop *via)
{
	struct adjacency *adjacency = tree_find(&tables->adjacencies, via);

	if (!adjacency) {
		adjacency = xcalloc(1, sizeof(*adjacency));
		adjacency->via = *via;
		adjacency->index = rows_take_index(&tables->rows, TABLE_ADJACENCIES);
		if (adjacency->index == tables->adjacency_slots.count)
			VEC_PUSH(&tables->adjacency_slots, NULL);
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
	rows_release_index(&tables->rows, TABLE_ADJACENCIES, index);
	tables->generation++;
}

static void compile_path(struct tables *tables, const struct forward_path *from,
			 struct pipeline_path *to)
{
	to->adjacency = hold_adjacency(tables, &from->via);
	to->flow_places = from->flow_places.all;
	to->service_place = from->flow_places.service;
	to->depth = from->depth;
	for (size_t i = 0; i < from->depth; i++) {
		struct forward_label label = from->labels[i];

		/* Draft section 5.1. */
		if (label.meter)
			to->labels[i] = mpls_entry(label.meter, 0, false, 0) | PIPELINE_METERED;
		else if (label.role == LABEL_ROLE_SOURCE)
			to->labels[i] = mpls_entry(label.value, 0, false, 1);
		else if (label.role == LABEL_ROLE_ENTROPY)
			to->labels[i] = PIPELINE_ENTROPY;
		else
			to->labels[i] = mpls_entry(label.value, 0, false, 0) | PIPELINE_INHERIT;
		to->has_indicator |= label.role == LABEL_ROLE_INDICATOR;
	}
}

static const enum pipeline_action actions[] = {
	[FORWARD_SEND] = PIPELINE_SEND,	      [FORWARD_ROUTE] = PIPELINE_ROUTE,
	[FORWARD_SYNONYM] = PIPELINE_SYNONYM, [FORWARD_POP] = PIPELINE_POP,
	[FORWARD_CIRCUIT] = PIPELINE_CIRCUIT,
};

/* Returns its size. */
static size_t compile_entry(struct tables *tables, const struct forward_entry *from,
			    struct pipeline_entry *entry)
{
	size_t count = from->action == FORWARD_SEND ? from->path_count + from->backup_count : 0,
	       depth = 0;

	for (size_t i = 0; i < count; i++)
		depth = MAX(depth, from->paths[i].depth);

	size_t path_size = offsetof(struct pipeline_path, labels) + depth * MPLS_ENTRY_SIZE;
	size_t size = sizeof(*entry) + count * path_size;

	memset(entry, 0, size);
	*entry = (struct pipeline_entry){
		.action = actions[from->action],
		.version = from->family == AF_INET ? 4
			   : from->family	   ? 6
						   : 0,
		.vrf = from->vrf,
		.path_count = count,
		.backup_count = from->backup_count,
		.path_size = path_size,
		.original = from->action == FORWARD_SYNONYM ? from->original : 0,
	};
	for (size_t i = 0; i < count; i++)
		compile_path(tables, &from->paths[i], entry_path(entry, i));
	return size;
}

static void drop_adjacencies(struct tables *tables, const struct row *row)
{
	const struct pipeline_entry *entry = row ? (const void *)row->bytes : NULL;

	for (size_t i = 0; entry && i < entry->path_count; i++)
		drop_adjacency(tables, entry_path(entry, i)->adjacency);
}

static void replace_entry(struct tables *tables, enum pipeline_table table, uint32_t index,
			  const struct forward_entry *from)
{
	union {
		struct pipeline_entry entry;
		uint8_t room[PIPELINE_ROW_MAX];
	} new;
	size_t size = from ? compile_entry(tables, from, &new.entry) : 0;

	if (from && (from->action == FORWARD_CIRCUIT || table == TABLE_CIRCUITS)) {
		new.entry.control_word = from->circuit.control_word;
		new.entry.vlan = from->circuit.vlan;
		new.entry.circuit = from->circuit.ifindex;
	}
	drop_adjacencies(tables, rows_find(&tables->rows, table, index));
	rows_set(&tables->rows, table, index, from ? &new : NULL, size);
}

void tables_set_label(struct tables *tables, uint32_t label, const struct forward_entry *entry)
{
	assert(label_is_unreserved(label));
	pthread_mutex_lock(&tables->lock);
	replace_entry(tables, TABLE_LABELS, label, entry);
	if (!entry)
		sources_forget_label(&tables->sources, label);
	pthread_mutex_unlock(&tables->lock);
}

void tables_set_meter(struct tables *tables, uint16_t number, const struct forward_meter *meter)
{
	struct pipeline_meter row = { meter->entry, meter->inherited, 2 * number + meter->colour };

	pthread_mutex_lock(&tables->lock);
	if (!rows_find(&tables->rows, TABLE_METERS, 2 * number + 1))
		rows_set(&tables->rows, TABLE_METERS, 2 * number + 1, &row, sizeof(row));
	rows_set(&tables->rows, TABLE_METERS, 2 * number, &row, sizeof(row));
	pthread_mutex_unlock(&tables->lock);
}

static void decompile_path(const struct tables *tables, const struct pipeline_path *from,
			   struct forward_path *to)
{
	to->via = tables->adjacency_slots.items[from->adjacency]->via;
	to->flow_places = (struct flow_places){ from->flow_places, .service = from->service_place };
	to->depth = from->depth;
	for (size_t i = 0; i < from->depth; i++)
		to->labels[i] = (struct forward_label){ .value = mpls_label(from->labels[i]) };
}

bool tables_get_label(const struct tables *tables, uint32_t label, struct forward_entry *entry)
{
	const struct row *row = rows_find(&tables->rows, TABLE_LABELS, label);
	const struct pipeline_entry *from = row ? (const void *)row->bytes : NULL;

	if (!from)
		return false;
	entry->path_count = from->path_count - from->backup_count;
	entry->backup_count = from->backup_count;
	for (size_t i = 0; i < from->path_count; i++)
		decompile_path(tables, entry_path(from, i), &entry->paths[i]);
	return true;
}

static void add_prefix(struct tables *tables, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	struct prefix_entry item = { *prefix, rows_take_index(&tables->rows, TABLE_PREFIXES) };

	while (tables->prefixes.count <= vrf) {
		struct tree *prefixes = xmalloc(sizeof(*prefixes));

		tree_init(prefixes, sizeof(struct prefix));
		VEC_PUSH(&tables->prefixes, prefixes);
	}
	replace_entry(tables, TABLE_PREFIXES, item.index, entry);
	tree_insert(tables_prefixes(tables, vrf), xmemdup(&item, sizeof(item)));
	ACCELERATE(tables->rows.accelerator, set_prefix, vrf, prefix, &item.index);
}

static void remove_prefix(struct tables *tables, uint16_t vrf, const struct prefix *prefix)
{
	struct prefix_entry *item = tree_remove(tables_prefixes(tables, vrf), prefix);

	ACCELERATE(tables->rows.accelerator, set_prefix, vrf, prefix, NULL);
	drop_adjacencies(tables, rows_find(&tables->rows, TABLE_PREFIXES, item->index));
	rows_release_index(&tables->rows, TABLE_PREFIXES, item->index);
	free(item);
}

void tables_set_prefix(struct tables *tables, uint16_t vrf, const struct prefix *prefix,
		       const struct forward_entry *entry)
{
	const struct prefix_entry *item = tree_find(tables_prefixes(tables, vrf), prefix);

	pthread_mutex_lock(&tables->lock);
	if (item && entry)
		replace_entry(tables, TABLE_PREFIXES, item->index, entry);
	else if (item)
		remove_prefix(tables, vrf, prefix);
	else if (entry)
		add_prefix(tables, vrf, prefix, entry);
	pthread_mutex_unlock(&tables->lock);
}

void tables_set_circuit(struct tables *tables, const struct forward_circuit *circuit,
			const struct forward_entry *entry)
{
	struct circuit_entry *item = tables_circuit(tables, circuit);

	pthread_mutex_lock(&tables->lock);
	if (entry && !item) {
		item = xmalloc(sizeof(*item));
		*item = (struct circuit_entry){ *circuit,
						rows_take_index(&tables->rows, TABLE_CIRCUITS) };
		tree_insert(&tables->circuits, item);
	}
	if (entry) {
		struct forward_entry whole = *entry;

		whole.circuit = *circuit;
		replace_entry(tables, TABLE_CIRCUITS, item->index, &whole);
	} else if (item) {
		drop_adjacencies(tables, rows_find(&tables->rows, TABLE_CIRCUITS, item->index));
		rows_release_index(&tables->rows, TABLE_CIRCUITS, item->index);
		free(tree_remove(&tables->circuits, item));
	}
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
	tables->settings.first_domain_label = config->domain_labels.first;
	tables->settings.domain_label_count =
		config->domain_labels.first
			? config->domain_labels.last - config->domain_labels.first + 1
			: 0;
	tables->settings.salt = config->router_id * 0x85ebca6b;
	tables->settings.entropy_alone = config->entropy_label.hash_alone;
	tables->settings.uniform = config->forwarding.ttl_mode == TTL_UNIFORM;
	ACCELERATE(tables->rows.accelerator, set_settings, &tables->settings);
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
	ACCELERATE(tables->rows.accelerator, set_settings, &tables->settings);
	pthread_mutex_unlock(&tables->lock);
}

static struct forward_counter read_counter(struct tables *tables, enum pipeline_table table,
					   uint32_t index)
{
	pthread_mutex_lock(&tables->lock);

	struct forward_counter counter = rows_counter(&tables->rows, table, index);

	pthread_mutex_unlock(&tables->lock);
	return counter;
}

struct forward_counter tables_label_counter(struct tables *tables, uint32_t label)
{
	return read_counter(tables, TABLE_LABELS, label);
}

struct forward_counter tables_meter_counter(struct tables *tables, uint16_t number, bool colour)
{
	return read_counter(tables, TABLE_METERS, 2 * number + colour);
}

struct forward_counter tables_prefix_counter(struct tables *tables, uint16_t vrf,
					     const struct prefix *prefix)
{
	const struct prefix_entry *item = tree_find(tables_prefixes(tables, vrf), prefix);

	return item ? read_counter(tables, TABLE_PREFIXES, item->index)
		    : (struct forward_counter){ 0 };
}

struct forward_counter tables_circuit_counter(struct tables *tables,
					      const struct forward_circuit *circuit)
{
	const struct circuit_entry *item = tables_circuit(tables, circuit);

	return item ? read_counter(tables, TABLE_CIRCUITS, item->index)
		    : (struct forward_counter){ 0 };
}

void tables_count_source(struct tables *tables, uint16_t identifier, uint32_t label, uint32_t bytes)
{
	pthread_mutex_lock(&tables->lock);
	sources_count(&tables->sources, identifier, label, bytes);
	pthread_mutex_unlock(&tables->lock);
}

void tables_source_counts(struct tables *tables, struct forward_source_counts *counts)
{
	ACCELERATE(tables->rows.accelerator, add_source_counts, counts);
	pthread_mutex_lock(&tables->lock);
	sources_list(&tables->sources, counts);
	pthread_mutex_unlock(&tables->lock);
}

void tables_clear_counters(struct tables *tables)
{
	ACCELERATE(tables->rows.accelerator, clear_counters);
	pthread_mutex_lock(&tables->lock);
	rows_clear_counters(&tables->rows);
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
	*tables = (struct tables){ .kernel = kernel, .settings.flow = flow_settings_of(config) };
	pthread_mutex_init(&tables->lock, NULL);
	tree_init(&tables->no_prefixes, sizeof(struct prefix));
	tree_init(&tables->circuits, offsetof(struct forward_circuit, control_word));
	tree_init(&tables->interfaces, sizeof(uint32_t));
	tree_init(&tables->adjacencies, NEXTHOP_KEY_SIZE);
	tree_init(&tables->watches, sizeof(uint32_t));
	sources_init(&tables->sources);
	tables_configure(tables, config);
}

void tables_accelerate(struct tables *tables, struct accelerator *accelerator)
{
	tables->rows.accelerator = accelerator;
	accelerator->tables = tables;
	accelerator->ops->set_settings(accelerator, &tables->settings);
}

void tables_tick(struct tables *tables)
{
	pthread_mutex_lock(&tables->lock);
	rows_tick(&tables->rows);
	pthread_mutex_unlock(&tables->lock);
	ACCELERATE(tables->rows.accelerator, tick);
}

void tables_destroy(struct tables *tables)
{
	rows_destroy(&tables->rows);
	ledger_free(&tables->tallies[0]);
	ledger_free(&tables->tallies[1]);
	ledger_free(&tables->sightings);
	VEC_FOREACH(prefixes, &tables->prefixes) {
		tree_clear(*prefixes, free);
		free(*prefixes);
	}
	VEC_FREE(&tables->prefixes);
	tree_clear(&tables->circuits, free);
	tree_clear(&tables->interfaces, free);
	tree_clear(&tables->adjacencies, free);
	VEC_FREE(&tables->adjacency_slots);
	tree_clear(&tables->watches, free);
	VEC_FREE(&tables->samples.rows);
	sources_destroy(&tables->sources);
	pthread_mutex_destroy(&tables->lock);
}
