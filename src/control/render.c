#include "control/render.h"

void *rendering_create(size_t size, bool (*pull)(struct rendering *rendering, struct evbuffer *out),
		       const struct router *router, const struct filter *filter)
{
	struct rendering *rendering = xcalloc(1, size);

	rendering->pull = pull;
	rendering->page.router = router;
	if (filter)
		rendering->page.filter = *filter;
	return rendering;
}

void rendering_free(struct rendering *rendering)
{
	if (rendering)
		page_clear(&rendering->page);
	free(rendering);
}

void add_quoted(struct evbuffer *out, const char *text, size_t size)
{
	size_t start = 0;

	evbuffer_add(out, "\"", 1);
	for (size_t i = 0; i < size; i++) {
		if (text[i] == '"' || text[i] == '\\') {
			evbuffer_add(out, text + start, i - start);
			evbuffer_add(out, "\\", 1);
			start = i;
		}
	}
	evbuffer_add(out, text + start, size - start);
	evbuffer_add(out, "\"", 1);
}
