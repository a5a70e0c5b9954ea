#include "lib/bgp/community.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/macros.h"

#define STANDARD_SIZE 4
#define EXTENDED_SIZE 8
#define LARGE_SIZE 12

static const struct {
	const char *name;
	uint32_t value;
} well_known[] = {
	{ "no-export", BGP_NO_EXPORT },
	{ "no-advertise", BGP_NO_ADVERTISE },
	{ "no-export-subconfed", BGP_NO_EXPORT_SUBCONFED },
};

static struct bgp_community community_of(uint64_t value, size_t size)
{
	struct bgp_community community = { .size = size };
	struct writer out = writer_of(community.bytes, size);

	write_uint(&out, value, size);
	return community;
}

struct bgp_community bgp_extended_community(uint64_t value)
{
	return community_of(value, EXTENDED_SIZE);
}

/* Numbers between colons, each of which must fit `size` bytes. */
static bool parts_parse(const char *text, size_t count, size_t size,
			struct bgp_community *community)
{
	struct writer out = writer_of(community->bytes, sizeof(community->bytes));

	*community = (struct bgp_community){ .size = count * size };
	while (count--) {
		char *end;
		uint64_t part = strtoull(text, &end, 10);

		if (!isdigit((unsigned char)*text) || part >> 8 * size ||
		    *end != (count ? ':' : '\0'))
			return false;
		write_uint(&out, part, size);
		text = end + 1;
	}
	return true;
}

bool bgp_community_parse(const char *text, struct bgp_community *community)
{
	for (size_t i = 0; i < ARRAY_SIZE(well_known); i++) {
		if (!strcmp(text, well_known[i].name)) {
			*community = community_of(well_known[i].value, STANDARD_SIZE);
			return true;
		}
	}
	return parts_parse(text, 2, 2, community) || parts_parse(text, 3, 4, community);
}

struct bgp_community_text bgp_community_format(struct reader *list, enum bgp_attr attr)
{
	struct bgp_community_text out;
	uint32_t first = read_u32(list);

	if (attr == BGP_LARGE_COMMUNITIES) {
		uint32_t second = read_u32(list);

		snprintf(out.text, sizeof(out.text), "%u:%u:%u", first, second, read_u32(list));
		return out;
	}
	snprintf(out.text, sizeof(out.text), "%u:%u", first >> 16, first & 0xffff);
	for (size_t i = 0; i < ARRAY_SIZE(well_known); i++)
		if (well_known[i].value == first)
			snprintf(out.text, sizeof(out.text), "%s", well_known[i].name);
	return out;
}

static enum bgp_attr attr_of(const struct bgp_community *community)
{
	if (community->size == STANDARD_SIZE)
		return BGP_COMMUNITIES;
	return community->size == LARGE_SIZE ? BGP_LARGE_COMMUNITIES : BGP_EXTENDED_COMMUNITIES;
}

static bool find(const struct bgp_attrs *attrs, const struct bgp_community *community,
		 size_t *offset)
{
	struct reader list = bgp_attr(attrs, attr_of(community));

	for (*offset = 0; *offset < list.left; *offset += community->size)
		if (!memcmp(list.at + *offset, community->bytes, community->size))
			return true;
	return false;
}

/* An empty list is malformed, so the attribute goes with its last item. */
static void remove_item(struct bgp_attrs *attrs, enum bgp_attr attr, size_t offset, size_t size)
{
	if (bgp_attr(attrs, attr).left == size)
		bgp_attr_remove(attrs, attr);
	else
		bgp_attr_splice(attrs, attr, offset, size, reader_of(NULL, 0));
}

bool bgp_attrs_have_community(const struct bgp_attrs *attrs, const struct bgp_community *community)
{
	size_t offset;

	return find(attrs, community, &offset);
}

void bgp_attrs_add_community(struct bgp_attrs *attrs, const struct bgp_community *community)
{
	size_t end;

	if (!find(attrs, community, &end))
		bgp_attr_splice(attrs, attr_of(community), end, 0,
				reader_of(community->bytes, community->size));
}

void bgp_attrs_remove_community(struct bgp_attrs *attrs, const struct bgp_community *community)
{
	for (size_t offset; find(attrs, community, &offset);)
		remove_item(attrs, attr_of(community), offset, community->size);
}

void bgp_attrs_remove_extended(struct bgp_attrs *attrs,
			       bool (*unwanted)(uint64_t extended, const void *context),
			       const void *context)
{
	struct reader list = bgp_attr(attrs, BGP_EXTENDED_COMMUNITIES);

	for (size_t offset = list.left; offset;) {
		offset -= EXTENDED_SIZE;
		if (unwanted(peek_uint(reader_of(list.at + offset, EXTENDED_SIZE)), context))
			remove_item(attrs, BGP_EXTENDED_COMMUNITIES, offset, EXTENDED_SIZE);
	}
}
