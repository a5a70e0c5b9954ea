/* AS paths. Unless a size is given, a path is a well-formed one with 4-byte AS numbers. */
#pragma once

#include "lib/reader.h"
#include "lib/writer.h"

enum as_segment_type {
	AS_SET = 1,
	AS_SEQUENCE,
	AS_CONFED_SEQUENCE, /* RFC 5065 */
	AS_CONFED_SET,
};

/* Copies a path from one size of AS number to another. False if it is malformed. */
bool as_path_convert(struct writer *out, size_t out_as_size, struct reader path, size_t as_size);
/* Rebuilds the path that a 2-byte speaker passed on in two attributes (RFC 6793 section 4.2.3). */
void as_path_merge(struct writer *out, struct reader path, struct reader as4_path);
void as_path_prepend(struct writer *out, struct reader path, enum as_segment_type type,
		     uint32_t as);
void as_path_strip_confederation(struct writer *out, struct reader path);
void as_path_replace(struct writer *out, struct reader path, uint32_t old_as, uint32_t new_as);

/* As the decision process counts: a set is one, and a confederation's segments are nothing. */
unsigned as_path_length(struct reader path);
/* The AS outside the confederation that the route came from, or 0 for a route from within. */
uint32_t as_path_neighbor(struct reader path);
/* Looks either in the confederation's segments or in the others. */
bool as_path_contains(struct reader path, uint32_t as, bool in_confederation);
bool as_path_has_confederation(struct reader path);
bool as_path_starts_with(struct reader path, enum as_segment_type type);
bool as_path_needs_four_bytes(struct reader path);

/* Such as "(65001) 100 {200 300}". The caller frees it. */
char *as_path_format(struct reader path);
