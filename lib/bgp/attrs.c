#include "lib/bgp/attrs.h"

struct bgp_attrs *bgp_attrs_empty(union bgp_attrs_buffer *buffer)
{
	return memset(buffer, 0, sizeof(struct bgp_attrs));
}

struct bgp_attrs *bgp_attrs_copy(union bgp_attrs_buffer *buffer, const struct bgp_attrs *attrs)
{
	return memcpy(buffer, attrs, bgp_attrs_size(attrs));
}

void bgp_attr_splice(struct bgp_attrs *attrs, enum bgp_attr attr, size_t offset, size_t size,
		     struct reader bytes)
{
	size_t start = bgp_attr(attrs, attr).at - attrs->values + offset;
	size_t used = attrs->ends[BGP_ATTR_COUNT - 1], new_size = bytes.left;

	if (used - size + new_size > BGP_ATTRS_ROOM) {
		attrs->overflowed = true;
		return;
	}
	memmove(attrs->values + start + new_size, attrs->values + start + size,
		used - start - size);
	read_bytes(&bytes, attrs->values + start, new_size);
	for (size_t i = attr; i < BGP_ATTR_COUNT; i++)
		attrs->ends[i] += new_size - size;
	attrs->present |= 1U << attr;
}

void bgp_attr_set(struct bgp_attrs *attrs, enum bgp_attr attr, struct reader value)
{
	bgp_attr_splice(attrs, attr, 0, bgp_attr(attrs, attr).left, value);
}

void bgp_attr_set_number(struct bgp_attrs *attrs, enum bgp_attr attr, uint32_t number)
{
	uint8_t bytes[sizeof(number)];
	struct writer value = writer_of(bytes, sizeof(bytes));

	write_uint(&value, number, attr == BGP_ORIGIN ? 1 : sizeof(number));
	bgp_attr_set(attrs, attr, reader_of(bytes, value.used));
}

void bgp_attr_remove(struct bgp_attrs *attrs, enum bgp_attr attr)
{
	if (!bgp_attr_present(attrs, attr))
		return;
	bgp_attr_set(attrs, attr, reader_of(NULL, 0));
	attrs->present &= ~(1U << attr);
	attrs->partial &= ~(1U << attr);
}
