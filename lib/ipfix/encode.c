#include "lib/ipfix/encode.h"

#include "lib/ipfix/layout.h"

/* A message and a set both begin with a number and a length that counts from there. */
static size_t begin(struct writer *out, uint16_t number)
{
	size_t start = out->used;

	write_u16(out, number);
	write_u16(out, 0);
	return start;
}

static void end(struct writer *out, size_t start)
{
	struct writer length;

	if (!writer_ok(out))
		return;
	length = writer_of(out->bytes + start + 2, 2);
	write_u16(&length, out->used - start);
}

/* Section 3.1. */
static size_t begin_message(struct writer *out, const struct ipfix_encoder *encoder, uint32_t now)
{
	size_t start = begin(out, IPFIX_VERSION);

	write_u32(out, now);
	write_u32(out, encoder->sequence);
	write_u32(out, encoder->router_id);
	return start;
}

static uint16_t template_id(const struct ipfix_layout *layout)
{
	return IPFIX_FIRST_TEMPLATE + (layout - ipfix_layouts);
}

/* Sections 3.4.1 and 3.4.2.2. */
static void write_template(struct writer *out, const struct ipfix_layout *layout,
			   uint32_t enterprise)
{
	size_t set = begin(out, layout->scope_count ? IPFIX_OPTIONS_SET : IPFIX_TEMPLATE_SET);
	uint16_t count = 0;

	IPFIX_FOREACH_FIELD(field, layout)
		count++;
	write_u16(out, template_id(layout));
	write_u16(out, count);
	if (layout->scope_count)
		write_u16(out, layout->scope_count);
	IPFIX_FOREACH_FIELD(field, layout) {
		write_u16(out, field->element);
		write_u16(out, field->length);
		if (field->element & IPFIX_ENTERPRISE_BIT)
			write_u32(out, enterprise);
	}
	end(out, set);
}

void ipfix_write_templates(struct writer *out, const struct ipfix_encoder *encoder, uint32_t now)
{
	size_t message = begin_message(out, encoder, now);

	for (size_t i = 0; i < IPFIX_LAYOUT_COUNT; i++)
		write_template(out, &ipfix_layouts[i], encoder->enterprise);
	end(out, message);
}

/* The set that a message ends with so far. */
struct open_set {
	uint16_t id; /* or 0 */
	size_t start;
};

static bool append(struct writer *out, size_t message, struct open_set *set,
		   const struct ipfix_record *record)
{
	const struct ipfix_layout *layout = ipfix_layout_of(record);
	uint16_t id = template_id(layout);
	size_t before = out->used;

	if (id != set->id)
		*set = (struct open_set){ id, begin(out, id) };
	IPFIX_FOREACH_FIELD(field, layout)
		ipfix_field_write(out, field, record);
	if (!writer_ok(out) || out->used - message > UINT16_MAX) {
		writer_rewind(out, before);
		return false;
	}
	end(out, set->start);
	return true;
}

size_t ipfix_write_records(struct writer *out, struct ipfix_encoder *encoder, uint32_t now,
			   const struct ipfix_record *records, size_t count)
{
	size_t message = begin_message(out, encoder, now), taken = 0;
	struct open_set set = { 0 };

	while (taken < count && append(out, message, &set, &records[taken]))
		taken++;
	if (taken)
		end(out, message);
	else
		writer_rewind(out, message);
	encoder->sequence += taken;
	return taken;
}
