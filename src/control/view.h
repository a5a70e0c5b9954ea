/*
 * Views of the router's state. Each is written once, as tables that fill rows, and control/render.h
 * turns it into text, JSON or metrics. Names are those of the state tree in the YANG module.
 *
 * A table is filled a page at a time, and the router runs between pages. The page owns its rows.
 */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"
#include "control/router.h"
#include "lib/tree.h"
#include "lib/vec.h"

#define PAGE_ITEMS 512
#define PAGE_MAX_KEY 64
#define VIEW_MAX_TABLES 4

enum column_type {
	COLUMN_TEXT,
	COLUMN_BOOLEAN,
	COLUMN_NUMBER,	/* up to 32 bits */
	COLUMN_COUNTER, /* 64 bits, which RFC 7951 puts in quotes */
	COLUMN_SECONDS,
	COLUMN_LABEL,
};

struct column {
	const char *name;    /* of the leaf; NULL ends the columns */
	const char *heading; /* NULL leaves it out of the text */
	enum column_type type;
	bool list;	    /* a leaf-list, whose values hold no space */
	bool key;	    /* names the row: a label of its metrics, and on each of its lines */
	bool rare;	    /* the text has no such column until a row has a value in it */
	const char *metric; /* exports it, as a counter if this ends in _total */
	const char *help;
};

struct page;

struct table {
	const char *name; /* of the list; NULL for one row, of leaves in the view's container */
	const struct column *columns;
	const struct table *nested;	 /* a list within each row, or NULL */
	void (*fill)(struct page *page); /* a nested table has none */
};

struct view {
	const char *container; /* its path under whence:state, such as "ldp/discovery" */
	const struct table *tables[VIEW_MAX_TABLES];
	/* While this is false the tables are empty. NULL for a module that always runs. */
	bool (*is_running)(const struct router *router);
};

/* The operand of a command. Its parser says which field it sets. */
struct filter {
	bool given;
	struct prefix prefix;
	uint32_t number;
	char vrf[IF_NAMESIZE]; /* from "vrf NAME"; empty for the global table */
	char name[65];
};

struct rows {
	VEC(struct row *) list;
};

struct row {
	struct page *page;
	const struct table *table;
	struct rows nested;
	bool idle;     /* it has nothing to tell a reader, so the text leaves it out */
	char *cells[]; /* by column: printable ASCII, or NULL for no value */
};

struct page {
	const struct router *router;
	struct filter filter;
	msec_t now;
	const struct table *table;
	struct rows rows;
	bool resumed;		      /* an earlier page left the cursor */
	bool more;		      /* this page left it */
	uint8_t cursor[PAGE_MAX_KEY]; /* the key to go on from */
	size_t visited;
};

/*
 * Walks this page's share of a tree, or, if the command has an operand, just the item whose key is
 * `only`. Nested rows and items that get no row count too, so no page takes long.
 */
#define PAGE_FOREACH(item, page, tree, only)                \
	for ((item) = page_first(page, tree, only); (item); \
	     (item) = page_next(page, tree, only, item))

void *page_first(struct page *page, const struct tree *tree, const void *only);
void *page_next(struct page *page, const struct tree *tree, const void *only, const void *item);
/* For other walks: true, with `key` left as the cursor, if its item belongs on the next page. */
bool page_break(struct page *page, const void *key, size_t size);

struct row *page_add_row(struct page *page);
struct row *row_add_nested(struct row *row);

/* Each sets a column by name, or adds a value to a leaf-list. */
PRINTF_LIKE(3, 4) void row_format(struct row *row, const char *name, const char *format, ...);
void row_boolean(struct row *row, const char *name, bool value);
void row_number(struct row *row, const char *name, uint64_t value);
void row_duration(struct row *row, const char *name, msec_t duration);
void row_prefix(struct row *row, const char *name, const struct prefix *prefix);
/* These set nothing for NULL or "", no address, router ID 0, LABEL_NONE or an unknown link. */
void row_text(struct row *row, const char *name, const char *text);
void row_addr(struct row *row, const char *name, const struct addr *addr);
void row_router_id(struct row *row, const char *name, uint32_t id);
void row_label(struct row *row, const char *name, uint32_t label);
void row_link(struct row *row, const char *name, const struct kernel *kernel, uint32_t ifindex);

/* For renderers. Fills the next page of the table, or its first if the last one left no more. */
void page_fill(struct page *page, const struct view *view, size_t table);
void page_clear(struct page *page);
