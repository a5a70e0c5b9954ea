/*
 * Views as aligned tables. A nested table's columns stand to the right of its parent's, and each
 * of its rows takes a line.
 */
#include <assert.h>
#include <stdio.h>

#include "control/render.h"
#include "lib/mpls.h"

#define MAX_COLUMNS 24
#define GAP 2

/* A column that is shown, and what it holds on the line being made. */
struct field {
	const struct column *column;
	int width; /* 0 while a rare column is left out */
	char text[sizeof(struct error)];
};

struct text_rendering {
	struct rendering rendering;
	const struct view *view;
	size_t table;
	struct field fields[MAX_COLUMNS];
	size_t field_count;
	bool needs_headings;
	bool has_output;
};

static const char *label_name(const char *number)
{
	switch (strtoul(number, NULL, 10)) {
	case LABEL_IMPLICIT_NULL:
		return "imp-null";
	case LABEL_IPV4_EXPLICIT_NULL:
	case LABEL_IPV6_EXPLICIT_NULL:
		return "exp-null";
	default:
		return number;
	}
}

static void format_seconds(struct field *field, unsigned long seconds)
{
	unsigned long minutes = seconds / 60, hours = minutes / 60;

	if (hours < 24)
		snprintf(field->text, sizeof(field->text), "%02lu:%02lu:%02lu", hours, minutes % 60,
			 seconds % 60);
	else
		snprintf(field->text, sizeof(field->text), "%lud%02luh%02lum", hours / 24,
			 hours % 24, minutes % 60);
}

/* A label stack reads as in iproute2: 17/11/1001. */
static void format_cell(struct field *field, const char *cell)
{
	const struct column *column = field->column;

	if (cell && column->type == COLUMN_SECONDS) {
		format_seconds(field, strtoul(cell, NULL, 10));
		return;
	}
	if (!cell)
		cell = "-";
	else if (column->type == COLUMN_BOOLEAN)
		cell = !strcmp(cell, "true") ? "yes" : "no";
	else if (column->type == COLUMN_LABEL && !column->list)
		cell = label_name(cell);
	snprintf(field->text, sizeof(field->text), "%s", cell);
	for (char *space = field->text; column->list && (space = strchr(space, ' '));)
		*space = column->type == COLUMN_LABEL ? '/' : ',';
}

static void start_table(struct text_rendering *text, const struct table *table)
{
	text->field_count = 0;
	text->needs_headings = true;
	for (; table; table = table->nested) {
		for (const struct column *column = table->columns; column->name; column++) {
			if (!column->heading)
				continue;
			assert(text->field_count < MAX_COLUMNS);
			text->fields[text->field_count++] =
				(struct field){ .column = column,
						.width = column->rare ? 0
								      : strlen(column->heading) };
		}
	}
}

/* Puts the row's cells in the fields from `field` on, and returns the field after them. */
static struct field *load_row(struct field *field, const struct row *row)
{
	for (size_t i = 0; row->table->columns[i].name; i++)
		if (row->table->columns[i].heading)
			format_cell(field++, row->cells[i]);
	return field;
}

static void measure_line(struct text_rendering *text)
{
	for (struct field *field = text->fields; field < text->fields + text->field_count;
	     field++) {
		if ((int)strlen(field->text) <= field->width ||
		    (!field->width && !strcmp(field->text, "-")))
			continue;
		field->width = MAX(strlen(field->text), strlen(field->column->heading));
		text->needs_headings = true;
	}
}

static void print_line(struct text_rendering *text, struct evbuffer *out)
{
	int padding = 0;

	for (struct field *field = text->fields; field < text->fields + text->field_count;
	     field++) {
		int slack = field->width - strlen(field->text);
		bool right = field->column->type == COLUMN_COUNTER;

		if (!field->width)
			continue;
		padding += right ? slack : 0;
		if (*field->text) {
			evbuffer_add_printf(out, "%*s%s", padding, "", field->text);
			padding = 0;
		}
		padding += (right ? 0 : slack) + GAP;
	}
	evbuffer_add(out, "\n", 1);
}

/* Makes each line of the row, and prints it or, without `out`, widens the columns to fit it. */
static void lay_out(struct text_rendering *text, struct field *first, const struct row *row,
		    struct evbuffer *out)
{
	struct field *rest = load_row(first, row);

	VEC_FOREACH(nested, &row->nested.list)
		lay_out(text, rest, *nested, out);
	if (row->nested.list.count)
		return;
	for (; rest < text->fields + text->field_count; rest++)
		format_cell(rest, NULL);
	if (out)
		print_line(text, out);
	else
		measure_line(text);
	for (struct field *field = text->fields; field < rest; field++)
		if (!field->column->key)
			*field->text = '\0';
}

static void start_block(struct text_rendering *text, struct evbuffer *out)
{
	if (text->has_output)
		evbuffer_add(out, "\n", 1);
	text->has_output = true;
}

static void print_headings(struct text_rendering *text, struct evbuffer *out)
{
	start_block(text, out);
	for (struct field *field = text->fields; field < text->fields + text->field_count; field++)
		snprintf(field->text, sizeof(field->text), "%s", field->column->heading);
	print_line(text, out);
	text->needs_headings = false;
}

/* The widths are known a page at a time. Where they grow, the headings come again. */
static void print_list_page(struct text_rendering *text, struct evbuffer *out)
{
	const struct page *page = &text->rendering.page;
	bool prints = !page->more && !text->has_output; /* an empty view shows its headings */

	VEC_FOREACH(row, &page->rows.list) {
		if ((*row)->idle)
			continue;
		lay_out(text, text->fields, *row, NULL);
		prints = true;
	}
	if (prints && text->needs_headings)
		print_headings(text, out);
	VEC_FOREACH(row, &page->rows.list)
		if (!(*row)->idle)
			lay_out(text, text->fields, *row, out);
}

static void print_record(struct text_rendering *text, const struct row *row, struct evbuffer *out)
{
	struct field *end = load_row(text->fields, row);
	int width = 0;

	start_block(text, out);
	for (struct field *field = text->fields; field < end; field++)
		width = MAX(width, field->width);
	for (struct field *field = text->fields; field < end; field++)
		if (row->cells[field->column - row->table->columns])
			evbuffer_add_printf(out, "%-*s%s\n", width + GAP, field->column->heading,
					    field->text);
}

static bool pull(struct rendering *rendering, struct evbuffer *out)
{
	struct text_rendering *text = CONTAINER_OF(rendering, struct text_rendering, rendering);
	struct page *page = &rendering->page;

	page_fill(page, text->view, text->table);
	if (!page->resumed)
		start_table(text, page->table);
	if (page->table->name)
		print_list_page(text, out);
	else if (page->rows.list.count)
		print_record(text, *page->rows.list.items, out);
	else if (!text->has_output && !view_table(text->view, text->table + 1))
		evbuffer_add_printf(out, "Not configured\n");
	return page->more || view_table(text->view, ++text->table);
}

struct rendering *render_text(const struct router *router, const struct view *view,
			      const struct filter *filter)
{
	struct text_rendering *text = rendering_create(sizeof(*text), pull, router, filter);

	text->view = view;
	return &text->rendering;
}
