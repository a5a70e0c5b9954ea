/* Collects what a stream renders. The caller frees each string. */
#pragma once

#include "control/render.h"
#include "tests/unit/test.h"

/* Pulls the rest of the stream, if there is one, after what `out` holds, and frees both. */
static inline char *output_finish(struct stream *stream, struct evbuffer *out)
{
	char *text;

	while (stream && stream->pull(stream, out))
		continue;
	stream_free(stream);
	text = xcalloc(evbuffer_get_length(out) + 1, 1);
	evbuffer_remove(out, text, evbuffer_get_length(out));
	evbuffer_free(out);
	return text;
}

static inline char *output_of(struct stream *stream)
{
	return output_finish(stream, evbuffer_new());
}

static inline size_t occurrences(const char *text, const char *part)
{
	size_t count = 0;

	for (; *text; text++)
		count += !strncmp(text, part, strlen(part));
	return count;
}

/* Frees `text`. */
static inline void assert_output(char *text, const char *expected)
{
	ck_assert_str_eq(text, expected);
	free(text);
}
