/*
 * Which Information Elements (RFC 7012) make up each kind of record, and how each is encoded. The
 * encoder and the decoder share it. All that it hands out is constant.
 */
#pragma once

#include "lib/ipfix/record.h"
#include "lib/reader.h"
#include "lib/writer.h"

#define IPFIX_VERSION 10
#define IPFIX_HEADER_SIZE 16
#define IPFIX_SET_HEADER_SIZE 4
#define IPFIX_TEMPLATE_SET 2
#define IPFIX_OPTIONS_SET 3
#define IPFIX_FIRST_TEMPLATE 256
#define IPFIX_ENTERPRISE_BIT 0x8000
#define IPFIX_VARIABLE 65535 /* as a field's length */
#define IPFIX_LONG_LENGTH 255

enum ipfix_type {
	IPFIX_UNSIGNED,
	IPFIX_MILLISECONDS,
	IPFIX_NANOSECONDS,
	IPFIX_BOOLEAN,
	IPFIX_LABEL, /* the first three bytes of a label stack entry */
	IPFIX_IPV4,
	IPFIX_IPV6,
	IPFIX_ADDRESS, /* of 0, 4 or 16 bytes */
	IPFIX_STRING,
};

struct ipfix_field {
	uint16_t element; /* with the enterprise bit if it is our own; 0 ends the fields */
	enum ipfix_type type;
	uint16_t length; /* as we send it */
	uint16_t offset; /* of its member in struct ipfix_record */
	uint16_t size;	 /* of that member */
	uint32_t max;	 /* of a number, or 0 for all that the member holds */
};

struct ipfix_layout {
	enum ipfix_kind kind;
	uint8_t family;	     /* its fields of the other address families are left out */
	uint8_t scope_count; /* 0 unless it is an options template */
	const struct ipfix_field *fields;
};

/*
 * Each has the template ID IPFIX_FIRST_TEMPLATE plus its index. One that has all of another's
 * fields, and more, comes before it.
 */
#define IPFIX_LAYOUT_COUNT 12
extern const struct ipfix_layout ipfix_layouts[IPFIX_LAYOUT_COUNT];

#define IPFIX_FOREACH_FIELD(field, layout)                                                   \
	for (const struct ipfix_field *(field) = ipfix_field_from(layout, (layout)->fields); \
	     (field); (field) = ipfix_field_from(layout, (field) + 1))

/* The layout's first field from this one on, or NULL. */
const struct ipfix_field *ipfix_field_from(const struct ipfix_layout *layout,
					   const struct ipfix_field *field);
const struct ipfix_layout *ipfix_layout_of(const struct ipfix_record *record);

void ipfix_field_write(struct writer *out, const struct ipfix_field *field,
		       const struct ipfix_record *record);
/* False for a value that the record cannot hold. */
bool ipfix_field_read(struct reader value, const struct ipfix_field *field,
		      struct ipfix_record *record);
/* Whether fields that were read one by one make sense together. */
bool ipfix_record_is_sound(const struct ipfix_record *record);
