#include "control/render.h"

void *stream_create(size_t size, bool (*pull)(struct stream *stream, struct evbuffer *out),
		    const struct router *router, const struct filter *filter)
{
	struct stream *stream = xcalloc(1, size);

	stream->pull = pull;
	stream->page.router = router;
	if (filter)
		stream->page.filter = *filter;
	return stream;
}

void stream_free(struct stream *stream)
{
	if (stream)
		page_clear(&stream->page);
	free(stream);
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
