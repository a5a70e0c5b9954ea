/* The data types of RFC 7011 section 6, between the wire and a record's members. */
#include "lib/ipfix/layout.h"
#include "lib/macros.h"

#define BILLION UINT64_C(1000000000)
#define NTP_SECONDS_IN_1970 2208988800U
#define BOOLEAN_TRUE 1
#define BOOLEAN_FALSE 2
#define LABEL_SHIFT 4

/* Rounded up, so that from_ntp() gives the same nanosecond back. No time is 0 in both forms. */
static uint64_t to_ntp(uint64_t time)
{
	uint64_t fraction = ((time % BILLION << 32) + BILLION - 1) / BILLION;

	return time ? (time / BILLION + NTP_SECONDS_IN_1970) << 32 | fraction : 0;
}

/* Section 5.2: the era is the one that puts the time between 1970 and 2106. */
static uint64_t from_ntp(uint64_t ntp)
{
	uint32_t seconds = (uint32_t)(ntp >> 32) - NTP_SECONDS_IN_1970;

	return ntp ? seconds * BILLION + ((ntp & UINT32_MAX) * BILLION >> 32) : 0;
}

static uint64_t load(const void *member, size_t size)
{
	return size == 1   ? *(const uint8_t *)member
	       : size == 2 ? *(const uint16_t *)member
	       : size == 4 ? *(const uint32_t *)member
			   : *(const uint64_t *)member;
}

static bool store(void *member, const struct ipfix_field *field, uint64_t value)
{
	if (field->size == 1)
		*(uint8_t *)member = value;
	else if (field->size == 2)
		*(uint16_t *)member = value;
	else if (field->size == 4)
		*(uint32_t *)member = value;
	else
		*(uint64_t *)member = value;
	return load(member, field->size) == value && (!field->max || value <= field->max);
}

/* Section 6.1.6 forbids ill-formed UTF-8, and the kernel's names can be any bytes. */
static char printable(uint8_t byte)
{
	return byte >= ' ' && byte <= '~' ? (char)byte : '?';
}

static void write_string(struct writer *out, const char *text, size_t size)
{
	size_t length = strnlen(text, size - 1);

	write_u8(out, length);
	for (size_t i = 0; i < length; i++)
		write_u8(out, printable(text[i]));
}

static void write_address(struct writer *out, const struct addr *addr)
{
	write_u8(out, addr_size(addr->family));
	write_bytes(out, addr->bytes, addr_size(addr->family));
}

void ipfix_field_write(struct writer *out, const struct ipfix_field *field,
		       const struct ipfix_record *record)
{
	const void *member = (const char *)record + field->offset;

	switch (field->type) {
	case IPFIX_UNSIGNED:
	case IPFIX_MILLISECONDS:
		write_uint(out, load(member, field->size), field->length);
		break;
	case IPFIX_NANOSECONDS:
		write_u64(out, to_ntp(load(member, field->size)));
		break;
	case IPFIX_BOOLEAN:
		write_u8(out, load(member, field->size) ? BOOLEAN_TRUE : BOOLEAN_FALSE);
		break;
	case IPFIX_LABEL:
		write_uint(out, load(member, field->size) << LABEL_SHIFT, field->length);
		break;
	case IPFIX_IPV4:
	case IPFIX_IPV6:
		write_bytes(out, ((const struct addr *)member)->bytes, field->length);
		break;
	case IPFIX_ADDRESS:
		write_address(out, member);
		break;
	case IPFIX_STRING:
		write_string(out, member, field->size);
		break;
	}
}

/* A string in a field of fixed length is padded with zeroes. */
static bool read_string(struct reader value, char *text, size_t size)
{
	for (size_t i = 0; i < MIN(value.left, size - 1) && value.at[i]; i++)
		text[i] = printable(value.at[i]);
	return true;
}

static bool read_address(struct reader value, struct addr *addr)
{
	uint8_t family = value.left == addr_size(AF_INET) ? AF_INET : AF_INET6;

	if (value.left != addr_size(family))
		return !value.left;
	*addr = addr_of(family, value.at);
	return true;
}

/* Section 6.2: only an integer may come in fewer bytes than its type has. */
static bool has_right_length(const struct ipfix_field *field, size_t length)
{
	if (field->type == IPFIX_UNSIGNED)
		return length >= 1 && length <= sizeof(uint64_t);
	return field->length == IPFIX_VARIABLE || length == field->length;
}

bool ipfix_field_read(struct reader value, const struct ipfix_field *field,
		      struct ipfix_record *record)
{
	void *member = (char *)record + field->offset;

	if (!has_right_length(field, value.left))
		return false;
	switch (field->type) {
	case IPFIX_UNSIGNED:
	case IPFIX_MILLISECONDS:
		return store(member, field, peek_uint(value));
	case IPFIX_NANOSECONDS:
		return store(member, field, from_ntp(peek_uint(value)));
	case IPFIX_BOOLEAN:
		return store(member, field, *value.at == BOOLEAN_TRUE) &&
		       (*value.at == BOOLEAN_TRUE || *value.at == BOOLEAN_FALSE);
	case IPFIX_LABEL:
		return store(member, field, peek_uint(value) >> LABEL_SHIFT);
	case IPFIX_STRING:
		return read_string(value, member, field->size);
	default:
		return read_address(value, member);
	}
}
