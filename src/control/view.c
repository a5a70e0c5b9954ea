#include "control/view.h"

#define LIBBSD_NETBSD_VIS
#include <assert.h>
#include <bsd/vis.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "kernel/kernel.h"
#include "lib/mpls.h"

#define MAX_VALUE sizeof(struct error)

bool page_break(struct page *page, const void *key, size_t size)
{
	assert(size <= sizeof(page->cursor));
	if (page->visited++ < PAGE_ITEMS)
		return false;
	memcpy(page->cursor, key, size);
	page->more = true;
	return true;
}

static void *visit(struct page *page, const struct tree *tree, void *item)
{
	return item && !page_break(page, item, tree->key_size) ? item : NULL;
}

void *page_first(struct page *page, const struct tree *tree, const void *only)
{
	if (only && page->filter.given)
		return tree_find(tree, only);
	return visit(page, tree,
		     page->resumed ? tree_at_or_after(tree, page->cursor) : tree_first(tree));
}

void *page_next(struct page *page, const struct tree *tree, const void *only, const void *item)
{
	return only && page->filter.given ? NULL : visit(page, tree, tree_after(tree, item));
}

static size_t count_columns(const struct table *table)
{
	size_t count = 0;

	while (table->columns[count].name)
		count++;
	return count;
}

static struct row *add_row(struct page *page, struct rows *rows, const struct table *table)
{
	struct row *row = xcalloc(1, sizeof(*row) + count_columns(table) * sizeof(*row->cells));

	row->page = page;
	row->table = table;
	VEC_PUSH(&rows->list, row);
	return row;
}

static void free_rows(struct rows *rows)
{
	VEC_FOREACH(row, &rows->list) {
		for (size_t i = 0; (*row)->table->columns[i].name; i++)
			free((*row)->cells[i]);
		free_rows(&(*row)->nested);
		free(*row);
	}
	VEC_FREE(&rows->list);
}

struct row *page_add_row(struct page *page)
{
	return add_row(page, &page->rows, page->table);
}

struct row *row_add_nested(struct row *row)
{
	row->page->visited++;
	return add_row(row->page, &row->nested, row->table->nested);
}

void page_clear(struct page *page)
{
	free_rows(&page->rows);
}

void page_fill(struct page *page, const struct view *view, size_t table)
{
	page_clear(page);
	page->table = view->tables[table];
	page->now = clock_now();
	page->resumed = page->more;
	page->more = false;
	page->visited = 0;
	if (!view->is_running || view->is_running(page->router))
		page->table->fill(page);
}

static const struct column *find_column(const struct table *table, const char *name)
{
	for (const struct column *column = table->columns; column->name; column++)
		if (!strcmp(column->name, name))
			return column;
	abort();
}

/* Every value passes here, so no renderer meets a control character or broken UTF-8. */
void row_format(struct row *row, const char *name, const char *format, ...)
{
	const struct column *column = find_column(row->table, name);
	char **cell = &row->cells[column - row->table->columns];
	char value[MAX_VALUE], escaped[4 * MAX_VALUE];
	char *old = *cell;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(value, sizeof(value), format, arguments);
	va_end(arguments);
	strvis(escaped, value,
	       VIS_OCTAL | VIS_NL | VIS_TAB | VIS_NOLOCALE | (column->list ? VIS_SP : 0));
	*cell = old && column->list ? xasprintf("%s %s", old, escaped) : xstrdup(escaped);
	free(old);
}

void row_text(struct row *row, const char *name, const char *text)
{
	if (text && *text)
		row_format(row, name, "%s", text);
}

void row_boolean(struct row *row, const char *name, bool value)
{
	row_text(row, name, value ? "true" : "false");
}

void row_number(struct row *row, const char *name, uint64_t value)
{
	row_format(row, name, "%" PRIu64, value);
}

void row_duration(struct row *row, const char *name, msec_t duration)
{
	row_number(row, name, MIN(MAX(duration, 0) / SECONDS(1), UINT32_MAX));
}

void row_prefix(struct row *row, const char *name, const struct prefix *prefix)
{
	row_text(row, name, PREFIX_TEXT(prefix));
}

void row_addr(struct row *row, const char *name, const struct addr *addr)
{
	if (addr->family)
		row_text(row, name, ADDR_TEXT(addr));
}

void row_router_id(struct row *row, const char *name, uint32_t id)
{
	if (id)
		row_text(row, name, ROUTER_ID_TEXT(id));
}

void row_label(struct row *row, const char *name, uint32_t label)
{
	if (label != LABEL_NONE)
		row_number(row, name, label);
}

void row_link(struct row *row, const char *name, const struct kernel *kernel, uint32_t ifindex)
{
	const struct kernel_link *link = kernel_link(kernel, ifindex);

	if (link)
		row_text(row, name, link->name);
}
