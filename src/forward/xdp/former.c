#include "forward/xdp/former.h"

#include <bpf/bpf.h>
#include <bsd/string.h>
#include <unistd.h>

#include "base/log.h"
#include "forward/bpf.h"
#include "forward/xdp/device.h"
#include "forward/xdp/hook.h"

enum {
	GLOBALS,
	COUNTERS,
	PREFIXES,
	SHARED, /* those from here on */
	MAP_COUNT = SHARED + 4
};

struct former {
	int maps[MAP_COUNT];
	struct chunks chunks;
};

static int open_like(int program, const struct bpf_map *map)
{
	struct bpf_map_info like = {
		.type = bpf_map__type(map),
		.key_size = bpf_map__key_size(map),
		.value_size = bpf_map__value_size(map),
		.max_entries = bpf_map__max_entries(map),
	};

	strlcpy(like.name, bpf_map__name(map), sizeof(like.name));
	return bpf_open_map_like(program, &like);
}

static bool open_maps(struct former *former, int program, struct programs *programs)
{
	struct bpf_map *const ours[MAP_COUNT] = {
		programs->maps.bss,   programs->maps.counters, programs->maps.prefixes,
		programs->maps.ended, programs->maps.passed,   programs->maps.late_counts,
		programs->maps.drops,
	};
	bool alike = true;

	for (size_t i = 0; i < MAP_COUNT; i++)
		alike &= (former->maps[i] = open_like(program, ours[i])) >= 0;
	for (size_t i = SHARED; alike && i < MAP_COUNT; i++)
		alike = bpf_map__reuse_fd(ours[i], former->maps[i]) == 0;
	return alike;
}

struct former *former_open(struct programs *programs, size_t cpus)
{
	uint32_t fed = if_nametoindex(DEVICE_FED), mode;
	int program = fed ? hook_open_program(fed, &mode) : -1;

	if (program < 0)
		return NULL;

	struct former *former = xcalloc(1, sizeof(*former));
	bool alike = open_maps(former, program, programs);

	close(program);
	former->chunks = counts_chunks(former->maps[COUNTERS], cpus);
	if (alike)
		return former;
	log_info("restart: the earlier daemon's XDP maps have another layout, so counters start "
		 "from zero");
	former_close(former);
	return NULL;
}

void former_close(struct former *former)
{
	if (!former)
		return;
	chunks_destroy(&former->chunks);
	for (size_t i = 0; i < MAP_COUNT; i++)
		if (former->maps[i] >= 0)
			close(former->maps[i]);
	free(former);
}

static void carry_prefixes(struct former *former, struct counts *counts, uint16_t vrf,
			   const struct tree *prefixes)
{
	const struct prefix_entry *item;
	uint32_t index;

	TREE_FOREACH(item, prefixes) {
		struct prefix_key key = programs_prefix_key(vrf, &item->prefix);

		if (bpf_map_lookup_elem(former->maps[PREFIXES], &key, &index) == 0)
			counts_carry(counts, counter_number(TABLE_PREFIXES, item->index),
				     &former->chunks, counter_number(TABLE_PREFIXES, index));
	}
}

static void carry_drops(const struct former *former, struct counts *counts)
{
	struct xdp_globals *globals = xmalloc(sizeof(*globals));

	if (bpf_map_lookup_elem(former->maps[GLOBALS], &(uint32_t){ 0 }, globals) == 0)
		counts->reported = counts->programs->bss->globals.cleared = globals->cleared;
	free(globals);
}

void former_carry_counts(struct former *former, struct counts *counts, struct tables *tables)
{
	for (uint32_t label = LABEL_FIRST_UNRESERVED; label <= LABEL_MAX; label++)
		if (rows_find(&tables->rows, TABLE_LABELS, label))
			counts_carry(counts, counter_number(TABLE_LABELS, label), &former->chunks,
				     counter_number(TABLE_LABELS, label));
	for (size_t vrf = 0; vrf < tables->prefixes.count; vrf++)
		carry_prefixes(former, counts, vrf, tables_prefixes(tables, vrf));
	carry_drops(former, counts);
}
