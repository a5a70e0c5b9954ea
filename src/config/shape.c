#include "config/shape.h"

#include <string.h>

#include "config/text.h"

struct shape {
	long depth;
	long values;
};

/* Each step takes a character or a string, and returns its last character. */
static const char *step_json(const char *next, struct shape *shape)
{
	if (*next == '"') {
		for (next++; *next && *next != '"'; next++)
			next += *next == '\\' && next[1];
		return *next ? next : next - 1;
	}
	shape->values += strchr("{[,", *next) != NULL;
	shape->depth += (*next == '{' || *next == '[') - (*next == '}' || *next == ']');
	return next;
}

/* libyang stops at the first element that the model lacks, so XML cannot nest deeper than that. */
static const char *step_xml(const char *next, struct shape *shape)
{
	shape->values += *next == '<' && next[1] != '/';
	return next;
}

bool shape_check(const char *name, const char *text, bool is_json, struct error *error)
{
	struct shape shape = { 0 };

	for (const char *next = text; *next; next++) {
		next = is_json ? step_json(next, &shape) : step_xml(next, &shape);
		if (shape.depth > SHAPE_MAX_DEPTH)
			return error_set(error, "%s:%u: it is nested more than %d deep", name,
					 text_line(text, next), SHAPE_MAX_DEPTH);
		if (shape.values > SHAPE_MAX_VALUES)
			return error_set(error, "%s:%u: it has more than %d values", name,
					 text_line(text, next), SHAPE_MAX_VALUES);
	}
	return true;
}
