/* Who sent how much: the SI registry, joined with the forwarding plane's counters. */
#include "control/command.h"
#include "lsr/vrf.h"

static const struct column source_columns[] = {
	{ "identifier", "SI", COLUMN_NUMBER, .key = true },
	{ "router", "Router", COLUMN_TEXT, .key = true },
	{ "origin", "Learned from", COLUMN_TEXT, .list = true },
	{ "conflict", NULL, COLUMN_BOOLEAN, .metric = "source_conflict",
	  .help = "Whether two routers claim the source identifier." },
	{ "also-claimed-by", "Conflicts with", COLUMN_TEXT, .list = true },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "source_packets_total",
	  .help = "Packets from the source whose LSP ended here." },
	{ "bytes", "Bytes", COLUMN_COUNTER, .metric = "source_bytes_total",
	  .help = "Payload bytes from the source whose LSP ended here." },
	{ 0 },
};

static const struct column transit_columns[] = {
	{ "in-label", "Transit label", COLUMN_LABEL, .key = true },
	{ "fec", "FEC", COLUMN_TEXT, .key = true },
	{ "packets", "Packets", COLUMN_COUNTER, .metric = "source_transit_packets_total",
	  .help = "Packets from the source that passed through on one LSP." },
	{ "bytes", "Bytes", COLUMN_COUNTER, .metric = "source_transit_bytes_total",
	  .help = "Payload bytes from the source that passed through on one LSP." },
	{ 0 },
};

/* The counters that no row has taken yet, and the transit rows that lack their FEC. */
struct join {
	const struct forward_source_count *count;
	const struct forward_source_count *end;
	struct tree unnamed; /* of struct unnamed */
};

struct unnamed {
	uint32_t label;
	struct rows rows;
};

static void set_counter(struct row *row, struct forward_counter counter)
{
	row_number(row, "packets", counter.packets);
	row_number(row, "bytes", counter.bytes);
}

static bool router_came_before(const struct source *source, const struct source_claim *claim)
{
	for (const struct source_claim *other = source->claims.items; other < claim; other++)
		if (other->router == claim->router)
			return true;
	return false;
}

static void set_claims(struct row *row, const struct source *source)
{
	uint32_t router = source->claims.items->router;

	row_router_id(row, "router", router);
	VEC_FOREACH(claim, &source->claims) {
		if (claim->router == router)
			row_text(row, "origin", source_origin_name(claim->origin));
		else if (!router_came_before(source, claim))
			row_router_id(row, "also-claimed-by", claim->router);
	}
}

static void add_transit(struct row *source, struct join *join)
{
	struct unnamed *unnamed = tree_find(&join->unnamed, &join->count->label);
	struct row *row = row_add_nested(source);

	row_label(row, "in-label", join->count->label);
	set_counter(row, join->count->counter);
	if (!unnamed) {
		unnamed = xcalloc(1, sizeof(*unnamed));
		unnamed->label = join->count->label;
		tree_insert(&join->unnamed, unnamed);
	}
	VEC_PUSH(&unnamed->rows.list, row);
}

static bool is_vrf_label(const struct lsr *lsr, uint32_t label)
{
	VEC_FOREACH(vrf, &lsr->vrfs) {
		if (*vrf && (*vrf)->label == label)
			return true;
	}
	return false;
}

static void add_source(struct page *page, uint16_t identifier, struct join *join)
{
	const struct source *source = source_find(&page->router->lsr->sources, identifier);
	struct row *row = page_add_row(page);

	row_number(row, "identifier", identifier);
	if (source)
		set_claims(row, source);
	row_boolean(row, "conflict", source && source_in_conflict(source));
	set_counter(row, (struct forward_counter){ 0 });
	for (; join->count < join->end && join->count->identifier == identifier; join->count++) {
		if (join->count->label == LABEL_NONE)
			set_counter(row, join->count->counter);
		else if (!is_vrf_label(page->router->lsr, join->count->label))
			add_transit(row, join);
	}
}

/* The lowest identifier from `first` up that is claimed or counted; above UINT16_MAX for none. */
static uint32_t next_identifier(const struct lsr *lsr, struct join *join, uint32_t first)
{
	uint16_t key = htons(first);
	const struct source *source = tree_at_or_after(&lsr->sources.sources, &key);
	uint32_t claimed = source && first <= UINT16_MAX ? source->identifier : UINT32_MAX;

	while (join->count < join->end && join->count->identifier < first)
		join->count++;
	return join->count < join->end ? MIN(claimed, join->count->identifier) : claimed;
}

static void free_unnamed(void *item)
{
	struct unnamed *unnamed = item;

	VEC_FREE(&unnamed->rows.list);
	free(unnamed);
}

/* LSPs are not indexed by label, so one walk serves the whole page. */
static void name_transit_rows(const struct lsr *lsr, struct tree *labels)
{
	for (const struct lsp *lsp = tree_first(&lsr->lsps); lsp && labels->count;
	     lsp = tree_after(&lsr->lsps, lsp)) {
		struct unnamed *unnamed = tree_remove(labels, &lsp->local_label);

		if (!unnamed)
			continue;
		VEC_FOREACH(row, &unnamed->rows.list)
			row_prefix(*row, "fec", &lsp->fec);
		free_unnamed(unnamed);
	}
	tree_clear(labels, free_unnamed);
}

static void fill_sources(struct page *page)
{
	const struct lsr *lsr = page->router->lsr;
	struct forward_source_counts counts = forward_source_counts(page->router->forward);
	struct join join = { .count = VEC_RESERVE(&counts.rows, 0) };
	uint32_t last = page->filter.given ? page->filter.number : UINT16_MAX;
	uint32_t identifier = page->filter.number;

	join.end = join.count + counts.rows.count;
	tree_init(&join.unnamed, sizeof(uint32_t));
	if (page->resumed)
		memcpy(&identifier, page->cursor, sizeof(identifier));
	while ((identifier = next_identifier(lsr, &join, identifier)) <= last &&
	       !page_break(page, &identifier, sizeof(identifier)))
		add_source(page, identifier++, &join);
	name_transit_rows(lsr, &join.unnamed);
	VEC_FREE(&counts.rows);
}

static const struct table transit_table = { "transit", .columns = transit_columns };
static const struct table source_table = { "source", source_columns, &transit_table, fill_sources };
static const struct view sources_view = { "sources", .tables = { &source_table } };

const struct command source_commands[] = {
	{ "show sources", &identifier_operand, .view = &sources_view },
	{ 0 },
};
