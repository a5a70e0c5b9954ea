/*
 * Turns views into text, JSON or Prometheus metrics, one page for each call, so that the caller
 * can wait for its socket in between. The caller owns the rendering and the buffer.
 */
#pragma once

#include <event2/buffer.h>

#include "control/view.h"

struct rendering {
	/* Appends the next piece, which may be empty. False after the last. */
	bool (*pull)(struct rendering *rendering, struct evbuffer *out);
	struct page page;
};

/* Aligned tables, each under its headings. */
struct rendering *render_text(const struct router *router, const struct view *view,
			      const struct filter *filter);
/* An RFC 7951 document with the view's part of whence:state. */
struct rendering *render_json(const struct router *router, const struct view *view,
			      const struct filter *filter);
/* The columns that name a metric, in the text exposition format. */
struct rendering *render_metrics(const struct router *router, const struct view *const *views,
				 size_t count);
void rendering_free(struct rendering *rendering);

/* The same JSON, for rows that come one by one. Those of a list must come together. */
struct json_document {
	const char *container;
	const struct table *list; /* that is open, or NULL */
	bool has_members;
};

void json_begin(struct json_document *document, struct evbuffer *out, const char *container);
void json_add(struct json_document *document, struct evbuffer *out, const struct row *row);
void json_end(struct json_document *document, struct evbuffer *out);

/* For the renderers, whose structs of `size` bytes begin with a rendering. */
void *rendering_create(size_t size, bool (*pull)(struct rendering *rendering, struct evbuffer *out),
		       const struct router *router, const struct filter *filter);
/* A cell's text in double quotes, as both JSON and Prometheus read it. */
void add_quoted(struct evbuffer *out, const char *text, size_t size);

/* NULL past the last. */
static inline const struct table *view_table(const struct view *view, size_t index)
{
	return index < VIEW_MAX_TABLES ? view->tables[index] : NULL;
}
