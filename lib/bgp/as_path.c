#include "lib/bgp/as_path.h"

#include <stdio.h>

#include "lib/alloc.h"
#include "lib/bgp/wire.h"

#define AS_SIZE 4

struct segment {
	uint8_t type;
	uint8_t count;
	struct reader numbers;
};

/* False at the end of the path. */
static bool segment_read_sized(struct reader *path, size_t as_size, struct segment *segment)
{
	if (!path->left)
		return false;
	segment->type = read_u8(path);
	segment->count = read_u8(path);
	segment->numbers = read_view(path, segment->count * as_size);
	return reader_ok(path);
}

static bool segment_read(struct reader *path, struct segment *segment)
{
	return segment_read_sized(path, AS_SIZE, segment);
}

static void segment_write(struct writer *out, const struct segment *segment)
{
	write_u8(out, segment->type);
	write_u8(out, segment->count);
	write_bytes(out, segment->numbers.at, segment->count * AS_SIZE);
}

static bool is_confederation(const struct segment *segment)
{
	return segment->type >= AS_CONFED_SEQUENCE;
}

static unsigned segment_length(const struct segment *segment)
{
	return segment->type == AS_SEQUENCE ? segment->count : segment->type == AS_SET;
}

/* RFC 7606 section 7.2, and RFC 7607 for AS 0. */
bool as_path_convert(struct writer *out, size_t out_as_size, struct reader path, size_t as_size)
{
	for (struct segment segment; segment_read_sized(&path, as_size, &segment);) {
		if (!segment.count || segment.type < AS_SET || segment.type > AS_CONFED_SET)
			return false;
		write_u8(out, segment.type);
		write_u8(out, segment.count);
		while (segment.numbers.left) {
			uint32_t as = read_uint(&segment.numbers, as_size);

			if (!as)
				return false;
			if (out_as_size < AS_SIZE && as > UINT16_MAX)
				as = BGP_AS_TRANS;
			write_uint(out, as, out_as_size);
		}
	}
	return reader_ok(&path);
}

void as_path_merge(struct writer *out, struct reader path, struct reader as4_path)
{
	int missing = (int)as_path_length(path) - (int)as_path_length(as4_path);

	if (missing < 0) {
		write_bytes(out, path.at, path.left);
		return;
	}
	for (struct segment segment;
	     segment_read(&path, &segment) && (missing || is_confederation(&segment));) {
		if (segment.type == AS_SEQUENCE)
			segment.count = MIN(segment.count, missing);
		missing -= (int)segment_length(&segment);
		segment_write(out, &segment);
	}
	as_path_strip_confederation(out, as4_path);
}

/* RFC 4271 section 5.1.2. */
void as_path_prepend(struct writer *out, struct reader path, enum as_segment_type type, uint32_t as)
{
	struct reader rest = path;
	uint8_t first_type = read_u8(&rest), count = read_u8(&rest);

	if (first_type != type || count == UINT8_MAX) {
		rest = path;
		count = 0;
	}
	write_u8(out, type);
	write_u8(out, count + 1);
	write_u32(out, as);
	write_bytes(out, rest.at, rest.left);
}

void as_path_strip_confederation(struct writer *out, struct reader path)
{
	for (struct segment segment; segment_read(&path, &segment);)
		if (!is_confederation(&segment))
			segment_write(out, &segment);
}

void as_path_replace(struct writer *out, struct reader path, uint32_t old_as, uint32_t new_as)
{
	for (struct segment segment; segment_read(&path, &segment);) {
		write_u8(out, segment.type);
		write_u8(out, segment.count);
		while (segment.numbers.left) {
			uint32_t as = read_u32(&segment.numbers);

			write_u32(out, as == old_as ? new_as : as);
		}
	}
}

unsigned as_path_length(struct reader path)
{
	unsigned length = 0;

	for (struct segment segment; segment_read(&path, &segment);)
		length += segment_length(&segment);
	return length;
}

uint32_t as_path_neighbor(struct reader path)
{
	for (struct segment segment; segment_read(&path, &segment);)
		if (!is_confederation(&segment))
			return segment.type == AS_SEQUENCE ? read_u32(&segment.numbers) : 0;
	return 0;
}

bool as_path_contains(struct reader path, uint32_t as, bool in_confederation)
{
	for (struct segment segment; segment_read(&path, &segment);)
		while (is_confederation(&segment) == in_confederation && segment.numbers.left)
			if (read_u32(&segment.numbers) == as)
				return true;
	return false;
}

bool as_path_has_confederation(struct reader path)
{
	for (struct segment segment; segment_read(&path, &segment);)
		if (is_confederation(&segment))
			return true;
	return false;
}

bool as_path_starts_with(struct reader path, enum as_segment_type type)
{
	return read_u8(&path) == type;
}

bool as_path_needs_four_bytes(struct reader path)
{
	for (struct segment segment; segment_read(&path, &segment);)
		while (!is_confederation(&segment) && segment.numbers.left)
			if (read_u32(&segment.numbers) > UINT16_MAX)
				return true;
	return false;
}

char *as_path_format(struct reader path)
{
	static const char *const brackets[][2] = {
		[AS_SET] = { "{", "}" },
		[AS_SEQUENCE] = { "", "" },
		[AS_CONFED_SEQUENCE] = { "(", ")" },
		[AS_CONFED_SET] = { "[", "]" },
	};
	/* A number's 4 bytes give at most 11 characters, and a segment's 2 bytes at most 2. */
	char *text = xcalloc(3 * path.left + 1, 1), *end = text;

	for (struct segment segment; segment_read(&path, &segment);) {
		end += sprintf(end, "%s%s", end > text ? " " : "", brackets[segment.type][0]);
		while (segment.numbers.left) {
			uint32_t as = read_u32(&segment.numbers);

			end += sprintf(end, "%u%s", as,
				       segment.numbers.left ? " " : brackets[segment.type][1]);
		}
	}
	return text;
}
