#include "lib/ipfix/decode.h"

#include "lib/ipfix/layout.h"

#define TEMPLATE_HEADER_SIZE 4

struct specifier {
	uint16_t element; /* 0 for one of another enterprise */
	uint16_t length;
	const struct ipfix_field *field; /* or NULL, to skip it */
};

struct ipfix_template {
	uint16_t id;
	uint16_t set; /* that it came in */
	uint16_t count;
	size_t shortest;		   /* that a record can be */
	const struct ipfix_layout *layout; /* or NULL, if it is none of ours */
	struct specifier specifiers[];
};

/* One message on its way through the decoder. */
struct decoding {
	struct ipfix_decoder *decoder;
	struct ipfix_domain *domain;
	struct ipfix_records *records;
	uint32_t record_count; /* skipped ones included */
	bool counted_all;
};

static void free_domain(struct ipfix_domain *domain)
{
	VEC_FOREACH(template, &domain->templates)
		free(*template);
	VEC_FREE(&domain->templates);
}

void ipfix_decoder_free(struct ipfix_decoder *decoder)
{
	VEC_FOREACH(domain, &decoder->domains)
		free_domain(domain);
	VEC_FREE(&decoder->domains);
}

/* A new domain past the limit takes the place of the oldest, as when a router's ID changes. */
static struct ipfix_domain *get_domain(struct ipfix_decoder *decoder, uint32_t id)
{
	VEC_FOREACH(domain, &decoder->domains) {
		if (domain->id == id)
			return domain;
	}
	VEC_RESERVE(&decoder->domains, 1);
	if (decoder->domains.count == IPFIX_MAX_DOMAINS) {
		free_domain(decoder->domains.items);
		VEC_DROP_FRONT(&decoder->domains, 1);
	}
	VEC_PUSH(&decoder->domains, (struct ipfix_domain){ .id = id });
	return &decoder->domains.items[decoder->domains.count - 1];
}

/* Section 8.1: the ID of a set stands for all of that set's templates. */
static void withdraw(struct ipfix_domain *domain, uint16_t id)
{
	for (size_t i = domain->templates.count; i--;) {
		struct ipfix_template **template = &domain->templates.items[i];

		if ((*template)->id == id || (*template)->set == id) {
			free(*template);
			VEC_REMOVE(&domain->templates, template);
		}
	}
}

static struct specifier *find_specifier(struct ipfix_template *template, uint16_t element)
{
	for (size_t i = 0; i < template->count; i++)
		if (template->specifiers[i].element == element)
			return &template->specifiers[i];
	return NULL;
}

static bool adopt_layout(struct ipfix_template *template, const struct ipfix_layout *layout)
{
	IPFIX_FOREACH_FIELD(field, layout) {
		if (!find_specifier(template, field->element))
			return false;
	}
	IPFIX_FOREACH_FIELD(field, layout)
		find_specifier(template, field->element)->field = field;
	template->layout = layout;
	return true;
}

static void keep(struct decoding *decoding, struct ipfix_template *template)
{
	withdraw(decoding->domain, template->id);
	if (template->count > IPFIX_MAX_FIELDS ||
	    decoding->domain->templates.count == IPFIX_MAX_TEMPLATES) {
		decoding->decoder->counters.refused_templates++;
		free(template);
		return;
	}
	for (size_t i = 0; i < IPFIX_LAYOUT_COUNT && !template->layout; i++)
		adopt_layout(template, &ipfix_layouts[i]);
	VEC_PUSH(&decoding->domain->templates, template);
}

/* Section 3.2. */
static struct specifier read_specifier(struct reader *set, uint32_t enterprise)
{
	struct specifier specifier = { .element = read_u16(set) };

	specifier.length = read_u16(set);
	if (specifier.element & IPFIX_ENTERPRISE_BIT && read_u32(set) != enterprise)
		specifier.element = 0;
	return specifier;
}

/* Sections 3.4.1 and 3.4.2.2, from after the field count. NULL if it is malformed. */
static struct ipfix_template *read_template(struct reader *set, const struct ipfix_template *head,
					    uint32_t enterprise)
{
	uint16_t scope_count = head->set == IPFIX_OPTIONS_SET ? read_u16(set) : 1;
	struct ipfix_template *template;

	if (head->id < IPFIX_FIRST_TEMPLATE || !scope_count || scope_count > head->count)
		return NULL;
	template = xmalloc(sizeof(*head) + head->count * sizeof(struct specifier));
	*template = *head;
	for (size_t i = 0; i < head->count && reader_ok(set); i++) {
		struct specifier specifier = read_specifier(set, enterprise);

		template->specifiers[i] = specifier;
		template->shortest += specifier.length == IPFIX_VARIABLE ? 1 : specifier.length;
	}
	if (reader_ok(set) && template->shortest)
		return template;
	free(template);
	return NULL;
}

/* Section 3.3.1: padding is shorter than any record. Zeroes where an ID would be are padding too.
 */
static bool read_template_set(struct decoding *decoding, uint16_t set_id, struct reader set)
{
	while (set.left >= TEMPLATE_HEADER_SIZE) {
		struct ipfix_template head = { .id = read_u16(&set), .set = set_id }, *template;

		head.count = read_u16(&set);
		if (!head.count) {
			if (!decoding->decoder->over_udp)
				withdraw(decoding->domain, head.id);
			continue;
		}
		if (!(template = read_template(&set, &head, decoding->decoder->enterprise)))
			return false;
		keep(decoding, template);
	}
	return true;
}

/* Section 7. */
static struct reader read_value(struct reader *set, uint16_t length)
{
	if (length == IPFIX_VARIABLE && (length = read_u8(set)) == IPFIX_LONG_LENGTH)
		length = read_u16(set);
	return read_view(set, length);
}

/* False for one to skip. It fails the reader if the record overruns its set. */
static bool read_record(struct reader *set, const struct ipfix_template *template,
			struct ipfix_record *record)
{
	bool usable = template->layout;

	memset(record, 0, sizeof(*record));
	for (size_t i = 0; i < template->count; i++) {
		const struct specifier *specifier = &template->specifiers[i];
		struct reader value = read_value(set, specifier->length);

		if (specifier->field && !ipfix_field_read(value, specifier->field, record))
			usable = false;
	}
	if (!usable)
		return false;
	record->kind = template->layout->kind;
	return ipfix_record_is_sound(record);
}

static const struct ipfix_template *find_template(const struct ipfix_domain *domain, uint16_t id)
{
	VEC_FOREACH(template, &domain->templates) {
		if ((*template)->id == id)
			return *template;
	}
	return NULL;
}

static bool read_data_set(struct decoding *decoding, uint16_t set_id, struct reader set)
{
	const struct ipfix_template *template = find_template(decoding->domain, set_id);
	struct ipfix_record record;

	if (!template) {
		decoding->decoder->counters.without_template++;
		decoding->counted_all = false;
		return true;
	}
	for (; set.left >= template->shortest; decoding->record_count++) {
		if (!read_record(&set, template, &record))
			continue;
		record.router_id = decoding->domain->id;
		VEC_APPEND(&decoding->records->list, &record, 1);
	}
	return reader_ok(&set);
}

/* Section 3.3.2. A length that is shorter than the header wraps round, and overruns. */
static uint16_t read_set(struct reader *sets, struct reader *set)
{
	uint16_t id = read_u16(sets);

	*set = read_view(sets, (size_t)read_u16(sets) - IPFIX_SET_HEADER_SIZE);
	return id;
}

static bool sets_fill_message(struct reader sets)
{
	struct reader set;

	while (sets.left)
		read_set(&sets, &set);
	return reader_ok(&sets);
}

static bool read_sets(struct decoding *decoding, struct reader sets)
{
	bool ok = true;

	while (ok && sets.left) {
		struct reader set;
		uint16_t id = read_set(&sets, &set);

		if (id == IPFIX_TEMPLATE_SET || id == IPFIX_OPTIONS_SET)
			ok = read_template_set(decoding, id, set);
		else if (id >= IPFIX_FIRST_TEMPLATE)
			ok = read_data_set(decoding, id, set);
	}
	return ok;
}

/* A number that goes back is a restart or a late datagram, and says nothing about loss. */
static void follow_sequence(struct decoding *decoding, uint32_t sequence)
{
	struct ipfix_domain *domain = decoding->domain;
	uint32_t gap = sequence - domain->next_sequence;

	if (domain->in_sequence && gap <= INT32_MAX)
		decoding->decoder->counters.missed += gap;
	domain->next_sequence = sequence + decoding->record_count;
	domain->in_sequence = decoding->counted_all;
}

/* Section 3.1. */
static bool read_message(struct decoding *decoding, struct reader message)
{
	size_t size = message.left;
	uint16_t version = read_u16(&message), length = read_u16(&message);
	uint32_t sequence, domain;

	read_skip(&message, sizeof(uint32_t));
	sequence = read_u32(&message);
	domain = read_u32(&message);
	if (version != IPFIX_VERSION || length != size || !sets_fill_message(message))
		return false;
	decoding->domain = get_domain(decoding->decoder, domain);
	if (!read_sets(decoding, message))
		return false;
	follow_sequence(decoding, sequence);
	return true;
}

bool ipfix_decode(struct ipfix_decoder *decoder, struct reader message,
		  struct ipfix_records *records)
{
	struct decoding decoding = { decoder, .records = records, .counted_all = true };
	size_t before = records->list.count;

	decoder->counters.messages++;
	if (!read_message(&decoding, message)) {
		decoder->counters.malformed++;
		records->list.count = before;
		return false;
	}
	decoder->counters.records += records->list.count - before;
	decoder->counters.skipped += decoding.record_count - (records->list.count - before);
	return true;
}

bool ipfix_cut_message(struct reader *stream, struct reader *message)
{
	struct reader header = *stream;
	uint16_t version = read_u16(&header);
	size_t length = read_u16(&header);

	if (version != IPFIX_VERSION || length < IPFIX_HEADER_SIZE)
		length = stream->left;
	if (!reader_ok(&header) || length > stream->left)
		return false;
	*message = read_view(stream, length);
	return true;
}
