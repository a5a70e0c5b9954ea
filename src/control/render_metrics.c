/* Views as Prometheus metrics. A family's samples must be together, so each walks its table. */
#include "control/render.h"

struct family {
	const struct view *view;
	size_t top; /* the view's table that is, or holds, the column's own */
	const struct table *table;
	const struct column *column;
};

struct metrics_rendering {
	struct rendering rendering;
	size_t next;
	size_t count;
	struct family families[];
};

/* A row, and the rows that it is nested in. */
struct lineage {
	const struct row *row;
	const struct lineage *parent;
};

static void add_label(struct evbuffer *out, const char *name, const char *value, bool *started)
{
	evbuffer_add(out, *started ? "," : "{", 1);
	*started = true;
	for (; *name; name++)
		evbuffer_add(out, *name == '-' ? "_" : name, 1);
	evbuffer_add(out, "=", 1);
	add_quoted(out, value, strlen(value));
}

static void add_labels(struct evbuffer *out, const struct lineage *lineage, bool *started)
{
	const struct row *row = lineage->row;

	if (lineage->parent)
		add_labels(out, lineage->parent, started);
	for (size_t i = 0; row->table->columns[i].name; i++)
		if (row->table->columns[i].key && row->cells[i])
			add_label(out, row->table->columns[i].name, row->cells[i], started);
}

static void add_sample(struct evbuffer *out, const struct column *column,
		       const struct lineage *lineage)
{
	const char *value = lineage->row->cells[column - lineage->row->table->columns];
	bool has_labels = false;

	if (!value)
		return;
	if (column->type == COLUMN_BOOLEAN)
		value = !strcmp(value, "true") ? "1" : "0";
	evbuffer_add_printf(out, "whence_%s", column->metric);
	add_labels(out, lineage, &has_labels);
	evbuffer_add_printf(out, "%s %s\n", has_labels ? "}" : "", value);
}

static void add_samples(struct evbuffer *out, const struct family *family, const struct rows *rows,
			const struct lineage *parent)
{
	VEC_FOREACH(row, &rows->list) {
		struct lineage lineage = { *row, parent };

		if ((*row)->table == family->table)
			add_sample(out, family->column, &lineage);
		else
			add_samples(out, family, &(*row)->nested, &lineage);
	}
}

static void add_header(struct evbuffer *out, const struct column *column)
{
	const char *suffix = strrchr(column->metric, '_');

	evbuffer_add_printf(out, "# HELP whence_%s %s\n", column->metric, column->help);
	evbuffer_add_printf(out, "# TYPE whence_%s %s\n", column->metric,
			    suffix && !strcmp(suffix, "_total") ? "counter" : "gauge");
}

static bool pull(struct rendering *rendering, struct evbuffer *out)
{
	struct metrics_rendering *metrics =
		CONTAINER_OF(rendering, struct metrics_rendering, rendering);
	const struct family *family = &metrics->families[metrics->next];

	if (metrics->next == metrics->count)
		return false;
	page_fill(&rendering->page, family->view, family->top);
	if (!rendering->page.resumed)
		add_header(out, family->column);
	add_samples(out, family, &rendering->page.rows, NULL);
	return rendering->page.more || ++metrics->next < metrics->count;
}

struct families {
	VEC(struct family) list;
};

static void find_families(struct families *found, const struct view *view, size_t top)
{
	for (const struct table *table = view->tables[top]; table; table = table->nested)
		for (const struct column *column = table->columns; column->name; column++)
			if (column->metric)
				VEC_PUSH(&found->list, (struct family){ view, top, table, column });
}

struct rendering *render_metrics(const struct router *router, const struct view *const *views,
				 size_t count)
{
	struct families found = { 0 };
	struct metrics_rendering *metrics;

	for (size_t i = 0; i < count; i++)
		for (size_t j = 0; view_table(views[i], j); j++)
			find_families(&found, views[i], j);
	metrics = rendering_create(sizeof(*metrics) + found.list.count * sizeof(struct family),
				   pull, router, NULL);
	VEC_FOREACH(family, &found.list)
		metrics->families[metrics->count++] = *family;
	VEC_FREE(&found.list);
	return &metrics->rendering;
}
