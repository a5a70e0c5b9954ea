#include "forward/xdp/counts.h"

#include <bpf/bpf.h>

#include "forward/xdp/programs.h"

#define BATCH 1024
/* In a source's identifier, it makes the key of a second counter, which only the daemon writes. */
#define DAEMON_KEY 0x10000

struct chunks counts_chunks(int fd, size_t cpus)
{
	return (struct chunks){ fd, COUNTER_CHUNKS, sizeof(struct counter_chunk),
				.value_count = cpus + 1 };
}

void counts_init(struct counts *counts, const struct programs *programs, size_t cpus)
{
	counts->programs = programs;
	counts->cpus = cpus;
	counts->chunks = counts_chunks(bpf_map__fd(programs->maps.counters), cpus);
	tree_init(&counts->removed_labels, sizeof(uint32_t));
}

void counts_destroy(struct counts *counts)
{
	chunks_destroy(&counts->chunks);
	tree_clear(&counts->removed_labels, free);
}

static struct xdp_counter total(const struct chunks *chunks, uint32_t number)
{
	const volatile struct counter_chunk *copies =
		chunks_find(chunks, number / COUNTER_CHUNK_SIZE);
	struct xdp_counter sum = { 0 };

	for (size_t i = 0; copies && i < chunks->value_count; i++) {
		sum.packets += copies[i].counters[number % COUNTER_CHUNK_SIZE].packets;
		sum.bytes += copies[i].counters[number % COUNTER_CHUNK_SIZE].bytes;
	}
	return sum;
}

static void adjust(struct counts *counts, uint32_t number, struct xdp_counter change)
{
	struct counter_chunk *copies = chunks_find(&counts->chunks, number / COUNTER_CHUNK_SIZE);

	if (!copies)
		return;
	copies[counts->cpus].counters[number % COUNTER_CHUNK_SIZE].packets += change.packets;
	copies[counts->cpus].counters[number % COUNTER_CHUNK_SIZE].bytes += change.bytes;
}

static void clear_row(struct counts *counts, uint32_t number)
{
	struct xdp_counter sum = total(&counts->chunks, number);

	adjust(counts, number, (struct xdp_counter){ -sum.packets, -sum.bytes });
}

bool counts_start_row(struct counts *counts, uint32_t number)
{
	clear_row(counts, number);
	return chunks_need(&counts->chunks, number / COUNTER_CHUNK_SIZE);
}

void counts_add_row(const struct counts *counts, uint32_t number, struct forward_counter *counter)
{
	struct xdp_counter sum = total(&counts->chunks, number);

	counter->packets += sum.packets;
	counter->bytes += sum.bytes;
}

void counts_carry(struct counts *counts, uint32_t number, struct chunks *former,
		  uint32_t former_number)
{
	if (chunks_open(former, former_number / COUNTER_CHUNK_SIZE))
		adjust(counts, number, total(former, former_number));
}

static struct forward_source_count sum_source(const struct source_key *key,
					      const struct xdp_counter *values, size_t cpus)
{
	struct forward_source_count row = { .identifier = key->identifier, .label = key->label };

	for (size_t cpu = 0; cpu < cpus; cpu++) {
		row.counter.packets += values[cpu].packets;
		row.counter.bytes += values[cpu].bytes;
	}
	return row;
}

static void read_sources(const struct counts *counts, const struct bpf_map *map,
			 struct forward_source_counts *sources)
{
	struct xdp_counter *values = xcalloc(BATCH * counts->cpus, sizeof(*values));
	struct source_key keys[BATCH];
	uint32_t position;

	for (int code = 0, batch = 0; !code; batch++) {
		uint32_t count = BATCH;

		code = bpf_map_lookup_batch(bpf_map__fd(map), batch ? &position : NULL, &position,
					    keys, values, &count, NULL);
		for (size_t i = 0; i < count && (!code || code == -ENOENT); i++)
			VEC_PUSH(&sources->rows,
				 sum_source(&keys[i], &values[i * counts->cpus], counts->cpus));
	}
	free(values);
}

void counts_add_sources(const struct counts *counts, struct forward_source_counts *sources)
{
	read_sources(counts, counts->programs->maps.ended, sources);
	read_sources(counts, counts->programs->maps.passed, sources);
}

/* Those of the labels in a tree, or all if that is NULL. */
static void delete_sources(const struct counts *counts, const struct bpf_map *map,
			   const struct tree *labels)
{
	struct forward_source_counts sources = { 0 };

	read_sources(counts, map, &sources);
	VEC_FOREACH(row, &sources.rows) {
		struct source_key key = { row->identifier, row->label };

		if ((labels && !tree_find(labels, &row->label)) ||
		    bpf_map_delete_elem(bpf_map__fd(map), &key) == 0)
			continue;
		key.identifier |= DAEMON_KEY;
		bpf_map_delete_elem(bpf_map__fd(map), &key);
	}
	VEC_FREE(&sources.rows);
}

void counts_forget_label(struct counts *counts, uint32_t label)
{
	struct forward_counter counter = { 0 };

	counts_add_row(counts, counter_number(TABLE_LABELS, label), &counter);
	if (counter.packets && !tree_find(&counts->removed_labels, &label))
		tree_insert(&counts->removed_labels, xmemdup(&label, sizeof(label)));
}

void counts_commit(struct counts *counts)
{
	if (!counts->removed_labels.count)
		return;
	delete_sources(counts, counts->programs->maps.passed, &counts->removed_labels);
	tree_clear(&counts->removed_labels, free);
}

/* There the count outlives the daemon. */
static bool count_in_map(const struct counts *counts, struct late_count late)
{
	const struct programs *programs = counts->programs;
	int fd = bpf_map__fd(late.key.label == LABEL_NONE ? programs->maps.ended
							  : programs->maps.passed);
	struct xdp_counter *values = xcalloc(counts->cpus, sizeof(*values));

	late.key.identifier |= DAEMON_KEY;
	bpf_map_lookup_elem(fd, &late.key, values);
	values->packets++;
	values->bytes += late.bytes;

	bool counted = bpf_map_update_elem(fd, &late.key, values, BPF_ANY) == 0;

	free(values);
	return counted;
}

static void count_late(const struct counts *counts, struct tables *tables, struct late_count late)
{
	uint32_t label = late.key.label;

	if (label_is_unreserved(label) && !rows_find(&tables->rows, TABLE_LABELS, label))
		return;
	if (!tables->rows.accelerator->lasting || !count_in_map(counts, late))
		tables_count_source(tables, late.key.identifier, label, late.bytes);
}

void counts_take_late(const struct counts *counts, struct tables *tables)
{
	int fd = bpf_map__fd(counts->programs->maps.late_counts);
	struct late_count late;

	for (size_t left = bpf_map__max_entries(counts->programs->maps.late_counts);
	     left && bpf_map_lookup_and_delete_elem(fd, NULL, &late) == 0; left--)
		count_late(counts, tables, late);
}

void counts_add_drops(struct counts *counts, struct drops *drops)
{
	struct xdp_drops *values = xcalloc(counts->cpus, sizeof(*values));
	int fd = bpf_map__fd(counts->programs->maps.drops);
	bool found = bpf_map_lookup_elem(fd, &(uint32_t){ 0 }, values) == 0;

	for (size_t reason = 0; found && reason < DROP_COUNT; reason++) {
		uint64_t sum = 0;

		for (size_t cpu = 0; cpu < counts->cpus; cpu++)
			sum += values[cpu].packets[reason];
		drops->packets[reason] += sum - counts->reported.packets[reason];
		counts->reported.packets[reason] = sum;
	}
	free(values);
}

void counts_clear(struct counts *counts)
{
	for (uint32_t chunk = 0; chunk < COUNTER_CHUNKS; chunk++)
		for (size_t i = 0; i < COUNTER_CHUNK_SIZE && chunks_find(&counts->chunks, chunk);
		     i++)
			clear_row(counts, chunk * COUNTER_CHUNK_SIZE + i);
	counts->programs->bss->globals.cleared = counts->reported;
	delete_sources(counts, counts->programs->maps.ended, NULL);
	delete_sources(counts, counts->programs->maps.passed, NULL);
}
