/* Views as RFC 7951 JSON, with a line for each row. */
#include "control/render.h"

struct json_rendering {
	struct rendering rendering;
	const struct view *view;
	size_t table;
	bool has_members;
	bool has_rows;
};

static void add_separator(struct evbuffer *out, bool *needed, const char *space)
{
	evbuffer_add_printf(out, "%s%s", *needed ? "," : "", space);
	*needed = true;
}

static void add_value(struct evbuffer *out, enum column_type type, const char *text, size_t size)
{
	if (type == COLUMN_TEXT || type == COLUMN_COUNTER)
		add_quoted(out, text, size);
	else
		evbuffer_add(out, text, size);
}

static void add_leaf_list(struct evbuffer *out, enum column_type type, const char *text)
{
	evbuffer_add_printf(out, "[");
	while (*text) {
		size_t size = strcspn(text, " ");

		add_value(out, type, text, size);
		text += size;
		if (*text && *text++)
			evbuffer_add_printf(out, ", ");
	}
	evbuffer_add_printf(out, "]");
}

static void add_leaves(struct evbuffer *out, const struct row *row, bool *started,
		       const char *space)
{
	char *const *cell = row->cells;

	for (const struct column *column = row->table->columns; column->name; column++, cell++) {
		if (!*cell && !column->list)
			continue;
		add_separator(out, started, space);
		evbuffer_add_printf(out, "\"%s\": ", column->name);
		if (column->list)
			add_leaf_list(out, column->type, *cell ? *cell : "");
		else
			add_value(out, column->type, *cell, strlen(*cell));
	}
}

static void add_entry(struct evbuffer *out, const struct row *row)
{
	bool has_members = false, has_rows = false;

	evbuffer_add_printf(out, "{");
	add_leaves(out, row, &has_members, " ");
	if (row->table->nested) {
		add_separator(out, &has_members, " ");
		evbuffer_add_printf(out, "\"%s\": [", row->table->nested->name);
		VEC_FOREACH(nested, &row->nested.list) {
			add_separator(out, &has_rows, has_rows ? " " : "");
			add_entry(out, *nested);
		}
		evbuffer_add_printf(out, "]");
	}
	evbuffer_add_printf(out, " }");
}

static void open_containers(struct evbuffer *out, const char *path)
{
	evbuffer_add_printf(out, "{ \"whence:state\": {");
	while (*path) {
		int size = strcspn(path, "/");

		evbuffer_add_printf(out, " \"%.*s\": {", size, path);
		path += size + (path[size] == '/');
	}
}

static void close_containers(struct evbuffer *out, const char *path)
{
	evbuffer_add_printf(out, "\n} } }");
	for (; (path = strchr(path, '/')); path++)
		evbuffer_add_printf(out, " }");
	evbuffer_add_printf(out, "\n");
}

static void add_list_page(struct json_rendering *json, struct evbuffer *out)
{
	const struct page *page = &json->rendering.page;

	if (!page->resumed) {
		add_separator(out, &json->has_members, "\n  ");
		evbuffer_add_printf(out, "\"%s\": [", page->table->name);
		json->has_rows = false;
	}
	VEC_FOREACH(row, &page->rows.list) {
		add_separator(out, &json->has_rows, "\n    ");
		add_entry(out, *row);
	}
	if (!page->more)
		evbuffer_add_printf(out, "%s]", json->has_rows ? "\n  " : "");
}

static bool pull(struct rendering *rendering, struct evbuffer *out)
{
	struct json_rendering *json = CONTAINER_OF(rendering, struct json_rendering, rendering);
	struct page *page = &rendering->page;

	page_fill(page, json->view, json->table);
	if (!json->table && !page->resumed)
		open_containers(out, json->view->container);
	if (page->table->name)
		add_list_page(json, out);
	else if (page->rows.list.count)
		add_leaves(out, *page->rows.list.items, &json->has_members, "\n  ");
	if (page->more || view_table(json->view, ++json->table))
		return true;
	close_containers(out, json->view->container);
	return false;
}

struct rendering *render_json(const struct router *router, const struct view *view,
			      const struct filter *filter)
{
	struct json_rendering *json = rendering_create(sizeof(*json), pull, router, filter);

	json->view = view;
	return &json->rendering;
}

void json_begin(struct json_document *document, struct evbuffer *out, const char *container)
{
	*document = (struct json_document){ .container = container };
	open_containers(out, container);
}

static void close_list(struct json_document *document, struct evbuffer *out)
{
	if (document->list)
		evbuffer_add_printf(out, "\n  ]");
	document->list = NULL;
}

void json_add(struct json_document *document, struct evbuffer *out, const struct row *row)
{
	bool has_rows = document->list == row->table;

	if (!has_rows)
		close_list(document, out);
	if (!row->table->name) {
		add_leaves(out, row, &document->has_members, "\n  ");
		return;
	}
	if (!has_rows) {
		add_separator(out, &document->has_members, "\n  ");
		evbuffer_add_printf(out, "\"%s\": [", row->table->name);
		document->list = row->table;
	}
	add_separator(out, &has_rows, "\n    ");
	add_entry(out, row);
}

void json_end(struct json_document *document, struct evbuffer *out)
{
	close_list(document, out);
	close_containers(out, document->container);
}
