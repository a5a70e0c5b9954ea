#include "lib/bgp/attr_codec.h"

#include "lib/bgp/as_path.h"
#include "lib/macros.h"

#define WELL_KNOWN BGP_FLAG_TRANSITIVE
#define OPTIONAL BGP_FLAG_OPTIONAL
#define OPTIONAL_TRANSITIVE (BGP_FLAG_OPTIONAL | BGP_FLAG_TRANSITIVE)

/* Both copy a value between its form on the wire and its form in a set. */
typedef bool decoder(struct writer *out, struct reader value, const struct bgp_dialect *dialect);
/* False where the attribute is not to be sent. */
typedef bool encoder(struct writer *out, const struct bgp_attrs *attrs,
		     const struct bgp_dialect *dialect);

struct descriptor {
	uint8_t type;
	uint8_t flags;
	enum bgp_remedy if_malformed;
	enum bgp_peer_kind farthest; /* it is ignored from a peer that is farther away */
	uint8_t size;		     /* without a decoder: of the value, or of each item */
	bool list;		     /* of one or more items */
	decoder *decode;
	encoder *encode;
};

static size_t as_size(const struct bgp_dialect *dialect)
{
	return dialect->four_byte_as ? 4 : 2;
}

static bool origin_decode(struct writer *out, struct reader value,
			  UNUSED const struct bgp_dialect *dialect)
{
	uint8_t origin = read_u8(&value);

	write_u8(out, origin);
	return reader_done(&value) && origin <= BGP_ORIGIN_INCOMPLETE;
}

/* RFC 5065 section 5 says who sends a confederation's segments. */
static bool as_path_decode(struct writer *out, struct reader value,
			   const struct bgp_dialect *dialect)
{
	if (!as_path_convert(out, 4, value, as_size(dialect)))
		return false;
	if (dialect->kind == BGP_CONFEDERATION)
		return as_path_starts_with(value, AS_CONFED_SEQUENCE);
	return dialect->kind == BGP_INTERNAL ||
	       !as_path_has_confederation(reader_of(out->bytes, out->used));
}

static bool as_path_encode(struct writer *out, const struct bgp_attrs *attrs,
			   const struct bgp_dialect *dialect)
{
	return as_path_convert(out, as_size(dialect), bgp_attr(attrs, BGP_AS_PATH), 4);
}

static bool aggregator_widen(struct writer *out, struct reader value, size_t size)
{
	uint32_t as = read_uint(&value, size);

	write_u32(out, as);
	write_u32(out, read_u32(&value));
	return reader_done(&value) && as;
}

static bool aggregator_decode(struct writer *out, struct reader value,
			      const struct bgp_dialect *dialect)
{
	return aggregator_widen(out, value, as_size(dialect));
}

static bool aggregator_encode(struct writer *out, const struct bgp_attrs *attrs,
			      const struct bgp_dialect *dialect)
{
	struct reader value = bgp_attr(attrs, BGP_AGGREGATOR);
	uint32_t as = read_u32(&value);

	write_uint(out, dialect->four_byte_as || as <= UINT16_MAX ? as : BGP_AS_TRANS,
		   as_size(dialect));
	write_u32(out, read_u32(&value));
	return reader_ok(&value);
}

/* RFC 6793 section 4: the two AS4 attributes pass only to and from a 2-byte speaker. */
static bool as4_path_decode(struct writer *out, struct reader value,
			    const struct bgp_dialect *dialect)
{
	return !dialect->four_byte_as && value.left && as_path_convert(out, 4, value, 4);
}

static bool as4_path_encode(struct writer *out, const struct bgp_attrs *attrs,
			    const struct bgp_dialect *dialect)
{
	struct reader path = bgp_attr(attrs, BGP_AS_PATH);

	if (dialect->four_byte_as || !as_path_needs_four_bytes(path))
		return false;
	as_path_strip_confederation(out, path);
	return true;
}

static bool as4_aggregator_decode(struct writer *out, struct reader value,
				  const struct bgp_dialect *dialect)
{
	return !dialect->four_byte_as && aggregator_widen(out, value, 4);
}

static bool as4_aggregator_encode(struct writer *out, const struct bgp_attrs *attrs,
				  const struct bgp_dialect *dialect)
{
	struct reader value = bgp_attr(attrs, BGP_AGGREGATOR);

	write_bytes(out, value.at, value.left);
	return !dialect->four_byte_as && read_u32(&value) > UINT16_MAX;
}

#define WITHDRAW BGP_TREAT_AS_WITHDRAW
#define DISCARD BGP_DISCARD_ATTRIBUTE

/* RFC 7606 section 7, RFC 6793 section 6 and RFC 8092 section 6. SLC's type is configured. */
static const struct descriptor descriptors[BGP_UNKNOWN] = {
	[BGP_ORIGIN] = { 1, WELL_KNOWN, WITHDRAW, BGP_EXTERNAL, .decode = origin_decode },
	[BGP_AS_PATH] = { 2, WELL_KNOWN, WITHDRAW, BGP_EXTERNAL, .decode = as_path_decode,
			  .encode = as_path_encode },
	[BGP_NEXT_HOP] = { 3, WELL_KNOWN, WITHDRAW, BGP_EXTERNAL, .size = 4 },
	[BGP_MED] = { 4, OPTIONAL, WITHDRAW, BGP_EXTERNAL, .size = 4 },
	[BGP_LOCAL_PREF] = { 5, WELL_KNOWN, WITHDRAW, BGP_CONFEDERATION, .size = 4 },
	[BGP_ATOMIC_AGGREGATE] = { 6, WELL_KNOWN, DISCARD, BGP_EXTERNAL, .size = 0 },
	[BGP_AGGREGATOR] = { 7, OPTIONAL_TRANSITIVE, DISCARD, BGP_EXTERNAL,
			     .decode = aggregator_decode, .encode = aggregator_encode },
	[BGP_COMMUNITIES] = { 8, OPTIONAL_TRANSITIVE, WITHDRAW, BGP_EXTERNAL, .size = 4,
			      .list = true },
	[BGP_ORIGINATOR_ID] = { 9, OPTIONAL, WITHDRAW, BGP_INTERNAL, .size = 4 },
	[BGP_CLUSTER_LIST] = { 10, OPTIONAL, WITHDRAW, BGP_INTERNAL, .size = 4, .list = true },
	[BGP_EXTENDED_COMMUNITIES] = { 16, OPTIONAL_TRANSITIVE, WITHDRAW, BGP_EXTERNAL, .size = 8,
				       .list = true },
	[BGP_AS4_PATH] = { 17, OPTIONAL_TRANSITIVE, DISCARD, BGP_EXTERNAL,
			   .decode = as4_path_decode, .encode = as4_path_encode },
	[BGP_AS4_AGGREGATOR] = { 18, OPTIONAL_TRANSITIVE, DISCARD, BGP_EXTERNAL,
				 .decode = as4_aggregator_decode, .encode = as4_aggregator_encode },
	[BGP_LARGE_COMMUNITIES] = { 32, OPTIONAL_TRANSITIVE, WITHDRAW, BGP_EXTERNAL, .size = 12,
				    .list = true },
	[BGP_SLC] = { 0, OPTIONAL, DISCARD, BGP_EXTERNAL, .size = 0 },
};

static uint8_t type_of(enum bgp_attr attr, const struct bgp_dialect *dialect)
{
	return attr == BGP_SLC ? dialect->slc_type : descriptors[attr].type;
}

bool bgp_raw_attr_read(struct reader *list, struct bgp_raw_attr *raw)
{
	raw->whole = *list;
	raw->flags = read_u8(list);
	raw->type = read_u8(list);
	raw->value =
		read_view(list, read_uint(list, raw->flags & BGP_FLAG_EXTENDED_LENGTH ? 2 : 1));
	raw->whole.left -= list->left;
	return reader_ok(list);
}

static void raw_attr_write(struct writer *out, uint8_t flags, uint8_t type, struct reader value)
{
	bool extended = value.left > UINT8_MAX;

	write_u8(out, extended ? flags | BGP_FLAG_EXTENDED_LENGTH : flags);
	write_u8(out, type);
	write_uint(out, value.left, extended ? 2 : 1);
	write_bytes(out, value.at, value.left);
}

/* RFC 4271 section 5. */
static enum bgp_remedy unknown_decode(const struct bgp_raw_attr *raw, struct bgp_attrs *attrs)
{
	uint8_t bytes[BGP_MAX_MESSAGE];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (!(raw->flags & BGP_FLAG_OPTIONAL))
		return BGP_RESET_SESSION;
	if (raw->flags & BGP_FLAG_TRANSITIVE) {
		raw_attr_write(&out, OPTIONAL_TRANSITIVE | BGP_FLAG_PARTIAL, raw->type, raw->value);
		bgp_attr_splice(attrs, BGP_UNKNOWN, bgp_attr(attrs, BGP_UNKNOWN).left, 0,
				reader_of(bytes, out.used));
	}
	return BGP_WELL_FORMED;
}

static bool value_decode(enum bgp_attr attr, struct reader value, const struct bgp_dialect *dialect,
			 struct bgp_attrs *attrs)
{
	const struct descriptor *descriptor = &descriptors[attr];
	uint8_t bytes[BGP_ATTRS_ROOM];
	struct writer out = writer_of(bytes, sizeof(bytes));

	if (descriptor->decode) {
		if (!descriptor->decode(&out, value, dialect))
			return false;
		value = reader_of(bytes, out.used);
	} else if (descriptor->list ? !value.left || value.left % descriptor->size
				    : value.left != descriptor->size) {
		return false;
	}
	bgp_attr_set(attrs, attr, value);
	return true;
}

enum bgp_remedy bgp_attr_decode(const struct bgp_raw_attr *raw, const struct bgp_dialect *dialect,
				struct bgp_attrs *attrs)
{
	const struct descriptor *descriptor;
	enum bgp_attr attr = 0;

	while (attr < BGP_UNKNOWN && type_of(attr, dialect) != raw->type)
		attr++;
	if (attr == BGP_UNKNOWN)
		return unknown_decode(raw, attrs);
	descriptor = &descriptors[attr];
	if (dialect->kind > descriptor->farthest)
		return BGP_WELL_FORMED;
	if ((raw->flags & OPTIONAL_TRANSITIVE) != descriptor->flags ||
	    !value_decode(attr, raw->value, dialect, attrs))
		return descriptor->if_malformed;
	if (descriptor->flags == OPTIONAL_TRANSITIVE && raw->flags & BGP_FLAG_PARTIAL)
		attrs->partial |= 1U << attr;
	return BGP_WELL_FORMED;
}

/* RFC 6793 section 4.2.3. */
void bgp_attrs_fold_as4(struct bgp_attrs *attrs)
{
	uint8_t bytes[BGP_ATTRS_ROOM];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct reader aggregator = bgp_attr(attrs, BGP_AGGREGATOR);
	struct reader as4_aggregator = bgp_attr(attrs, BGP_AS4_AGGREGATOR);

	if (aggregator.left && as4_aggregator.left) {
		write_bytes(&out, as4_aggregator.at, as4_aggregator.left);
		if (read_u32(&aggregator) == BGP_AS_TRANS)
			bgp_attr_set(attrs, BGP_AGGREGATOR, reader_of(bytes, out.used));
		else
			bgp_attr_remove(attrs, BGP_AS4_PATH);
	}
	if (bgp_attr_present(attrs, BGP_AS4_PATH) && bgp_attr_present(attrs, BGP_AS_PATH)) {
		writer_rewind(&out, 0);
		as_path_merge(&out, bgp_attr(attrs, BGP_AS_PATH), bgp_attr(attrs, BGP_AS4_PATH));
		bgp_attr_set(attrs, BGP_AS_PATH, reader_of(bytes, out.used));
	}
	bgp_attr_remove(attrs, BGP_AS4_PATH);
	bgp_attr_remove(attrs, BGP_AS4_AGGREGATOR);
}

static void attr_encode(struct writer *out, enum bgp_attr attr, const struct bgp_attrs *attrs,
			const struct bgp_dialect *dialect)
{
	const struct descriptor *descriptor = &descriptors[attr];
	uint8_t partial = attrs->partial >> attr & 1 ? BGP_FLAG_PARTIAL : 0;
	uint8_t bytes[BGP_ATTRS_ROOM];
	struct writer encoded = writer_of(bytes, sizeof(bytes));

	if (descriptor->encode ? descriptor->encode(&encoded, attrs, dialect)
			       : bgp_attr_present(attrs, attr))
		raw_attr_write(out, descriptor->flags | partial, type_of(attr, dialect),
			       descriptor->encode ? reader_of(bytes, encoded.used)
						  : bgp_attr(attrs, attr));
}

void bgp_attrs_encode(struct writer *out, const struct bgp_attrs *attrs,
		      const struct bgp_dialect *dialect)
{
	struct reader unknown = bgp_attr(attrs, BGP_UNKNOWN);

	for (enum bgp_attr attr = 0; attr < BGP_SLC; attr++)
		attr_encode(out, attr, attrs, dialect);
	write_bytes(out, unknown.at, unknown.left);
	attr_encode(out, BGP_SLC, attrs, dialect);
	out->failed |= attrs->overflowed;
}
