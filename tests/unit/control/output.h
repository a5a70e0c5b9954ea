/* Collects the output of a rendering. The caller frees each string. */
#pragma once

#include "control/render.h"
#include "tests/unit/test.h"

/* Pulls the rest of the rendering, if there is one, after what `out` holds, and frees both. */
static inline char *output_finish(struct rendering *rendering, struct evbuffer *out)
{
	char *text;

	while (rendering && rendering->pull(rendering, out))
		continue;
	rendering_free(rendering);
	text = xcalloc(evbuffer_get_length(out) + 1, 1);
	evbuffer_remove(out, text, evbuffer_get_length(out));
	evbuffer_free(out);
	return text;
}

static inline char *output_of(struct rendering *rendering)
{
	return output_finish(rendering, evbuffer_new());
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
