#include "forward/software/sources.h"

#include "base/log.h"

#define IDENTIFIER_COUNT (UINT16_MAX + 1)
#define BUCKET_BITS 16
#define BUCKET_COUNT (1 << BUCKET_BITS)

struct transit_row {
	struct forward_source_count count;
	struct transit_row *next_in_bucket;
	struct transit_row *next_of_label;
};

void sources_init(struct sources *sources)
{
	*sources = (struct sources){
		.ended = xcalloc(IDENTIFIER_COUNT, sizeof(*sources->ended)),
		.buckets = xcalloc(BUCKET_COUNT, sizeof(*sources->buckets)),
		.by_label = xcalloc(LABEL_MAX + 1, sizeof(*sources->by_label)),
	};
	slab_init(&sources->rows, sizeof(struct transit_row));
}

static void forget_transit(struct sources *sources)
{
	for (size_t i = 0; i < BUCKET_COUNT && sources->rows.in_use; i++)
		while (sources->buckets[i])
			sources_forget_label(sources, sources->buckets[i]->count.label);
}

void sources_destroy(struct sources *sources)
{
	forget_transit(sources);
	slab_destroy(&sources->rows);
	free(sources->ended);
	free(sources->buckets);
	free(sources->by_label);
}

void sources_clear(struct sources *sources)
{
	forget_transit(sources);
	for (size_t i = 0; i < IDENTIFIER_COUNT; i++)
		if (sources->ended[i].packets)
			sources->ended[i] = (struct forward_counter){ 0 };
	sources->overflowed = false;
}

/* The link that points to the row, or the empty one at the end of its bucket. */
static struct transit_row **find_row(struct sources *sources, uint16_t identifier, uint32_t label)
{
	uint64_t hash = ((uint64_t)label << 16 | identifier) * 0x9e3779b97f4a7c15;
	struct transit_row **link = &sources->buckets[hash >> (64 - BUCKET_BITS)];

	while (*link && ((*link)->count.identifier != identifier || (*link)->count.label != label))
		link = &(*link)->next_in_bucket;
	return link;
}

static struct transit_row *create_row(struct sources *sources, uint16_t identifier, uint32_t label)
{
	if (sources->rows.in_use == SOURCES_TRANSIT_MAX) {
		if (!sources->overflowed)
			log_warning("forwarding: %d pairs of source and label are counted in "
				    "transit; no more will be until the counters are cleared",
				    SOURCES_TRANSIT_MAX);
		sources->overflowed = true;
		return NULL;
	}

	struct transit_row *row = slab_alloc(&sources->rows);

	row->count.identifier = identifier;
	row->count.label = label;
	row->next_of_label = sources->by_label[label];
	sources->by_label[label] = row;
	return row;
}

struct forward_counter *sources_counter(struct sources *sources, uint16_t identifier,
					uint32_t label)
{
	if (label == LABEL_NONE)
		return &sources->ended[identifier];

	struct transit_row **link = find_row(sources, identifier, label);

	if (!*link)
		*link = create_row(sources, identifier, label);
	return *link ? &(*link)->count.counter : NULL;
}

void sources_count(struct sources *sources, uint16_t identifier, uint32_t label, uint32_t bytes)
{
	struct forward_counter *counter = sources_counter(sources, identifier, label);

	if (counter) {
		counter->packets++;
		counter->bytes += bytes;
	}
}

void sources_forget_label(struct sources *sources, uint32_t label)
{
	for (struct transit_row *row; (row = sources->by_label[label]);) {
		sources->by_label[label] = row->next_of_label;
		*find_row(sources, row->count.identifier, label) = row->next_in_bucket;
		slab_free(&sources->rows, row);
	}
}

void sources_list(const struct sources *sources, struct forward_source_counts *counts)
{
	for (size_t i = 0; i < IDENTIFIER_COUNT; i++)
		if (sources->ended[i].packets)
			VEC_PUSH(&counts->rows,
				 (struct forward_source_count){ i, LABEL_NONE, sources->ended[i] });
	for (size_t i = 0; i < BUCKET_COUNT; i++)
		for (const struct transit_row *row = sources->buckets[i]; row;
		     row = row->next_in_bucket)
			VEC_PUSH(&counts->rows, row->count);
}
