/* SPDX-License-Identifier: ISC OR GPL-2.0-or-later */
/*
 * The pipeline compiled for BPF, and its maps.
 *
 * It works on a copy of the frame's first bytes. That costs two calls to the kernel, however many
 * labels there are, and lets its steps be functions that the verifier checks only once.
 */
#pragma once

#include <linux/bpf.h>
#include <stddef.h>

#include <bpf/bpf_helpers.h>

#include "forward/xdp/maps.h"

#define MAP(kind, key_type, value_type, entries, flags) \
	struct {                                        \
		__uint(type, BPF_MAP_TYPE_##kind);      \
		__uint(key_size, sizeof(key_type));     \
		__uint(value_size, sizeof(value_type)); \
		__uint(max_entries, entries);           \
		__uint(map_flags, flags);               \
	}

#define CHUNKS(chunk_type, entries)                                                \
	struct {                                                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                          \
		__uint(key_size, sizeof(__u32));                                   \
		__uint(value_size, sizeof(__u32));                                 \
		__uint(max_entries, entries);                                      \
		__array(values, MAP(ARRAY, __u32, chunk_type, 1, BPF_F_MMAPABLE)); \
	}

#define WINDOW_START 130 /* room to push, and it aligns what follows the Ethernet header */
#define WINDOW_MASK 511

struct packet {
	struct pipeline_interface interface;
	__u32 inlet;
	__u32 length;
	__u32 head;    /* where in `bytes` the frame begins */
	__u32 end;     /* and where the copy ends */
	__u32 written; /* how much of the frame must be copied back */
	__u8 bytes[WINDOW_MASK + 64];
};

/* One CPU's own. */
struct scratch {
	struct packet packet;
	struct pipeline_state state;
	__u64 hand_over_clocks[VERDICT_DROP + 1];
};

struct xdp_globals globals;

CHUNKS(struct arena_chunk, ARENA_CHUNKS) arena SEC(".maps");
CHUNKS(struct counter_chunk, COUNTER_CHUNKS) counters SEC(".maps");
MAP(LPM_TRIE, struct prefix_key, __u32, PIPELINE_ROWS, BPF_F_NO_PREALLOC) prefixes SEC(".maps");
MAP(HASH, __u32, struct xdp_link, 4096, BPF_F_NO_PREALLOC) links SEC(".maps");
MAP(HASH, __u32, __u32, 4096, BPF_F_NO_PREALLOC) inlets SEC(".maps"); /* the VRF of each */
MAP(PERCPU_HASH, struct source_key, struct xdp_counter, 65536, BPF_F_NO_PREALLOC)
ended SEC(".maps");
MAP(PERCPU_HASH, struct source_key, struct xdp_counter, 65536, BPF_F_NO_PREALLOC)
passed SEC(".maps");
MAP(HASH, __u32, struct watch, 65536, BPF_F_NO_PREALLOC) watches SEC(".maps");
MAP(ARRAY, __u32, struct gate_slot, 1, 0) gate SEC(".maps"); /* or the kernel backend's */
/* The CPU is in the key, since memory for every CPU often cannot be had at once. */
MAP(HASH, struct flow_passage, struct flow_tally, FLOW_MAX_TALLIES, BPF_F_NO_PREALLOC)
even_tallies SEC(".maps");
MAP(HASH, struct flow_passage, struct flow_tally, FLOW_MAX_TALLIES, BPF_F_NO_PREALLOC)
odd_tallies SEC(".maps");
MAP(HASH, struct flow_key, struct flow_volume, FLOW_MAX_SIGHTINGS, BPF_F_NO_PREALLOC)
sightings SEC(".maps");
MAP(PERCPU_ARRAY, __u32, struct xdp_drops, 1, 0) drops SEC(".maps");
MAP(PERCPU_ARRAY, __u32, struct scratch, 1, 0) scratches SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_QUEUE);
	__uint(value_size, sizeof(struct late_count));
	__uint(max_entries, 16384);
} late_counts SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_QUEUE);
	__uint(value_size, sizeof(struct watch_sample));
	__uint(max_entries, SAMPLE_QUEUE);
} samples SEC(".maps");

PIPELINE_INLINE void *lookup(void *map, __u32 key)
{
	return bpf_map_lookup_elem(map, &key);
}

PIPELINE_INLINE __u32 packet_length(const struct packet *packet)
{
	return packet->length;
}

PIPELINE_INLINE bool in_window(const struct packet *packet, __u32 offset, __u32 size)
{
	return packet->head + offset + size <= packet->end;
}

/* A field is as aligned as its size suggests. Unless told so, clang copies a byte at a time. */
#define FIELD(packet, offset, alignment)                                                        \
	__builtin_assume_aligned((packet)->bytes + (((packet)->head + (offset)) & WINDOW_MASK), \
				 alignment)

PIPELINE_INLINE bool packet_load(struct packet *packet, __u32 offset, void *to, __u32 size)
{
	if (!in_window(packet, offset, size))
		return false;
	if (size % 4)
		__builtin_memcpy(to, FIELD(packet, offset, 1), size);
	else
		__builtin_memcpy(to, FIELD(packet, offset, 4), size);
	return true;
}

PIPELINE_INLINE bool packet_store(struct packet *packet, __u32 offset, const void *from, __u32 size)
{
	if (!in_window(packet, offset, size))
		return false;
	if (size % 4)
		__builtin_memcpy(FIELD(packet, offset, 1), from, size);
	else
		__builtin_memcpy(FIELD(packet, offset, 4), from, size);
	if (packet->written < offset + size)
		packet->written = offset + size;
	return true;
}

PIPELINE_INLINE bool packet_grow_head(struct packet *packet, int bytes)
{
	packet->head -= bytes;
	packet->length += bytes;
	if (packet->written)
		packet->written += bytes;
	return true;
}

PIPELINE_INLINE bool packet_truncate(struct packet *packet, __u32 length)
{
	packet->length = length;
	if (packet->end > packet->head + length)
		packet->end = packet->head + length;
	return true;
}

PIPELINE_INLINE const struct pipeline_settings *table_settings(const struct packet *packet)
{
	return &globals.settings;
}

PIPELINE_INLINE const struct pipeline_interface *table_interface(const struct packet *packet)
{
	return &packet->interface;
}

PIPELINE_INLINE __u32 *arena_at(__u32 place)
{
	void *map = lookup(&arena, place / ARENA_CHUNK_WORDS);
	struct arena_chunk *chunk = map ? lookup(map, 0) : NULL;

	return chunk ? &chunk->words[place % ARENA_CHUNK_WORDS] : NULL;
}

PIPELINE_INLINE const void *table_row(const struct packet *packet, enum pipeline_table table,
				      __u32 index)
{
	__u32 page = globals.directories[table][index / PIPELINE_PAGE_ROWS % PIPELINE_PAGE_ROWS];
	const volatile __u32 *cell = page ? arena_at(page + index % PIPELINE_PAGE_ROWS) : NULL;
	__u32 place = cell ? *cell : 0;
	const struct row_header *header = place ? (void *)arena_at(place) : NULL;

	return header ? header + 1 : NULL;
}

PIPELINE_INLINE const struct pipeline_entry *table_prefix(const struct packet *packet, __u16 vrf,
							  __u8 version, const __u8 *destination)
{
	struct prefix_key key = { .bits = PREFIX_KEY_FIXED_BITS + (version == 4 ? 32 : 128),
				  .vrf = vrf,
				  .version = version };

	__builtin_memcpy(key.address, destination, sizeof(key.address));

	const __u32 *index = bpf_map_lookup_elem(&prefixes, &key);

	return index ? table_row(packet, TABLE_PREFIXES, *index) : NULL;
}

/* These two are global functions, which must return a number. */

__noinline int count_numbered(__u32 number, __u32 bytes)
{
	void *map = lookup(&counters, number / COUNTER_CHUNK_SIZE);
	struct counter_chunk *chunk = map ? lookup(map, bpf_get_smp_processor_id()) : NULL;

	if (chunk) {
		chunk->counters[number % COUNTER_CHUNK_SIZE].packets++;
		chunk->counters[number % COUNTER_CHUNK_SIZE].bytes += bytes;
	}
	return 0;
}

__noinline int count_keyed(__u32 identifier, __u32 label, __u32 bytes)
{
	struct late_count late = { { identifier, label }, bytes };
	void *map = label == LABEL_NONE ? (void *)&ended : (void *)&passed;
	struct xdp_counter *counter = bpf_map_lookup_elem(map, &late.key);

	if (!counter) {
		bpf_map_update_elem(map, &late.key, &(struct xdp_counter){ 0 }, BPF_NOEXIST);
		counter = bpf_map_lookup_elem(map, &late.key);
	}
	if (!counter)
		return bpf_map_push_elem(&late_counts, &late, 0);
	counter->packets++;
	counter->bytes += bytes;
	return 0;
}

PIPELINE_INLINE void count_row(const struct packet *packet, const void *row, __u32 bytes)
{
	count_numbered(((const struct row_header *)row - 1)->counter, bytes);
}

PIPELINE_INLINE void count_source(const struct packet *packet, __u16 identifier, __u32 label,
				  __u32 bytes)
{
	count_keyed(identifier, label, bytes);
}

PIPELINE_INLINE struct watch *table_watch(const struct packet *packet, __u32 label)
{
	return lookup(&watches, label);
}

PIPELINE_INLINE __u64 packet_time(const struct packet *packet)
{
	return globals.boot_time + bpf_ktime_get_ns();
}

PIPELINE_INLINE void queue_sample(const struct packet *packet, const struct watch_sample *sample)
{
	if (bpf_map_push_elem(&samples, sample, 0))
		__sync_fetch_and_add(&globals.lost_samples, 1);
}

PIPELINE_INLINE __u64 packet_rough_time(const struct packet *packet)
{
	return globals.boot_time + bpf_ktime_get_coarse_ns();
}

PIPELINE_INLINE __u32 packet_inlet(const struct packet *packet)
{
	return packet->inlet;
}

PIPELINE_INLINE __u16 packet_cpu(const struct packet *packet)
{
	return bpf_get_smp_processor_id();
}

PIPELINE_INLINE bool packet_is_rerun(const struct packet *packet)
{
	return false;
}

PIPELINE_INLINE struct flow_tally *tally_in(void *map, bool colour,
					    const struct flow_passage *passage)
{
	struct flow_tally *tally = bpf_map_lookup_elem(map, passage);

	if (tally)
		return tally;
	bpf_map_update_elem(map, passage, &(struct flow_tally){ 0 }, BPF_NOEXIST);
	tally = bpf_map_lookup_elem(map, passage);
	if (!tally)
		globals.tallies_overflowed[colour] = true;
	return tally;
}

/* The kernel inlines a look-up only where the map is always the same. */
PIPELINE_INLINE struct flow_tally *table_tally(const struct packet *packet, bool colour,
					       const struct flow_passage *passage)
{
	return colour ? tally_in(&odd_tallies, 1, passage) : tally_in(&even_tallies, 0, passage);
}

PIPELINE_INLINE struct flow_volume *table_sighting(const struct packet *packet,
						   const struct flow_key *key)
{
	struct flow_volume *volume = bpf_map_lookup_elem(&sightings, key);

	if (volume || bpf_map_update_elem(&sightings, key, &(struct flow_volume){ 0 }, BPF_NOEXIST))
		return volume;
	return bpf_map_lookup_elem(&sightings, key);
}

#include "forward/pipeline/pipeline.h"
